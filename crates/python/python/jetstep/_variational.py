"""Variational equations: a system becomes a larger one that also carries its own derivatives."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import Any, TypeAlias, Unpack

import numpy as np

from . import _native
from ._ensemble import Members
from ._evaluator import Evaluator
from ._hits import Hit, Hits
from ._integrator import Integrator, Options, in_order
from ._map import TaylorMap
from ._native import Expr
from ._numbers import Array, Name, Number, Numbers, as_array
from ._results import Result
from ._system import Definitions, Event, System, as_system, position

#: What values are read from: an integrator's present, each row of a result, each member's end, or a hit.
Source: TypeAlias = Integrator | Result | Members | Hit | Hits


class _Extended:
    def __init__(self, original: System, native: _native.Extension, *arguments: Any) -> None:
        self._original, self._native, self._arguments = original, native, arguments
        #: The larger system. It begins with the original's variables, parameters and events.
        self.system = System._wrap(native.system(), original.invariants.items())
        self.system._extension = self

    def integrator(
        self,
        state: Numbers | Mapping[Any, Number],
        *,
        time: Number = 0,
        events: Iterable[Event] = (),
        **options: Unpack[Options],
    ) -> Integrator:
        """Build an integrator of the larger system, from the original's initial state.

        The derivatives follow further `events` too. One that names a derivative is taken as it is.
        """
        if events:
            return Integrator(self.system, self._extend(state), time=time, events=events, **options)
        start = in_order(self._original.variables, state)
        return Integrator._wrap(_native.Integrator(self._native, start, time, options), self.system)

    def _follow_events(self, system: System) -> System:
        """Give a system that has grown from ours what its derivatives need to follow its new events.

        Those that use more than the original's variables and plain parameters are taken as they are.
        """
        derived = self.system.parameters.keys() - self._original.parameters.keys()
        plain: dict[str, Expr] = {}
        for name, value in system.parameters.items():
            if name not in derived and all(used in plain for used in value.symbols):
                plain[name] = value
        own = {"t", *self._original.variables, *plain}
        events = [event for event in system.events if own.issuperset(event._names())]
        if len(events) == len(self._original.events) or not own.issuperset(self._original.parameters):
            return system
        original = System(self._original.equations, plain, events, self._original.invariants)
        extension = type(self)(original, *self._arguments)
        rates, before = dict(system.equations), self.system.equations
        for name, rate in extension.system.equations.items():
            if rate != before[name]:  # An event has made a parameter vary.
                rates[name] = rate if rates[name] == before[name] else rates[name] - before[name] + rate
        parameters = {**extension.system.parameters, **system.parameters}
        followed = System(rates, parameters, system.events, system.invariants)
        followed._extension = extension
        return followed

    def _read(self, source: Source, name: str) -> Any:
        return (
            source.state[position(self.system.variables, name)] if isinstance(source, Hit) else source[name]
        )

    def _extend(self, state: Numbers | Mapping[Any, Number]) -> Array:
        return self.initial_state(in_order(self._original.variables, state))

    def initial_state(self, states: Numbers) -> Array:
        """Extend a state of the original, or rows of them for an `Ensemble` of the larger system."""
        rows = np.atleast_1d(as_array(states))
        added = self._native.initial_state([0.0] * rows.shape[-1])[rows.shape[-1] :]
        return np.concatenate([rows, np.broadcast_to(added, (*rows.shape[:-1], len(added)))], axis=-1)

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self._original, *self._arguments)

    def __repr__(self) -> str:
        sizes = len(self._original.variables), len(self.system.variables)
        return f"<jetstep.{type(self).__name__}: {sizes[0]} equations extended to {sizes[1]}>"


class Variations(_Extended):
    """The derivatives of a solution by chosen parameters and initial values; by default, all initial values.

    They are taken at a fixed time, to any `order`, and follow every switch and every event. An order that
    would not fit the memory is refused at once.
    """

    def __init__(
        self,
        system: System | Definitions,
        by: Name | Iterable[Name] | None = None,
        order: int = 1,
        *,
        parameters: Definitions | None = None,
        events: Iterable[Event] = (),
    ) -> None:
        if order < 1 or order != int(order):
            raise ValueError(f"the order must be a whole number, at least 1, but is {order}")
        original = as_system(system, parameters, events)
        #: The names that derivatives are taken by, and their highest order.
        self.by = original.variables if by is None else original._choose(by)
        self.order = int(order)
        native = _native.Extension.variations(original._native, self.by, min(self.order, 2**32 - 1))
        super().__init__(original, native, self.by, self.order)

    def name(self, of: Name, by: Name, and_by: Name | None = None, *more: Name) -> str:
        """Give the larger system's variable that holds a derivative, such as ``∂x/∂k``."""
        return self._native.name(of, [by, *([] if and_by is None else [and_by]), *more])

    def derivative(self, source: Source, of: Name, by: Name, and_by: Name | None = None, *more: Name) -> Any:
        """Read the derivative of the variable `of`, by one name or by several in turn."""
        return self._read(source, self.name(of, by, and_by, *more))

    def transition_matrix(self, source: Source) -> Array:
        """Read the derivatives of the state, a row for each variable, by the initial state."""
        names = self._original.variables
        matrix = np.array([[self.derivative(source, of, by) for by in names] for of in names])
        return np.moveaxis(matrix, (0, 1), (-2, -1))

    def states(self, source: Source) -> Array:
        """Read the original's variables: the last axis has one for each."""
        return self._states(source)[..., : len(self._original.variables)].copy()

    def jacobian(self, source: Source, of: Name | Iterable[Name] | None = None) -> Array:
        """Read the first derivatives, with the shape (times, variables, by) for a result with samples.

        `of` picks variables; a single name leaves that axis out. For `scipy.optimize.least_squares`, reshape
        it to ``(-1, len(by))`` beside residuals that are raveled.
        """
        names, states = self._original.variables, self._states(source)
        first = states[..., len(names) : len(names) * (1 + len(self.by))]
        matrix = np.swapaxes(first.reshape(*states.shape[:-1], len(self.by), len(names)), -1, -2)
        if isinstance(of, str | Expr):
            return matrix[..., position(names, of), :].copy()
        return matrix[..., [position(names, name) for name in (names if of is None else of)], :]

    def taylor_map(self, source: Integrator | Result | Hit | Numbers, *, on: Hit | None = None) -> TaylorMap:
        """Give the polynomial in the deviations at an integrator's present, a run's end, a hit or one row.

        With an integrator and one of its hits, each changed solution is taken `on` the surface of that event,
        before any assignment, and not at the same time. The time is then one more output, the last.
        """
        names = self._original.variables
        if on is None:
            state = source.state if isinstance(source, Result) else source
            if (row := self._states(state)).ndim != 1:
                raise ValueError(f"a map is of one state, but these have the shape {row.shape}")
            return TaylorMap(names, self.by, self.order, row.copy())
        if not isinstance(source, Integrator):
            raise TypeError("the map on an event's surface needs the integrator that had the event")
        hit = (
            on.event,
            on.name,
            on.time,
            on.direction == "up",
            as_array(on.state),
            list(on.parameters.values()),
        )
        return TaylorMap((*names, "t"), self.by, self.order, source._native.derivatives_on(self._native, hit))

    def _states(self, source: Source | Numbers) -> Array:
        """Give the larger system's states. A run with no samples has its last."""
        if isinstance(source, Result):
            states = source.states if len(source.times) else source.state
        else:
            states = np.asarray(getattr(source, "state", source))
        size = len(self.system.variables)
        own = getattr(getattr(source, "system", source), "variables", self.system.variables)
        if states.shape[-1:] < (size,) or own[:size] != self.system.variables:
            raise ValueError("these states are not of the larger system; use this object's `integrator`")
        return states[..., :size]


class Tangents(_Extended):
    """A few small changes of the state, each of which costs about as much as the system, however large.

    They start orthonormal, in no special direction. By default there is one for each variable.
    """

    def __init__(
        self, system: System | Definitions, count: int | None = None, *, parameters: Definitions | None = None
    ) -> None:
        original = as_system(system, parameters, ())
        if count is not None and count < 1:
            raise ValueError(f"the number of tangent vectors must be at least 1, but is {count}")
        self.count = count or len(original.variables)
        super().__init__(original, _native.Extension.tangents(original._native, self.count), self.count)

    def vectors(self, integrator: Integrator) -> Array:
        """Read the vectors, a row for each."""
        return integrator.state.reshape(self.count + 1, len(self._original.variables))[1:]

    def set_vectors(self, integrator: Integrator, vectors: Numbers) -> None:
        """Replace the vectors."""
        size = len(self._original.variables)
        if (rows := as_array(vectors)).shape != (self.count, size):
            raise ValueError(f"the vectors must have the shape {self.count, size}, but have {rows.shape}")
        for name, value in zip(self.system.variables[size:], rows.flat, strict=True):
            integrator[name] = value

    def lyapunov_exponents(self, integrator: Integrator, until: Number) -> Array:
        """Integrate to a time, and give the mean rates of growth over that span, largest first.

        The vectors are made orthonormal after every step.
        """
        return integrator._native.lyapunov_exponents(integrator.system, self._native, until)


class Megno(_Extended):
    """The chaos indicator whose mean tends to 2 on a quasi-periodic orbit, and grows on a chaotic one."""

    def __init__(self, system: System | Definitions, *, parameters: Definitions | None = None) -> None:
        original = as_system(system, parameters, ())
        super().__init__(original, _native.Extension.megno(original._native))

    def mean(self, source: Source) -> Any:
        """Read the mean MEGNO since the start."""
        mean = self._native.mean_megno()
        if isinstance(source, Integrator):
            return source.evaluate(mean)
        return Evaluator(mean.symbols, mean)(
            np.stack([self._read(source, name) for name in mean.symbols], axis=-1)
        )
