"""What runs give back, and what they raise."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, Literal, TypeAlias

import numpy as np

from . import _native
from ._numbers import Array, Name, as_array
from ._system import DIRECTIONS, Direction, System, name_of

Outcome: TypeAlias = Literal["reached", "event", "interrupted", "stepped", "failed"]


def position(names: Sequence[str], name: Name) -> int:
    """Find a variable in the state."""
    if (text := name_of(name)) not in names:
        raise KeyError(f"`{text}` is not one of {', '.join(names[:12])}{', ...' * (len(names) > 12)}")
    return names.index(text)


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


def as_hits(system: System, columns: _native._Hits) -> list[Hit]:
    """Turn the native record of events into objects."""
    events, signs, times, states = columns
    rows = zip(events, signs, times, states.reshape(-1, len(system.variables)), strict=True)
    return [Hit(system.events[i].name, i, time, DIRECTIONS[sign], state) for i, sign, time, state in rows]


class Solution:
    """The polynomials of every step of a run. Call it for the state at any time in between."""

    def __init__(self, native: _native.Solution, start: Any) -> None:
        self._native, self._start = native, start
        #: The start, and the end of every step.
        self.step_times: Array = native.step_times()

    def __call__(self, time: Any) -> Array:
        """Give the state at a time, or a row for each of several times."""
        return self._at(time, extrapolate=False)

    def _at(self, time: Any, *, extrapolate: bool) -> Array:
        times = as_array(time)
        size = len(self._start.system.variables)
        return self._native.at(times.ravel(), extrapolate).reshape(*times.shape, size)

    def __reduce__(self) -> tuple[Any, ...]:
        return _load_solution, (type(self), self._start, self.step_times[-1])

    def __repr__(self) -> str:
        times = self.step_times
        return f"<jetstep.Solution from {times[0]} to {times[-1]} in {len(times) - 1} steps>"


def _load_solution(kind: type[Solution], start: Any, end: Any) -> Solution:
    """Take the steps again: a pickle holds only the integrator at the start."""
    return kind(start._native.copy().run(end, False, True, None)[3], start)


@dataclass(frozen=True, eq=False)
class Result:
    """How a run ended, and what it recorded. ``result["x"]`` is a variable's column of `states`."""

    outcome: Outcome
    #: Where it ended.
    time: Any
    state: Array
    #: How many steps it took.
    steps: int
    #: The name of the event that stopped it, if one did.
    stopped_by: str | None
    #: The events that fired in it.
    events: list[Hit] = field(repr=False)
    #: The times of a grid or of the steps, as far as they were reached, and a row of `states` for each.
    times: Array = field(repr=False)
    states: Array = field(repr=False)
    #: Continuous output, if it was asked for.
    solution: Solution | None = field(repr=False)
    variables: tuple[str, ...] = field(repr=False)

    def __getitem__(self, name: Name) -> Array:
        column = self.states[:, position(self.variables, name)]
        if not np.size(self.times) and self.outcome == "reached":
            raise KeyError("this run recorded no states; read `state`, or use propagate_grid")
        return column


class IntegrationError(ArithmeticError):
    """An integration that could not go on. The integrator is left at the last good state."""

    def __init__(self, message: str, cause: str, result: Result) -> None:
        super().__init__(message, cause, result)
        #: One of blow_up, collision, domain, not_finite, pile_up, sliding, stiff, step_limit and other.
        self.cause = cause
        #: All that the run recorded before it failed.
        self.result = result
        #: The last good time and state.
        self.time, self.state = result.time, result.state

    def __str__(self) -> str:
        return str(self.args[0])
