"""What SciPy's functions, interpolators and sparse matrices do to expressions; and pandas' look-ups."""

from __future__ import annotations

import math
import sys
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from .._arrays import FUNCTIONS, concrete, get_item, holding, is_fixed, objects, plain, select, symbolic
from .._native import Expr
from .._numbers import Array
from . import lookups
from .numpy_rules import linear_in

_EXTRAPOLATIONS: dict[Any, str] = {True: "extend", False: "fail", "periodic": "repeat"}
#: What a spline's `ext` means; 2 raises an error.
_EXTENSIONS: list[Any] = ["extend", 0.0, "fail", "hold"]


def _argument(x: Any) -> Any:
    return symbolic(objects(x))[()]


def _require_within(x: Any, edges: Any, what: str) -> None:
    """Raise SciPy's error on the paths where it would, since the function may catch that."""
    for value in objects(x).flat:
        if value < edges[0] or value > edges[-1]:
            raise ValueError(f"the argument of {what} is outside its range, {edges[0]} to {edges[-1]}")


def _interp1d(self: Any, x: Any) -> Any:
    x, edges, rows = _argument(x), np.asarray(self.x, dtype=float), np.moveaxis(self.y, self.axis, 0) + 0.0
    if self.bounds_error:
        _require_within(x, edges, "interp1d")
    outside: tuple[Any, Any] = ("extend", "extend")
    if not self._extrapolate and not self.bounds_error:
        fills = self.fill_value if isinstance(self.fill_value, tuple) else (self.fill_value,) * 2
        outside = np.asarray(fills[0]), np.asarray(fills[1])
    if self._kind == "linear":
        value = lookups.linear(edges, rows, outside, x, "interp1d")
    elif self._kind == "spline":
        breaks, pieces = _bspline_pieces(self._spline)
        value = lookups.polynomials(
            breaks, pieces.reshape(pieces.shape[:2] + rows.shape[1:]), outside, x, "interp1d"
        )
    else:
        value = _nearby_row(self._kind, edges, rows, x)
        below, above = (
            np.reshape(side, np.shape(x) + (1,) * (rows.ndim - 1)) for side in (x < edges[0], x > edges[-1])
        )
        for is_beyond, fill, has_no_row in [(below, outside[0], "previous"), (above, outside[1], "next")]:
            if not isinstance(fill, str) or (self._extrapolate and self._kind == has_no_row):
                value = _argument(select(is_beyond, math.nan if isinstance(fill, str) else fill, value))
    return lookups.place_axes(value, np.ndim(x), self.axis, rows.ndim)


def _nearby_row(kind: str, edges: Array, rows: Array, x: Any) -> Any:
    changes = {"previous": edges[1:], "next": edges[:-1]}.get(kind, edges[:-1] / 2 + edges[1:] / 2)
    return lookups.steps(
        changes, rows, x, "interp1d", at_edge="below" if kind in ("next", "nearest") else "above"
    )


def _ppoly(self: Any, x: Any, nu: int = 0, extrapolate: Any = None) -> Any:
    rule = _EXTRAPOLATIONS[self.extrapolate if extrapolate is None else extrapolate]
    pieces = np.swapaxes((self.derivative(nu) if nu else self).c[::-1], 0, 1)
    value = lookups.polynomials(np.asarray(self.x), pieces, (rule, rule), _argument(x), type(self).__name__)
    return lookups.place_axes(value, np.ndim(x), self.axis, pieces.ndim - 1)


def _bpoly(self: Any, *args: Any, **options: Any) -> Any:
    return _ppoly(sys.modules["scipy.interpolate"].PPoly.from_bernstein_basis(self), *args, **options)


def _bspline_pieces(spline: Any, nu: int = 0) -> tuple[Array, Array]:
    """Give the edges, and the coefficients of each piece from the derivatives at its start."""
    edges = np.unique(spline.t[spline.k : len(spline.t) - spline.k])
    orders = range(max(spline.k - nu, 0) + 1)
    terms = [np.moveaxis(spline(edges[:-1], nu + k), spline.axis, 0) / math.factorial(k) for k in orders]
    return edges, np.stack(terms, axis=1)


def _bspline(self: Any, x: Any, nu: int = 0, extrapolate: Any = None) -> Any:
    rule, (edges, pieces) = (
        _EXTRAPOLATIONS[self.extrapolate if extrapolate is None else extrapolate],
        _bspline_pieces(self, nu),
    )
    value = lookups.polynomials(edges, pieces, (rule, rule), _argument(x), "BSpline")
    return lookups.place_axes(value, np.ndim(x), self.axis, pieces.ndim - 1)


def _spline_of(knots: Any, coefficients: Any, degree: int) -> Any:
    return sys.modules["scipy.interpolate"].BSpline(knots, coefficients, degree)


def _splev(x: Any, tck: Any, der: int = 0, ext: int = 0) -> Any:
    knots, coefficients, degree = concrete(tck, "splev") if isinstance(tck, tuple | list) else tck.tck
    if np.ndim(coefficients) > 1:
        return [_splev(x, (knots, each, degree), der, ext) for each in coefficients]
    edges, pieces = _bspline_pieces(_spline_of(knots, coefficients, degree), der)
    if ext == 2:
        _require_within(x, edges, "a spline")
    return lookups.polynomials(edges, pieces, (_EXTENSIONS[ext],) * 2, _argument(x), "spline")


def _univariate_spline(self: Any, x: Any, nu: int = 0, ext: Any = None) -> Any:
    ext = (
        self.ext
        if ext is None
        else ["extrapolate", "zeros", "raise", "const"].index(ext)
        if isinstance(ext, str)
        else ext
    )
    return _splev(x, self._eval_args, nu, ext)


def _bivariate_spline(self: Any, x: Any, y: Any, dx: int = 0, dy: int = 0, grid: bool = True) -> Any:
    """Weigh the splines along x by the basis along y. Beyond its edges such a spline holds."""
    x, y = (
        np.ix_(*map(np.ravel, (objects(x), objects(y))))
        if grid
        else np.broadcast_arrays(objects(x), objects(y))
    )
    count = len(self.tck[1]) - self.degrees[1] - 1
    factors = zip(
        self.tck,
        (self.tck[2].reshape(-1, count), np.eye(count)),
        self.degrees,
        (dx, dy),
        (x, y),
        strict=False,
    )
    along, basis = (
        lookups.polynomials(
            *_bspline_pieces(_spline_of(t, c, k), nu), ("hold", "hold"), _argument(u), "spline"
        )
        for t, c, k, nu, u in factors
    )
    return (along * basis).sum(axis=-1)


def _regular_grid(self: Any, xi: Any, method: str | None = None) -> Any:
    if (method or self.method) != "linear":
        return self(concrete(xi, f"RegularGridInterpolator with the method {method or self.method}"), method)
    rank, grid = len(self.grid), [np.asarray(edges, dtype=float) for edges in self.grid]
    points = (
        np.stack(np.broadcast_arrays(*map(objects, xi)), axis=-1)
        if isinstance(xi, tuple)
        else np.atleast_2d(objects(xi))
    )
    points = points if points.shape[-1] == rank else points.reshape(-1, rank)
    result = np.empty(points.shape[:-1] + self.values.shape[rank:], dtype=object)
    for place in np.ndindex(points.shape[:-1]):
        value: Any = np.asarray(self.values) + 0.0
        for axis, (edges, u) in enumerate(zip(grid, points[place], strict=True)):
            # The first axis has the data in its tables. Each other weighs those by hat functions.
            rows = value if axis == 0 else np.eye(len(edges))
            column = lookups.piecewise(edges, rows, "linear", ("extend", "extend"), Expr(u), "grid")
            value = column if axis == 0 else np.tensordot(objects(column), objects(value), 1)
        for edges, u in zip(grid, points[place], strict=True):
            if self.bounds_error:
                _require_within(u, edges, "RegularGridInterpolator")
            elif self.fill_value is not None:
                value = select((Expr(u) < edges[0]) | (Expr(u) > edges[-1]), self.fill_value, value)
        result[place] = objects(value)[()]
    return symbolic(result)[()]


def _sampled(function: Callable[[Array], Array], edges: Array, degree: int, x: Any, name: str) -> Any:
    """Fit a function whose pieces are polynomials of at most this degree. It gives a row for each point."""
    nodes = np.polynomial.chebyshev.chebpts1(degree + 1)
    samples = function((edges[:-1, None] + np.diff(edges)[:, None] * (nodes + 1) / 2).ravel())
    weights = np.linalg.inv(np.polynomial.chebyshev.chebvander(nodes, degree))
    pieces = np.einsum(
        "kn,pn...->pk...", weights, samples.reshape(len(edges) - 1, degree + 1, *samples.shape[1:])
    )
    # Terms that are only rounding would cost time, and would swamp the value beyond the ends.
    matters = (abs(pieces) > 8 * sys.float_info.epsilon * abs(pieces).max(axis=1, keepdims=True)).swapaxes(
        0, 1
    )
    terms = 1 + max((k for k in range(degree + 1) if matters[k].any()), default=0)
    return lookups.piecewise(edges, pieces[:, :terms], "chebyshev", ("extend", "extend"), _argument(x), name)


def _ode_solution(self: Any, t: Any) -> Any:
    value = _sampled(lambda times: self(times).T, np.unique(self.ts), 24, t, "sol")
    return value.T


def _one_polynomial(self: Any, x: Any) -> Any:
    edges, axis = np.array([min(self.xi), max(self.xi)], dtype=float), self._y_axis
    value = _sampled(
        lambda points: np.moveaxis(self(points), axis, 0), edges, len(self.xi) - 1, x, "polynomial"
    )
    return lookups.place_axes(value, np.ndim(x), axis, np.ndim(value) - np.ndim(x) + 1)


def _sparse_product(matrix: Any, other: Any) -> Any:
    entries, other = matrix.tocoo(), objects(other)
    product = np.zeros((matrix.shape[0], *other.shape[1:]), dtype=object)
    for row, column, value in zip(entries.row, entries.col, entries.data.tolist(), strict=True):
        product[row] += value * other[column]
    return symbolic(product)


def _sparse_operator(name: str) -> Callable[..., Any]:
    def rule(matrix: Any, other: Any) -> Any:
        is_old_matrix = any(base.__name__ == "spmatrix" for base in type(matrix).__mro__)
        if np.ndim(other) and (
            name.endswith("matmul__") or name == "dot" or (is_old_matrix and "mul__" in name)
        ):
            is_reflected = name.startswith("__r")
            return (
                _sparse_product(matrix.T, objects(other).T).T
                if is_reflected
                else _sparse_product(matrix, other)
            )
        if is_old_matrix and is_fixed(other):
            return getattr(matrix, name)(plain(other))
        return getattr(holding(matrix.toarray() + 0.0), name)(other)

    return rule


def _by_position(indexer: Any, key: Any) -> Any:
    return get_item(np.asarray(indexer.obj), key)


def _by_label(method: str, source: Any, *args: Any) -> Any:
    """Refuse a key that varies, which pandas would take for one that is missing."""
    return getattr(source, method)(*concrete(args, "a look-up by label, unlike one by `.iloc`,"))


def _square(t: Any, duty: Any = 0.5) -> Any:
    return select(_argument(t) % math.tau < math.tau * duty, 1.0, -1.0)


def _sawtooth(t: Any, width: Any = 1) -> Any:
    share, width = _argument(t) % math.tau / math.tau, concrete(width, "the width of a sawtooth")
    if np.ndim(width) == 0 and width in (0, 1):
        return (2 * share - 1) * (1 if width else -1)
    return 2 * np.minimum(share / width, (1 - share) / (1 - width)) - 1


#: Rules for functions, by their public names.
RULES: dict[str, Callable[..., Any]] = {
    "scipy.interpolate.splev": _splev,
    "scipy.interpolate.pchip_interpolate": lambda xi, yi, x, der=0, axis=0: _ppoly(
        sys.modules["scipy.interpolate"].PchipInterpolator(*concrete([xi, yi], "pchip_interpolate"), axis),
        x,
        der,
    ),
    "scipy.signal.square": _square,
    "scipy.signal.sawtooth": _sawtooth,
    "scipy.special.sinc": FUNCTIONS[np.sinc],
    "scipy.linalg.solve": lambda a, b, **_: FUNCTIONS[np.linalg.solve](a, b),
    **{f"scipy.linalg.{name}": FUNCTIONS[getattr(np.linalg, name)] for name in ("inv", "det", "norm")},
}

#: The argument that a function is linear in, by the start of its name.
_LINEAR = {
    **dict.fromkeys(["scipy.fft.", "scipy.fftpack.", "scipy.ndimage.laplace", "scipy.ndimage.convolve"], 0),
    **dict.fromkeys(["scipy.signal.convolve", "scipy.signal.fftconvolve"], 0),
    **dict.fromkeys(["scipy.linalg.cho_solve", "scipy.linalg.lu_solve", "scipy.linalg.solve_triangular"], 1),
    "scipy.sparse.linalg.spsolve": 1,
    "scipy.linalg.solve_banded": 2,
}

#: Rules for the methods of a class and of its subclasses. Each gets the object first.
METHODS: dict[str, dict[str, Callable[..., Any]]] = {
    "interp1d": {"__call__": _interp1d},
    "PPoly": {"__call__": _ppoly},
    "BPoly": {"__call__": _bpoly},
    "BSpline": {"__call__": _bspline},
    "UnivariateSpline": {"__call__": _univariate_spline},
    "BivariateSpline": {
        "__call__": _bivariate_spline,
        "ev": lambda self, xi, yi, dx=0, dy=0: _bivariate_spline(self, xi, yi, dx, dy, grid=False),
    },
    "RegularGridInterpolator": {"__call__": _regular_grid},
    "BarycentricInterpolator": {"__call__": _one_polynomial},
    "KroghInterpolator": {"__call__": _one_polynomial},
    "OdeSolution": {"__call__": _ode_solution},
    **{kind: {"__getitem__": _by_position} for kind in ("_iLocIndexer", "_iAtIndexer")},
    **{
        kind: {name: partial(_by_label, name) for name in ("__getitem__", "get")}
        for kind in ("NDFrame", "_LocIndexer", "_AtIndexer")
    },
    "SuperLU": {"solve": lambda self, *args, **options: linear_in(0, self.solve)(*args, **options)},
    "_spbase": {
        name: _sparse_operator(name)
        for name in [
            "dot",
            *map("__{}__".format, "matmul rmatmul mul rmul truediv add radd sub rsub".split()),
        ]
    },
}


def rule_of(name: str, function: Callable[..., Any]) -> Callable[..., Any] | None:
    """Find the rule for a function of SciPy."""
    position = next((position for start, position in _LINEAR.items() if name.startswith(start)), None)
    return RULES.get(name) if position is None else linear_in(position, function)
