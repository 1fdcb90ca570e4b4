"""The integrator of one trajectory."""

from __future__ import annotations

import math
import os
from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from pathlib import Path
from types import MappingProxyType
from typing import Any, Literal, Self, TypedDict, Unpack

from . import _native
from ._functions import Function
from ._hits import Hit, as_hits
from ._native import Expr
from ._numbers import Array, Name, Number, Numbers, Precision, as_vector
from ._progress import Progress, reporting
from ._results import IntegrationError, Result
from ._system import Definitions, Event, Extension, System, as_system, pairs, position


class Options(TypedDict, total=False):
    """How to integrate. None means the default."""

    #: The working precision; f64 by default.
    precision: Precision
    #: The relative error allowed in a step, for all variables or by name; by default the precision's epsilon.
    tolerance: float | dict[Any, float] | None
    #: The error allowed in a step however small a variable is, for all or by name.
    atol: float | dict[Any, float] | None
    #: Fixes the order, which otherwise follows from the tolerance.
    order: int | None
    #: Keeps rounding errors from adding up over long runs.
    high_accuracy: bool
    #: The longest step.
    max_step: float | None
    #: The most steps in one propagation.
    max_steps: int | None
    #: Which steps to take. By default they are explicit, and implicit while the system is stiff.
    method: Literal["auto", "explicit", "implicit"]
    #: Goes on however long it takes, where stiffness holds the steps short.
    allow_stiffness: bool
    #: The code generator: one of `jetstep.BACKENDS`.
    backend: Literal["native", "cranelift", "llvm"] | None
    #: The most bytes that the Taylor coefficients may take, and likewise a Jacobian.
    memory_limit: int | None
    #: "paper" is the rule of Biscani and Izzo (2021), which can be silently wrong.
    step_rule: Literal["checked", "paper"]
    #: The most threads that share each step of a large system; 0 is one for each core. It changes no result.
    threads: int | None


def in_order(variables: tuple[str, ...], state: Numbers | Mapping[Any, Number]) -> Array:
    """Accept a state in the order of the equations, or by name."""
    if not isinstance(state, Mapping):
        return as_vector(state, "the state")
    given = dict(pairs(state))
    for name in given.keys() - set(variables):
        raise ValueError(f"the state has a value for `{name}`, which has no equation")
    for name in (name for name in variables if name not in given):
        raise ValueError(f"the state has no value for `{name}`")
    return as_vector([given[name] for name in variables], "the state")


class Integrator:
    """A compiled system and one trajectory of it. Copies share the compiled code.

    ``integrator["x"]`` reads or sets a variable or a parameter. A run that cannot go on raises
    `IntegrationError`. After that, or after Ctrl-C, the integrator stands at the end of its last good step.
    """

    def __init__(
        self,
        system: System | Definitions,
        state: Numbers | Mapping[Any, Number],
        *,
        time: Number = 0,
        parameters: Definitions | None = None,
        events: Iterable[Event] = (),
        **options: Unpack[Options],
    ) -> None:
        #: What it integrates.
        self.system = as_system(system, parameters, events)
        self._native = _native.Integrator(
            self.system._native, in_order(self.system.variables, state), time, options
        )

    @classmethod
    def _wrap(cls, native: _native.Integrator, system: System | None = None) -> Self:
        integrator = cls.__new__(cls)
        integrator._native, integrator.system = native, system or System._wrap(native.system())
        return integrator

    @property
    def time(self) -> Any:
        """The present time."""
        return self._native.time()

    @time.setter
    def time(self, time: Number) -> None:
        self._native.set_time(time)

    @property
    def state(self) -> Array:
        """A read-only copy of the state. Assign a whole new one, or one variable by name."""
        state = self._native.state()
        state.flags.writeable = False
        return state

    @state.setter
    def state(self, state: Numbers | Mapping[Any, Number]) -> None:
        self._native.set_state(in_order(self.system.variables, state))

    @property
    def low_words(self) -> Array:
        """In high-accuracy mode, what rounding has left out of the state; otherwise zeros."""
        return self._native.low_words()

    @property
    def parameters(self) -> Mapping[str, Any]:
        """The present values of the parameters."""
        return MappingProxyType({name: self[name] for name in self.system.parameters})

    @property
    def steps(self) -> int:
        """How many steps it has taken in all."""
        return self._native.steps()

    @property
    def implicit_steps(self) -> int:
        """How many of those were implicit."""
        return self._native.implicit_steps()

    @property
    def precision(self) -> str:
        """The working precision."""
        return self._native.build()[0]

    @property
    def order(self) -> int:
        """The order of its Taylor polynomials."""
        return self._native.build()[1]

    @property
    def backend(self) -> str:
        """The backend that compiled it."""
        return self._native.build()[2]

    @property
    def events(self) -> list[Hit]:
        """All the events that have fired since `clear_events`, in order."""
        return as_hits(self.system, self._native.events())

    def clear_events(self) -> None:
        """Forget the record of events, so that it does not grow without end."""
        self._native.clear_events()

    def restart(
        self,
        state: Numbers | Mapping[Any, Number],
        *,
        time: Number = 0,
        parameters: Definitions | None = None,
    ) -> None:
        """Begin again, as a new integrator would but without compiling.

        The log, the counts of events and of steps, and what events have assigned to parameters are forgotten.
        Parameters that you have set keep your values, unless you give new ones here. Those that are
        defined by a parameter that you give follow it. A variational integrator takes the original's state.
        """
        given = pairs(parameters)
        self.system._check_parameters({name for name, _ in given})
        if self.system._extension is not None and len(state) < len(self.system.variables):
            state = self.system._extension._extend(state)
        self._native.restart(time, in_order(self.system.variables, state), given)

    def __getitem__(self, name: Name) -> Any:
        return self._native.get(name)

    def __setitem__(self, name: Name, value: Number) -> None:
        self._native.set(name, value)

    def evaluate(self, expr: Number) -> Any:
        """Give the present value of an expression, or of the system's invariant of this name."""
        known = self.system.invariants
        return self._native.evaluate(known.get(expr, expr) if isinstance(expr, str) else expr)

    def step(self, towards: Number = math.inf) -> Result:
        """Take one step towards a time, which may lie behind, and not past it."""
        return self._native.step(self.system, towards)

    def propagate_until(
        self,
        time: Number,
        *,
        keep_steps: bool = False,
        continuous: bool = False,
        progress: Progress = None,
    ) -> Result:
        """Integrate to a time, forward or backward.

        With `keep_steps` it keeps the start and the end of every step, and with `continuous` a `Solution`.
        """
        if not (keep_steps or continuous or progress):
            return self._native.run_until(self.system, time, None)
        with reporting(progress) as report:
            return self._native.run_until(self.system, time, (bool(keep_steps), bool(continuous), report))

    def propagate_for(
        self,
        span: Number,
        *,
        keep_steps: bool = False,
        continuous: bool = False,
        progress: Progress = None,
    ) -> Result:
        """Integrate over a span of time, which may be negative."""
        if not (keep_steps or continuous or progress):
            return self._native.run_for(self.system, span, None)
        with reporting(progress) as report:
            return self._native.run_for(self.system, span, (bool(keep_steps), bool(continuous), report))

    def propagate_grid(
        self, times: Numbers, *, continuous: bool = False, progress: Progress = None
    ) -> Result:
        """Integrate to the last of the times, and keep the state at each. They do not change the steps.

        They must rise or fall throughout, and may lie on both sides of the present time. If they all lead
        up to it, the integrator is left at the first, which is the furthest; that is refused once it has
        moved from its initial time.
        """
        if not len(grid := as_vector(times, "the times")):
            raise ValueError("there must be at least one time")
        with reporting(progress) as report:
            return self._native.run_until(self.system, grid[-1], (grid, bool(continuous), report))

    def propagate_with(self, time: Number, callback: Callable[[Self], bool | None]) -> Result:
        """Integrate to a time, and call back after every step. A callback that returns False ends the run."""
        steps, implicit_steps, events, failure = 0, 0, [], None
        while True:
            try:
                last: Result = self._native.step(self.system, time)
            except IntegrationError as error:
                last, failure = error.result, error
            steps += last.steps
            implicit_steps += last.implicit_steps
            events += last.events
            verdict = callback(self) if last.steps else None
            if last.outcome != "stepped" or (verdict is not None and not verdict):
                break
        outcome = "interrupted" if last.outcome == "stepped" else last.outcome
        result = replace(
            last,
            outcome=outcome,
            time=self.time,
            state=self._native.state(),
            steps=steps,
            implicit_steps=implicit_steps,
            events=events,
        )
        if failure:
            raise IntegrationError(str(failure), failure.cause, result)
        return result

    def state_at(self, time: Number) -> Array:
        """Give the state at any time within the last step."""
        return self._native.state_at(time)

    def coefficients(self, name: Name | None = None) -> Array:
        """Give the Taylor coefficients at the present time: those of one variable, or a row for each."""
        rows = self._native.coefficients().reshape(len(self.system.variables), -1)
        return rows if name is None else rows[position(self.system.variables, name), :]

    def copy(self) -> Self:
        """Make an independent integrator at the same point, without compiling."""
        twin = self.__new__(type(self))
        vars(twin).update(vars(self), _native=self._native.copy())
        return twin

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write a checkpoint. Whenever the process is killed, the file is the old one or the new one."""
        self._native.save(path)

    @staticmethod
    def load(path: str | os.PathLike[str], functions: Iterable[Function] = ()) -> Integrator:
        """Read a checkpoint. It holds your own functions only by name, so supply them again."""
        return _load_integrator(Path(path).read_bytes(), list(functions), {})

    __copy__ = copy

    def __deepcopy__(self, memo: object) -> Self:
        return self.copy()

    def __reduce__(self) -> tuple[Any, ...]:
        functions, invariants = self.system._native.functions(), dict(self.system.invariants)
        return _load_integrator, (self._native.to_bytes(), functions, invariants, self.system._extension)

    def __repr__(self) -> str:
        names = [*self.system.variables, *self.system.parameters]
        values = ", ".join(f"{name}={self[name]}" for name in names[:12]) + ", ..." * (len(names) > 12)
        build = f"{self.precision}, order {self.order}, {self.backend}"
        return f"<jetstep.{type(self).__name__} ({build}) at t={self.time}: {values}>"


def _load_integrator(
    data: bytes, functions: list[Function], invariants: dict[str, Expr], extension: Extension | None = None
) -> Integrator:
    native = _native.Integrator.from_bytes(data, [function._native for function in functions])
    system = System._wrap(native.system(), invariants.items())
    system._extension = extension
    return Integrator._wrap(native, system)
