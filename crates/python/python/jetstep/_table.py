"""Piecewise functions: data that is interpolated, and piecewise polynomials."""

from __future__ import annotations

from typing import Any, Literal, TypeAlias

import numpy as np

from . import _native
from ._arrays import elementwise, varies
from ._numbers import Array, Numbers

Interpolation: TypeAlias = Literal["steps", "linear", "cubic", "monotone"]
_Rule: TypeAlias = Literal["fail", "hold", "extend", "repeat"] | float
#: What a table does beyond both of its ends, or before the first and after the last.
Outside: TypeAlias = _Rule | tuple[_Rule, _Rule]


def _column(values: Any, what: str, dimensions: int = 1) -> Array:
    """Keep every digit of text, decimals and long doubles, and make anything else floats."""
    if isinstance(values, np.ma.MaskedArray) and np.ma.is_masked(values):
        raise ValueError(f"{what} has masked values; leave out their rows")
    column = np.asarray(values)
    if column.ndim != dimensions or column.dtype.kind == "c":
        raise ValueError(
            f"{what} must be real and {dimensions}-dimensional, but has the shape {column.shape}"
        )
    return column.astype(float if column.dtype.kind in "biuf" and column.itemsize <= 8 else object)


class Table:
    """A function through the rows ``(x[i], y[i])``, whose `x` rise. Call it on time or on any expression.

    With "steps", each value holds until the next row. "cubic" is a spline, and "monotone" one that never
    overshoots (PCHIP). `outside` says what happens beyond the rows: a run fails by default, or the table
    can "hold", "extend", "repeat" or have a given value. A pair gives one rule for each end.
    """

    def __init__(
        self,
        x: Numbers,
        y: Numbers,
        interpolation: Interpolation = "linear",
        *,
        outside: Outside = "fail",
        name: str = "table",
    ) -> None:
        self.__setstate__((name, _column(x, "`x`"), _column(y, "`y`"), interpolation, outside))

    @classmethod
    def polynomial(
        cls, edges: Numbers, pieces: Any, *, outside: Outside = "fail", name: str = "table"
    ) -> Table:
        """Make the one that is the sum of ``pieces[i][k] * (u - edges[i])**k`` from edge i to the next."""
        return cls._from_pieces(name, edges, pieces, "polynomial", outside)

    @classmethod
    def chebyshev(
        cls, edges: Numbers, pieces: Any, *, outside: Outside = "fail", name: str = "table"
    ) -> Table:
        """Make the one that is the sum of ``pieces[i][k] * T_k(s)``, as s goes from -1 to 1 over piece i."""
        return cls._from_pieces(name, edges, pieces, "chebyshev", outside)

    @classmethod
    def _from_pieces(cls, name: str, edges: Numbers, pieces: Any, shape: str, outside: Outside) -> Table:
        table = cls.__new__(cls)
        table.__setstate__((name, _column(edges, "`edges`"), _column(pieces, "`pieces`", 2), shape, outside))
        return table

    def __call__(self, argument: Any) -> Any:
        """Apply it: to expressions for expressions, or to numbers for its values, or NaN if it has none."""
        if isinstance(argument, str) or varies(argument):
            return elementwise(self._native.call, argument)
        points = np.asarray(argument, dtype=float)
        return self._native.values(points.ravel()).reshape(points.shape)[()]

    def __getstate__(self) -> tuple[Any, ...]:
        return self._state

    def __setstate__(self, state: tuple[str, Array, Array, str, Outside]) -> None:
        self.name, edges, values, shape, outside = self._state = state
        rules = list(outside) if isinstance(outside, tuple | list) else [outside] * 2
        if len(rules) != 2:
            raise ValueError("`outside` takes one rule for both ends, or two: before and after")
        self._native = _native.Table(
            self.name, edges, values.ravel(), shape, values.shape[-1], list(map(str, rules))
        )

    def __repr__(self) -> str:
        name, edges, _, shape, _ = self._state
        return f"<jetstep.Table {name}: {shape}, {len(edges)} rows from {edges[0]} to {edges[-1]}>"
