"""Variational equations: a system becomes a larger one that also carries its own derivatives."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import Any, TypeAlias, Unpack

import numpy as np

from . import _native
from ._ensemble import Members
from ._evaluator import Evaluator
from ._integrator import Integrator, Options, in_order
from ._native import Expr
from ._numbers import Array, Name, Number, Numbers, as_array
from ._results import Result
from ._system import Definitions, System, as_system, name_of

#: What values are read from: an integrator's present, each row of a result, or the end of each member.
Source: TypeAlias = Integrator | Result | Members


class _Extended:
    def __init__(self, original: System, native: _native.Extension, *arguments: Any) -> None:
        self._original, self._native, self._arguments = original, native, arguments
        #: The larger system. It begins with the original's variables, parameters and events.
        self.system = System._wrap(native.system(), original.invariants.items())

    def integrator(
        self, state: Numbers | Mapping[Any, Number], *, time: Number = 0, **options: Unpack[Options]
    ) -> Integrator:
        """Build an integrator of the larger system, from the original's initial state."""
        start = in_order(self._original.variables, state)
        return Integrator._wrap(_native.Integrator(self._native, start, time, options), self.system)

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

    They are taken at a fixed time, and follow the assignments of events. Jumps in the equations are refused,
    and for `order` 2 so are kinks and assignments.
    """

    def __init__(
        self,
        system: System | Definitions,
        by: Iterable[Name] | None = None,
        order: int = 1,
        *,
        parameters: Definitions | None = None,
    ) -> None:
        if order not in (1, 2):
            raise ValueError(f"the order must be 1 or 2, but is {order}")
        original = as_system(system, parameters, ())
        #: The names that derivatives are taken by.
        self.by = (
            original.variables
            if by is None
            else tuple(map(name_of, [by] if isinstance(by, str | Expr) else by))
        )
        super().__init__(
            original, _native.Extension.variations(original._native, self.by, order == 2), self.by, order
        )

    def name(self, of: Name, by: Name, and_by: Name | None = None) -> str:
        """Give the larger system's variable that holds a derivative, such as ``∂x/∂k``."""
        return self._native.name(of, by, and_by)

    def derivative(self, source: Source, of: Name, by: Name, and_by: Name | None = None) -> Any:
        """Read the derivative of the variable `of`; with `and_by`, the second derivative."""
        return source[self.name(of, by, and_by)]

    def transition_matrix(self, source: Source) -> Array:
        """Read the derivatives of the state, a row for each variable, by the initial state."""
        names = self._original.variables
        matrix = np.array([[self.derivative(source, of, by) for by in names] for of in names])
        return np.moveaxis(matrix, (0, 1), (-2, -1))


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
        return Evaluator(mean.symbols, mean)(np.stack([source[name] for name in mean.symbols], axis=-1))
