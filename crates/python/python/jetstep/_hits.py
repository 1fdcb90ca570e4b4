"""The events that have fired: one by one, or as arrays."""

from __future__ import annotations

import csv
import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from . import _native
from ._numbers import Array, Name
from ._system import DIRECTIONS, Direction, System, name_of, position


@dataclass(frozen=True, eq=False)
class Hit:
    """The record of an event that fired."""

    name: str
    #: Its position among the system's events.
    event: int
    time: Any
    direction: Direction
    #: The state at that time, before any assignment.
    state: Array
    #: The parameters likewise, by name. What was stored in format version 1 has none.
    parameters: Mapping[str, Any] = field(default_factory=dict, repr=False)

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update({"parameters": {}} | state)


def as_hits(system: System, columns: _native._Hits | None) -> list[Hit]:
    """Turn the native record of events into objects."""
    if columns is None:
        return []
    events, signs, times, states, set_numbers, sets = columns
    names, parameters = system._event_names, system._parameter_names
    rows = sets.reshape(-1, len(parameters) or 1)
    # The number -1 means no parameters.
    named = [*(dict(zip(parameters, row, strict=True)) for row in rows), {}]
    each = zip(
        events.tolist(),
        signs.tolist(),
        times,
        states.reshape(-1, len(system.variables)),
        set_numbers,
        strict=True,
    )
    return [Hit(names[i], i, time, DIRECTIONS[sign], state, named[n]) for i, sign, time, state, n in each]


@dataclass(frozen=True, eq=False, repr=False)
class Hits:
    """The events of an ensemble as arrays, with a row for each: member by member, in the order of firing.

    ``hits["x"]`` is the column of a variable or a parameter, before any assignment.
    """

    member: Array
    #: The event's position among the system's, and its name.
    event: Array
    name: Array
    time: Array
    #: 1 for up, and -1 for down.
    direction: Array
    state: Array
    parameters: Mapping[str, Array]
    variables: tuple[str, ...]

    def __getitem__(self, name: Name) -> Array:
        return column(self.state, self.variables, self.parameters, name)

    def __len__(self) -> int:
        return len(self.member)

    def to_csv(self, path: str | os.PathLike[str]) -> None:
        """Write the columns of the program's ``--events``, with every digit."""
        words = [DIRECTIONS[sign] for sign in self.direction.tolist()]
        columns: list[Any] = [
            self.member,
            map(plain_text, self.name),
            words,
            self.time,
            *self.state.T,
            *self.parameters.values(),
        ]
        with open(path, "w", newline="", encoding="utf-8") as file:
            writer = csv.writer(file, lineterminator="\n")
            writer.writerow(["member", "event", "direction", "t", *self.variables, *self.parameters])
            writer.writerows(zip(*(map(str, cells) for cells in columns), strict=True))

    def __repr__(self) -> str:
        return f"<jetstep.Hits: {len(self)} events>"


def column(rows: Array, variables: Sequence[str], parameters: Mapping[str, Array], name: Name) -> Array:
    """Give the column of a variable or a parameter."""
    return parameters[text] if (text := name_of(name)) in parameters else rows[:, position(variables, name)]


def as_arrays(system: System, members: Array, columns: _native._Hits) -> Hits:
    """Turn the native record of an ensemble's events into arrays."""
    events, signs, times, states, set_numbers, sets = columns
    names = system._parameter_names
    rows = sets.reshape(-1, len(names) or 1)
    # A parameter that never changes takes no memory.
    parameters = {
        name: np.broadcast_to(values[:1], len(events))
        if (values == values[:1]).all()
        else values[set_numbers]
        for name, values in zip(names, rows.T, strict=False)
    }
    labels = np.array(system._event_names, dtype=str)[events]
    states = states.reshape(-1, len(system.variables))
    return Hits(members, events, labels, times, signs, states, parameters, system.variables)


def plain_text(name: str) -> str:
    """Give a name as a cell that no spreadsheet takes for a formula."""
    return f"'{name}" if name.lstrip().startswith(("=", "+", "-", "@")) else name
