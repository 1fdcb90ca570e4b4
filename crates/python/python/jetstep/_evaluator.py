"""Expressions compiled for many points."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

from . import _native
from ._native import Expr
from ._numbers import Array, Name, Numbers, Precision, as_array
from ._system import System, name_of


class Evaluator:
    """A compiled function, such as the energy along a run. Outside a function's domain it gives NaN.

    `exprs` is one expression or an array of them, in the symbols `inputs`, of which one may be `t`.
    """

    def __init__(
        self, inputs: Iterable[Name], exprs: Any, *, precision: Precision = "f64", backend: str | None = None
    ) -> None:
        outputs = as_array(exprs)
        # As a system, the expressions are pickled with their common parts once.
        flat = System((str(i), expr) for i, expr in enumerate(outputs.flat))
        self.__setstate__((tuple(map(name_of, inputs)), flat, outputs.shape, precision, backend))

    def __call__(self, points: Numbers) -> Array:
        """Evaluate at points whose last axis holds the inputs. The shape of `exprs` replaces that axis."""
        rows = as_array(points)
        if rows.shape[-1:] != (len(self.inputs),):
            raise ValueError(f"a point has {len(self.inputs)} values, but the points' shape is {rows.shape}")
        values: Array = self._native.call(rows.ravel()).reshape(rows.shape[:-1] + self._shape)[()]
        return values

    def __getstate__(self) -> tuple[Any, ...]:
        return self._state

    def __setstate__(self, state: tuple[tuple[str, ...], System, tuple[int, ...], str, str | None]) -> None:
        self._state = state
        self.inputs, flat, self._shape, precision, backend = state
        exprs: list[Expr] = list(flat.equations.values())
        self._native = _native.Evaluator(self.inputs, exprs, precision, backend)

    def __repr__(self) -> str:
        return f"<jetstep.Evaluator from ({', '.join(self.inputs):.100}) to the shape {self._shape}>"
