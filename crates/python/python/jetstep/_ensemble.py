"""Many trajectories of one system: in vector lanes, on all cores, or on a Dask cluster."""

from __future__ import annotations

import pickle
import threading
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Any, Unpack

import numpy as np

from . import _native
from ._integrator import Options
from ._numbers import Array, Name, Number, Numbers, as_array, as_vector
from ._progress import Progress, reporting
from ._results import Hit, as_hits, position
from ._system import Definitions, Event, System, as_system, pairs


@dataclass(frozen=True, eq=False)
class Members:
    """What became of each member, in order. ``members["x"]`` is a variable's column of `state`."""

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

    def __getitem__(self, name: Name) -> Array:
        return self.state[:, position(self.variables, name)]

    def __len__(self) -> int:
        return len(self.outcome)

    def __repr__(self) -> str:
        stopped, failed = len(self.stopped_by), len(self.failures)
        return (
            f"<jetstep.Members: {len(self) - stopped - failed} reached, {stopped} stopped, {failed} failed>"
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
        states: Numbers,
        until: Number,
        *,
        parameters: Definitions | None = None,
        time: Number | Numbers = 0,
        threads: int | None = None,
        client: Any = None,
        chunk_size: int | None = None,
        progress: Progress = None,
    ) -> Members:
        """Integrate every member to a time.

        `states` has a row for each member, and `parameters` and the starting `time` a value for each; any
        of them may be one for all. With a Dask `client`, chunks of members go to its workers. `threads` is by
        default one for each core, or one for each chunk on a cluster.
        """
        job = self._job(states, parameters, time) | {"until": until, "grid": None}
        return self._run(job, threads, client, chunk_size, progress)

    def propagate_grid(
        self,
        states: Numbers,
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
        job = self._job(states, parameters, time) | {"until": 0, "grid": as_vector(times, "the times")}
        return self._run(job, threads, client, chunk_size, progress)

    def _job(self, states: Numbers, parameters: Definitions | None, time: Any) -> dict[str, Any]:
        rows, size = as_array(states), len(self.system.variables)
        if rows.ndim not in (1, 2) or rows.shape[-1] != size:
            raise ValueError(f"the states must be rows of {size} values, but have the shape {rows.shape}")
        given, declared = dict(pairs(parameters)), self.system.parameters
        for name in given.keys() - declared.keys():
            raise ValueError(f"`{name}` is not a parameter; the system has {', '.join(declared) or 'none'}")
        for name in declared.keys() - given.keys():
            for used in given.keys() & set(declared[name].symbols):
                raise ValueError(f"the parameter `{name}` is defined by `{used}`, so give its values too")
        columns = {name: as_array(values) for name, values in given.items()}
        if (start := as_array(time)).any():
            columns["t"] = start
        shapes = {rows.shape[:-1], *(column.shape for column in columns.values())} - {()} or {(1,)}
        if len(shapes) > 1 or len(shape := shapes.pop()) > 1:
            raise ValueError(
                "the states, parameters and times must each be one for all, or one for each member"
            )
        return {
            "states": np.broadcast_to(rows, (*shape, size)),
            "columns": [(name, np.broadcast_to(column, shape)) for name, column in columns.items()],
        }

    def _run(
        self, job: dict[str, Any], threads: int | None, client: Any, chunk: int | None, progress: Progress
    ) -> Members:
        for name, count in (("threads", threads), ("chunk_size", chunk)):
            if count is not None and count < 1:
                raise ValueError(f"`{name}` must be at least 1, but is {count}")
        count = len(job["states"])
        with reporting(progress, 0, count) as report:
            if client is None or count == 0:
                members = self._run_here(job | {"threads": threads or 0, "first": 0}, report)
            else:
                members = _run_on_cluster(self, job | {"threads": threads or 1}, client, chunk, report)
            if report:
                report(count)
        return members

    def _run_here(self, job: dict[str, Any], report: Callable[[float], object] | None) -> Members:
        (count, size), first = job["states"].shape, job["first"]
        table = self._native.run(job | {"states": job["states"].ravel()}, report)
        ends, steps, (times, states, samples), hit_members, hits = table
        outcomes = np.full(count, "reached")
        outcomes[[member for member, _ in ends]] = [end[0] for _, end in ends]
        events: dict[int, list[Hit]] = {}
        for member, hit in zip(hit_members, as_hits(self.system, hits), strict=True):
            events.setdefault(first + member, []).append(hit)
        return Members(
            outcome=outcomes,
            time=times,
            state=states.reshape(count, size),
            steps=np.array(steps, dtype=np.int64),
            states=samples.reshape(count, 0 if job["grid"] is None else len(job["grid"]), size),
            failures={first + member: failure[1] for member, (_, _, failure) in ends if failure},
            stopped_by={first + m: self.system.events[i].name for m, (_, i, _) in ends if i is not None},
            events=events,
            variables=self.system.variables,
        )

    def __getstate__(self) -> tuple[System, Options]:
        return self.system, self._options

    def __setstate__(self, state: tuple[System, Options]) -> None:
        self.system, self._options = state
        precision = self._options.get("precision", "f64")
        self._native = _native.Ensemble(self.system._native, precision, self._options)

    def __repr__(self) -> str:
        options = "".join(f", {name}={value!r}" for name, value in self._options.items())
        return f"<jetstep.Ensemble of {len(self.system.variables)} equations{options}>"


#: Enough chunks that workers finish together, and that little is lost with one that dies.
_CHUNKS_FOR_EACH_THREAD = 8
_compiling = threading.Lock()


@lru_cache(maxsize=4)
def _compiled(pickled: bytes) -> Any:
    return pickle.loads(pickled)


def _run_chunk(pickled: bytes, job: dict[str, Any]) -> Members:
    with _compiling:
        ensemble: Ensemble = _compiled(pickled)
    return ensemble._run_here(job, None)


def _run_on_cluster(
    ensemble: Ensemble,
    job: dict[str, Any],
    client: Any,
    chunk: int | None,
    report: Callable[[float], object] | None,
) -> Members:
    import cloudpickle
    from distributed import as_completed

    count = len(job["states"])
    chunk = chunk or -(-count // (_CHUNKS_FOR_EACH_THREAD * max(1, sum(client.nthreads().values()))))

    def part(first: int) -> dict[str, Any]:
        columns = [(name, column[first : first + chunk]) for name, column in job["columns"]]
        return job | {"states": job["states"][first : first + chunk], "columns": columns, "first": first}

    # Unlike scattered data, the result of a task is made again if its worker dies.
    pickled = client.submit(bytes, cloudpickle.dumps(ensemble), pure=False)
    futures = [
        client.submit(_run_chunk, pickled, part(first), pure=False) for first in range(0, count, chunk)
    ]
    try:
        done: dict[str, Members] = {}
        for future in as_completed(futures):
            done[future.key] = future.result()
            if report:
                report(min(count, len(done) * chunk))
    finally:
        client.cancel([*futures, pickled])
    parts = [vars(done[future.key]) for future in futures]
    joined: dict[str, Any] = {}
    for name, value in parts[0].items():
        if isinstance(value, np.ndarray):
            value = np.concatenate([part[name] for part in parts])
        elif isinstance(value, dict):
            value = {member: entry for part in parts for member, entry in part[name].items()}
        joined[name] = value
    return Members(**joined)
