"""Many trajectories of one system, in vector lanes on all cores."""

from __future__ import annotations

import warnings
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any, Unpack

import numpy as np

from . import _native
from ._cluster import run_on_cluster
from ._hits import Hit, Hits, as_arrays, as_hits, column
from ._integrator import Options, in_order
from ._lazy import Lazy
from ._numbers import Array, Name, Number, Numbers, as_array, as_vector
from ._progress import Progress, reporting
from ._system import Definitions, Event, System, as_system, pairs


@dataclass(frozen=True, eq=False)
class Members(Lazy):
    """What became of each member, in order. ``members["x"]`` is the column of a variable or a parameter."""

    #: "reached", "event" or "failed". A failure does not affect the others.
    outcome: Array
    #: Where each ended; after a failure, its last good time and state.
    time: Array
    state: Array
    steps: Array
    #: With a grid, the states by member, time and variable; NaN at the times that a member did not reach.
    states: Array
    #: By member's number, for those that have any: why it failed, the event that stopped it, and its events.
    failures: dict[int, str]
    stopped_by: dict[int, str]
    events: dict[int, list[Hit]]
    variables: tuple[str, ...] = field(repr=False)
    #: The last value of each parameter, by name and member.
    parameters: Mapping[str, Array] = field(default_factory=dict)
    #: The events of all members as arrays; None in what was pickled with format version 1.
    hits: Hits | None = None
    #: How many of each member's steps were implicit; None in what was pickled before there were any.
    implicit_steps: Array | None = None

    def __getitem__(self, name: Name) -> Array:
        return column(self.state, self.variables, self.parameters, name)

    def __len__(self) -> int:
        return len(self.outcome)

    def __repr__(self) -> str:
        stopped, failed = len(self.stopped_by), len(self.failures)
        return (
            f"<jetstep.Members: {len(self) - stopped - failed} reached, {stopped} stopped, {failed} failed>"
        )


def _outcomes(table: dict[str, Any], _: System) -> Array:
    outcomes = np.full(len(table["times"]), "reached")
    outcomes[[member for member, _ in table["ends"]]] = [end[0] for _, end in table["ends"]]
    return outcomes


def _events(table: dict[str, Any], system: System) -> dict[int, list[Hit]]:
    events: dict[int, list[Hit]] = {}
    for member, hit in zip(table["hit_members"], as_hits(system, table["hits"]), strict=True):
        events.setdefault(member, []).append(hit)
    return events


Members._read_with(
    outcome=_outcomes,
    time=lambda table, _: table["times"],
    state=lambda table, system: table["states"].reshape(-1, len(system.variables)),
    steps=lambda table, _: np.array(table["steps"], dtype=np.int64),
    implicit_steps=lambda table, _: np.array(table["implicit_steps"], dtype=np.int64),
    states=lambda table, _: table["samples"],
    failures=lambda table, _: {member: failure[1] for member, (_, _, failure) in table["ends"] if failure},
    stopped_by=lambda table, system: {
        m: system._event_names[i] for m, (_, i, _) in table["ends"] if i is not None
    },
    events=_events,
    variables=lambda _, system: system.variables,
    parameters=lambda table, system: {
        name: np.broadcast_to(values, len(table["times"]))
        for name, values in zip(system._parameter_names, table["parameters"], strict=True)
    },
    hits=lambda table, system: as_arrays(
        system, np.array(table["hit_members"], dtype=np.int64), table["hits"]
    ),
)


class Ensemble:
    """A system compiled once, for any number of members.

    A member's result does not depend on the other members or on the number of threads, to the last bit.
    """

    def __init__(
        self,
        system: System | Definitions,
        *,
        parameters: Definitions | None = None,
        events: Iterable[Event] = (),
        **options: Unpack[Options],
    ) -> None:
        self.__setstate__((as_system(system, parameters, events), options))

    def propagate_until(
        self,
        states: Numbers | Mapping[Any, Number],
        until: Number | Numbers,
        *,
        parameters: Definitions | None = None,
        time: Number | Numbers = 0,
        threads: int | None = None,
        client: Any = None,
        chunk_size: int | None = None,
        progress: Progress = None,
    ) -> Members:
        """Integrate every member to a time.

        `states` has a row for each member, and `until`, `parameters` and the starting `time` a value for
        each; any of them may be one for all. With a Dask `client`, chunks of members go to its workers.
        `threads` is by default one for each core, or one for each chunk on a cluster.
        """
        ends = as_array(until)
        job = self._job(states, parameters, time, ends.shape) | {"times": ends.ravel(), "is_grid": False}
        return self._run(job, threads, client, chunk_size, progress)

    def propagate_grid(
        self,
        states: Numbers | Mapping[Any, Number],
        times: Numbers,
        *,
        parameters: Definitions | None = None,
        time: Number | Numbers = 0,
        threads: int | None = None,
        client: Any = None,
        chunk_size: int | None = None,
        progress: Progress = None,
    ) -> Members:
        """Like `propagate_until`, to the last of the times, keeping every member's state at each."""
        job = self._job(states, parameters, time, ()) | {
            "times": as_vector(times, "the times"),
            "is_grid": True,
        }
        return self._run(job, threads, client, chunk_size, progress)

    def _job(
        self,
        states: Numbers | Mapping[Any, Number],
        parameters: Definitions | None,
        time: Any,
        ends: tuple[int, ...],
    ) -> dict[str, Any]:
        rows = in_order(self.system.variables, states) if isinstance(states, Mapping) else as_array(states)
        size = len(self.system.variables)
        if rows.ndim not in (1, 2) or rows.shape[-1] != size:
            raise ValueError(f"the states must be rows of {size} values, but have the shape {rows.shape}")
        given = dict(pairs(parameters))
        self.system._check_new_values(set(given))
        columns = {name: as_array(values) for name, values in given.items()}
        if (start := as_array(time)).any():
            columns["t"] = start
        shapes = {rows.shape[:-1], ends, *(values.shape for values in columns.values())} - {()} or {(1,)}
        if len(shapes) > 1 or len(shape := shapes.pop()) > 1:
            raise ValueError(
                "the states, parameters and times must each be one for all, or one for each member"
            )
        return {
            "states": np.broadcast_to(rows, (*shape, size)),
            "columns": [(name, np.broadcast_to(values, shape)) for name, values in columns.items()],
        }

    def _run(
        self, job: dict[str, Any], threads: int | None, client: Any, chunk: int | None, progress: Progress
    ) -> Members:
        for name, count in (("threads", threads), ("chunk_size", chunk)):
            if count is not None and count < 1:
                raise ValueError(f"`{name}` must be at least 1, but is {count}")
        count, size = job["states"].shape
        with reporting(progress) as report:
            if client is None or count == 0:
                here = {"states": job["states"].ravel(), "threads": threads or 0, "first": 0}
                table = self._native.run(job | here, report)
            else:
                table = run_on_cluster(self, job | {"threads": threads or 1}, client, chunk, report)
            if report:
                report(1.0)
        for warning in table["warnings"]:
            warnings.warn(warning, stacklevel=3)
        table["samples"] = table["samples"].reshape(count, len(job["times"]) if job["is_grid"] else 0, size)
        return Members._from(table, self.system)

    def __getstate__(self) -> tuple[System, Options]:
        return self.system, self._options

    def __setstate__(self, state: tuple[System, Options]) -> None:
        self.system, self._options = state
        self._native = _native.Ensemble(self.system._native, self._options)

    def __repr__(self) -> str:
        options = "".join(f", {name}={value!r}" for name, value in self._options.items())
        return f"<jetstep.Ensemble of {len(self.system.variables)} equations{options}>"
