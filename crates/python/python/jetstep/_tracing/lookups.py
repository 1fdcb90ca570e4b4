"""Interpolation, searching and indexing, as tables."""

from __future__ import annotations

from collections.abc import Callable
from functools import reduce
from itertools import pairwise
from typing import Any

import numpy as np

from .._arrays import concrete, elementwise, is_fixed, objects, select, symbolic, varies
from .._complex import Complex
from .._native import Graph, tracer
from .._numbers import Array
from .._table import Table


def piecewise(edges: Any, values: Any, shape: str, outside: tuple[Any, Any], argument: Any, name: str) -> Any:
    """Apply a table for each column of `values`. The result has the argument's axes, then the columns'.

    The first axis of `values` is the row, or the piece; for a piece, the second is that of its coefficients.
    """
    edges, values = np.asarray(edges, dtype=float), np.asarray(values)
    rank = 2 if shape in ("polynomial", "chebyshev") else 1
    result = np.empty(np.shape(argument) + values.shape[rank:], dtype=object)
    for column in np.ndindex(values.shape[rank:]):
        ends = [
            end if isinstance(end, str) else np.broadcast_to(end, values.shape[rank:])[column]
            for end in outside
        ]
        numbers = values[(slice(None),) * rank + column]

        def part(take: Callable[[Any], Any], ends: Any = ends, numbers: Array = numbers) -> Any:
            rules = tuple(_rule(end, take) for end in ends)
            return _table(name, edges, take(numbers).astype(float), shape, rules)(symbolic(objects(argument)))

        both = (
            part(np.real) if values.dtype.kind != "c" else elementwise(Complex, part(np.real), part(np.imag))
        )
        result[(..., *column)] = both
    return symbolic(result)[()]


def _rule(end: Any, take: Callable[[Any], Any]) -> Any:
    """A value outside that is not finite would fail the run too, but not by name."""
    return end if isinstance(end, str) else float(take(end)) if np.isfinite(end) else "fail"


def _table(name: str, edges: Array, values: Array, shape: str, outside: Any) -> Table:
    """Make a table, once for all the paths of a trace."""
    tracing, key = tracer(), (name, edges.tobytes(), values.tobytes(), shape, outside)
    tables = {} if tracing is None else tracing.tables
    if key not in tables:
        tables[key] = Table.__new__(Table)
        try:
            tables[key].__setstate__((name, edges, values, shape, outside))
        except ValueError as error:
            raise TypeError(f"`{name}` cannot be traced: {error}") from None
        if tracing is not None:
            tracing.rows += len(edges)
    table: Table = tables[key]
    return table


def polynomials(edges: Array, pieces: Array, outside: tuple[Any, Any], argument: Any, name: str) -> Any:
    """Like `piecewise` for pieces of powers, of which some may have no width."""
    has_width = np.diff(edges) != 0
    return piecewise(
        [*edges[:-1][has_width], edges[-1]], pieces[has_width], "polynomial", outside, argument, name
    )


def linear(x: Array, y: Array, outside: tuple[Any, Any], argument: Any, name: str) -> Any:
    """Interpolate linearly. An `x` that is repeated makes a jump."""
    widths = np.diff(x)
    if len(x) > 1 and widths.all():
        return piecewise(x, y, "linear", outside, argument, name)
    ends = tuple(
        y[-end] if isinstance(rule, str) and rule == "hold" else rule for end, rule in enumerate(outside)
    )
    if not widths.any():
        return select(argument < x[0], ends[0], select(argument > x[0], ends[1], y[-1]))
    slopes = (np.diff(y, axis=0).T / np.where(widths == 0, 1, widths)).T
    return polynomials(x, np.stack([y[:-1], slopes], axis=1), (ends[0], ends[1]), argument, name)


def ramps(x: Any, y: Any, argument: Any) -> Any:
    """Interpolate linearly between rows that vary, with a kink at each. The ends hold."""
    pieces = zip(pairwise(x), pairwise(y), strict=True)
    return sum(((np.clip(argument, a, b) - a) * ((q - p) / (b - a)) for (a, b), (p, q) in pieces), y[0])


def _repeats(x: Any) -> bool:
    """Tell whether two neighbours have the same value at present."""
    values = Graph(objects(x).tolist()).values(tracer().parameters if tracer() else {})
    return any(a == b for a, b in pairwise(values))


def interp(x: Any, xp: Any, fp: Any, left: Any = None, right: Any = None, period: Any = None) -> Any:
    """Do what ``np.interp`` does."""
    x = symbolic(objects(x))[()]
    if period is None and not is_fixed([xp, fp, left, right]) and not _repeats(xp):
        xp, fp = objects(xp), objects(fp)
        value = ramps(xp, fp, x)
        value = value if left is None else select(x < xp[0], left, value)
        return value if right is None else select(x > xp[-1], right, value)
    xp, fp, left, right, period = concrete([xp, fp, left, right, period], "np.interp with a period or a jump")
    if not varies(x):
        return np.interp(concrete(x, "np.interp"), xp, fp, left, right, period)
    xp, fp = np.asarray(xp, dtype=float), np.asarray(fp) + 0.0
    if period is None:
        return linear(
            xp, fp, ("hold" if left is None else left, "hold" if right is None else right), x, "interp"
        )
    order = np.argsort(xp := xp % abs(period))
    xp, fp = np.append(xp[order], xp[order[0]] + abs(period)), np.append(fp[order], fp[order[0]])
    return linear(xp, fp, ("repeat", "repeat"), x, "interp")


def steps(x: Array, values: Array, argument: Any, name: str, *, at_edge: str) -> Any:
    """Give ``values[i]`` between ``x[i - 1]`` and ``x[i]``. On an edge, take the value "above" or "below"."""
    if at_edge == "below":
        return steps(-x[::-1], values[::-1], -argument, name, at_edge="above")
    # Rows that lie at an infinity or on the next row have no width. A last one is needed only to make two.
    kept = np.isfinite(x) & np.append(np.diff(x) != 0, True)
    first, x, values = values[np.count_nonzero(x == -np.inf)], x[kept], values[1:][kept]
    if not len(x):
        return first
    x, values = np.append(x, x[-1] + max(1, abs(x[-1]))), np.concatenate([values, values[-1:]])
    count = max(2, len(x) - 1)
    return piecewise(x[:count], values[:count], "steps", (first, "hold"), argument, name)


def searchsorted(a: Any, v: Any, side: str = "left", sorter: Any = None) -> Any:
    """Do what ``np.searchsorted`` does."""
    v = symbolic(objects(v))[()]
    if not is_fixed(a):
        return sum((v > entry) if side == "left" else (v >= entry) for entry in objects(a))
    a = np.asarray(concrete(a, "np.searchsorted"), dtype=float)[slice(None) if sorter is None else sorter]
    if not varies(v) or not len(a):
        return np.searchsorted(a, concrete(v, "np.searchsorted") if len(a) else np.zeros(np.shape(v)), side)  # type: ignore[call-overload]
    return steps(
        a, np.arange(len(a) + 1.0), v, "searchsorted", at_edge="below" if side == "left" else "above"
    )


def digitize(x: Any, bins: Any, right: bool = False) -> Any:
    """Do what ``np.digitize`` does."""
    bins, side = np.asarray(concrete(bins, "np.digitize")), "left" if right else "right"
    return (
        len(bins) - searchsorted(bins[::-1], x, side) if bins[0] > bins[-1] else searchsorted(bins, x, side)
    )


def take(a: Any, indices: Any, axis: int | None = None) -> Any:
    """Do what ``np.take`` does, and so what indexing does."""
    if is_fixed(indices):
        return symbolic(np.take(np.asarray(a), objects(indices).astype(int), axis))
    rows = np.moveaxis(np.asarray(a).ravel() if axis is None else np.asarray(a), axis or 0, 0)
    indices, count = symbolic(objects(indices))[()], len(rows)
    if tracer() is not None and any(i < -count - 0.5 or i > count - 0.5 for i in objects(indices).flat):
        raise IndexError(f"an index is out of bounds for size {count}")
    if is_fixed(rows):
        rows = np.asarray(concrete(symbolic(rows), "indexing")) + 0.0
        edges, twice = np.arange(-count, count + 1) - 0.5, np.concatenate([rows, rows, rows[-1:]])
        result = piecewise(
            edges, twice, "steps", ("hold", "hold") if tracer() else ("fail", "fail"), indices, "index"
        )
    else:
        position = np.reshape(indices % count, np.shape(indices) + (1,) * (rows.ndim - 1))[()]
        result = reduce(lambda rest, k: select(position > k - 0.5, rows[k], rest), range(1, count), rows[0])
    return place_axes(result, np.ndim(indices), axis or 0, rows.ndim)


def place_axes(result: Any, count: int, axis: int, rank: int) -> Any:
    """Move the argument's axes, the first `count`, to where the rows lay among the data's `rank` axes."""
    if not count:
        return result
    return np.moveaxis(result, range(count), range(axis % rank, axis % rank + count))
