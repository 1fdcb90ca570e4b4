"""What runs give back, and what they raise."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any, Literal, TypeAlias

import numpy as np

from . import _native
from ._hits import Hit as Hit  # Pickles of format version 1 look for it here.
from ._hits import as_hits
from ._lazy import Lazy
from ._numbers import Array, Name, as_array
from ._system import position

Outcome: TypeAlias = Literal["reached", "event", "interrupted", "stepped", "failed"]


class Solution:
    """The polynomials of every step of a run. Call it for the state at any time in between."""

    def __init__(self, native: _native.Solution) -> None:
        self._native = native
        #: The start, and the end of every step.
        self.step_times: Array = native.step_times()

    def __call__(self, time: Any) -> Array:
        """Give the state at a time, or a row for each of several times."""
        return self._at(time, extrapolate=False)

    def _at(self, time: Any, *, extrapolate: bool) -> Array:
        times = as_array(time)
        states, size = self._native.at(times.ravel(), extrapolate)
        return states.reshape(*times.shape, size)

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self._native,)

    def __repr__(self) -> str:
        times = self.step_times
        return f"<jetstep.Solution from {times[0]} to {times[-1]} in {len(times) - 1} steps>"


def _load_solution(kind: type[Solution], start: Any, end: Any) -> Solution:
    """Take the steps again: a pickle of format version 1 holds only the integrator at the start."""
    return kind(start._native.copy().run_until(None, end, (False, True, None))._solution)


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
    #: How many of the steps were implicit, as they are while the system is stiff.
    implicit_steps: int = 0

    @property
    def explicit_steps(self) -> int:
        """How many of the steps were Taylor's."""
        return self.steps - self.implicit_steps

    def __getitem__(self, name: Name) -> Array:
        column = self.states[:, position(self.variables, name)]
        if not np.size(self.times) and self.outcome == "reached":
            raise KeyError("this run recorded no states; read `state`, or use propagate_grid")
        return column


def samples_of(record: _native.Record, size: int) -> tuple[Array, Array]:
    """Give the times that a run kept, and a row of the state for each."""
    times, states = record._samples or (np.empty(0), np.empty(0))
    return times, states.reshape(-1, size)


class RecordedResult(Lazy, Result, _native.Record):
    """A result as a run gives it, whose fields are still in the native record."""

    __qualname__ = "Result"
    # The native base has no dictionary, so Python would give this class its own, without the unread fields.
    __dict__ = vars(Lazy)["__dict__"]

    @property
    def _source(self) -> tuple[Any, ...]:  # type: ignore[override]
        return self, self._system

    def __reduce__(self) -> tuple[Any, ...]:
        return Result, tuple(vars(self).values())


RecordedResult._read_with(
    outcome=lambda record, _: record._end[0],
    time=lambda record, _: record._time(),
    state=lambda record, _: record._state(),
    steps=lambda record, _: record._steps,
    implicit_steps=lambda record, _: record._implicit_steps,
    stopped_by=lambda record, system: None if (i := record._end[1]) is None else system._event_names[i],
    events=lambda record, system: as_hits(system, record._hits),
    times=lambda record, system: samples_of(record, len(system.variables))[0],
    states=lambda record, system: samples_of(record, len(system.variables))[1],
    solution=lambda record, _: record._solution and Solution(record._solution),
    variables=lambda _, system: system.variables,
)
#: The call with which the native code makes one, and its arguments.
BLANK_RESULT = RecordedResult.__new__, (RecordedResult,)


class IntegrationError(ArithmeticError):
    """An integration that could not go on. The integrator is left at the last good state."""

    def __init__(self, message: str, cause: str, result: Result) -> None:
        super().__init__(message, cause, result)
        #: One of blow_up, collision, rounding, domain, outside_table, raised, not_finite,
        #: pile_up, sliding, stiff, no_convergence, jacobian_too_large, step_limit and other.
        self.cause = cause
        #: All that the run recorded before it failed.
        self.result = result
        #: The last good time and state.
        self.time, self.state = result.time, result.state

    def __str__(self) -> str:
        return str(self.args[0])


def failure_at(message: str, cause: str, time: Any, state: Array, variables: list[str]) -> IntegrationError:
    """Describe the failure of a run that has recorded nothing."""
    times, states = np.empty(0), np.empty((0, len(variables)))
    result = Result("failed", time, state, 0, None, [], times, states, None, tuple(variables))
    return IntegrationError(message, cause, result)
