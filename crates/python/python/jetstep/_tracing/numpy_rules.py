"""NumPy's functions whose own code would compare its arguments or turn them into floats."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import cache, partial, reduce
from typing import Any

import numpy as np

from .._arrays import FUNCTIONS, concrete, elementwise, holding, is_fixed, objects, select, symbolic, varies
from .._complex import Complex, is_complex
from .._native import Expr
from .._ufuncs import is_condition
from . import lookups


def _array(value: Any) -> Any:
    return symbolic(objects(value))


def _choose_first(condlist: Any, choicelist: Any, default: Any = 0) -> Any:
    pairs = list(zip(condlist, choicelist, strict=True))
    return reduce(lambda rest, pair: select(pair[0], pair[1], rest), reversed(pairs), default)


def _piecewise(x: Any, condlist: Any, funclist: Any, *args: Any, **options: Any) -> Any:
    x = _array(x)[()]
    conditions = [condlist] if np.ndim(objects(condlist)) <= np.ndim(x) else list(condlist)
    values = [piece(x, *args, **options) if callable(piece) else piece for piece in funclist]
    default = values.pop() if len(values) > len(conditions) else 0.0
    # The last condition that holds is the one that counts.
    return _choose_first(conditions[::-1], values[::-1], default) + np.zeros(np.shape(x))


def _clip(a: Any, a_min: Any = None, a_max: Any = None, out: Any = None, **bounds: Any) -> Any:
    for bound, limit in ((bounds.get("min", a_min), np.maximum), (bounds.get("max", a_max), np.minimum)):
        a = a if bound is None else limit(_array(a), bound, out=out)
    return a


def _squares(x: Any) -> Any:
    """Give ``abs(x)**2``, with no kink and no root."""
    return elementwise(lambda z: z.real**2 + z.imag**2 if is_complex(z) else z**2, x)


def _norm(x: Any, ord: Any = None, axis: Any = None, keepdims: Any = False) -> Any:
    x = _array(x)
    if ord in (None, "fro") or (ord == 2 and (x.ndim == 1 or isinstance(axis, int))):
        return np.sqrt(np.add.reduce(_array(_squares(x)), axis=axis, keepdims=keepdims))
    if x.ndim > 1 and not isinstance(axis, int):
        return np.linalg.norm(concrete(x, "norm of a matrix"), ord, axis, keepdims)
    if math.isinf(ord):
        return (np.maximum if ord > 0 else np.minimum).reduce(abs(x), axis=axis, keepdims=keepdims)
    return np.add.reduce(abs(x) ** ord, axis=axis, keepdims=keepdims) ** (1 / Expr(ord))


def _var(a: Any, axis: Any = None, dtype: Any = None, *, ddof: Any = 0, keepdims: bool = False) -> Any:
    a = _array(a)
    count = a.size // np.size(total := a.sum(axis, keepdims=True))
    return _squares(a - total / count).sum(axis, keepdims=keepdims) / (count - ddof)


#: Determinants are expanded in minors, since no pivot can be chosen among values that vary.
_LARGEST_DETERMINANT = 8


def _det(a: Any) -> Any:
    rows = objects(a)
    if not varies(rows):
        return np.linalg.det(concrete(_array(rows), "det"))
    if rows.shape != (len(rows),) * 2 or len(rows) > _LARGEST_DETERMINANT:
        raise TypeError(f"a matrix that varies must be square, with at most {_LARGEST_DETERMINANT} rows")

    @cache
    def minor(columns: tuple[int, ...]) -> Any:
        terms = (
            Expr((-1) ** i) * rows[-len(columns), column] * minor(columns[:i] + columns[i + 1 :])
            for i, column in enumerate(columns)
        )
        return sum(terms) if columns else 1

    return minor(tuple(range(len(rows))))


def _inv(a: Any) -> Any:
    rows = objects(a)
    if not varies(rows) or (len(rows) > _LARGEST_DETERMINANT and is_fixed(rows)):
        return holding(np.linalg.inv(concrete(_array(rows), "inv")))
    determinant, inverse = _det(rows), np.empty_like(rows)
    for i, j in np.ndindex(rows.shape):
        inverse[j, i] = (-1) ** (i + j) * _det(np.delete(np.delete(rows, i, 0), j, 1)) / determinant
    return symbolic(inverse)


def _like(fill: Any, prototype: Any, dtype: Any = None, *_: Any, shape: Any = None, **__: Any) -> Any:
    shape = objects(prototype).shape if shape is None else shape
    holds_expressions = dtype is None or np.dtype(dtype).kind in "fcO"
    return symbolic(np.full(shape, fill, dtype=object if holds_expressions else dtype))


def _round(a: Any, decimals: int = 0) -> Any:
    return np.rint(_array(a)[()] * 10.0**decimals) / 10.0**decimals


def _sinc(x: Any) -> Any:
    return elementwise(lambda u: np.sin(u * Expr("pi")) / (u * Expr("pi")) if varies(u) else np.sinc(u), x)


def _is_close(a: Any, b: Any, rtol: Any = 1e-5, atol: Any = 1e-8) -> Any:
    return abs(_array(a) - b) <= atol + rtol * abs(_array(b))


def _arg_extreme(sign: int, a: Any, axis: Any = None) -> Any:
    """Give the position of the first of the greatest entries; with a sign of -1, of the least."""
    if axis is not None and np.ndim(a) > 1:
        return symbolic(np.apply_along_axis(lambda row: objects(_arg_extreme(sign, row)), axis, objects(a)))
    entries = objects(a).ravel().tolist()
    if not varies(entries):
        return np.argmax(sign * np.array(entries))
    if sign > 0 and all(map(is_condition, entries)):
        return _choose_first(entries, range(len(entries)))
    position, best = 0, sign * entries[0]
    for i, entry in enumerate(entries[1:], 1):
        position, best = select(sign * entry > best, i, position), np.maximum(sign * entry, best)
    return position


def linear_in(position: int, function: Callable[..., Any]) -> Callable[..., Any]:
    """Make the rule for a function that is linear in one argument, from its response to each number there."""

    def rule(*args: Any, **options: Any) -> Any:
        name, inputs = function.__name__, objects(args[position])
        before, after = concrete(args[:position], name), concrete(args[position + 1 :], name)
        options = {key: concrete(value, name) for key, value in options.items()}
        has_parts = any(map(is_complex, inputs.flat))

        def respond(place: Any, unit: complex) -> Any:
            impulse = np.zeros(inputs.shape, dtype=complex if has_parts else float)
            impulse[place] = unit
            return np.asarray(function(*before, impulse, *after, **options))

        if (offset := respond(..., 0)).any():
            return function(*before, concrete(symbolic(inputs), name), *after, **options)
        total = offset.astype(object)
        for place, value in np.ndenumerate(inputs):
            for part, unit in [(value.real, 1), (value.imag, 1j)][: 1 + has_parts]:
                felt = (response := respond(place, unit)) != 0
                total[felt] += response[felt].astype(object) * objects([part])
        return symbolic(total)[()]

    return rule


FUNCTIONS |= {
    np.where: lambda c, *sides: select(c, *sides) if sides else np.where(objects(c).astype(bool)),
    np.select: _choose_first,
    np.piecewise: _piecewise,
    np.clip: _clip,
    np.round: _round,
    np.around: _round,
    np.sinc: _sinc,
    np.isclose: _is_close,
    np.nan_to_num: lambda x, *_, **__: elementwise(lambda u: u if varies(u) else np.nan_to_num(u), x),
    np.angle: lambda z, deg=False: (
        elementwise(lambda u: Complex.of(u).angle(), z) * (180 / np.pi if deg else 1)
    ),
    np.iscomplexobj: lambda x: any(map(is_complex, objects(x).flat)),
    np.isrealobj: lambda x: not any(map(is_complex, objects(x).flat)),
    np.argmax: partial(_arg_extreme, 1),
    np.argmin: partial(_arg_extreme, -1),
    np.nansum: lambda a, *args, **options: _array(np.nan_to_num(_array(a))).sum(*args, **options),
    np.var: _var,
    np.std: lambda *args, **options: np.sqrt(_var(*args, **options)),
    np.linalg.norm: _norm,
    np.linalg.det: _det,
    np.linalg.inv: _inv,
    np.linalg.solve: lambda a, b: _inv(a) @ objects(b),
    np.zeros_like: partial(_like, 0.0),
    np.empty_like: partial(_like, 0.0),
    np.ones_like: partial(_like, 1.0),
    np.full_like: lambda a, fill_value, *args, **options: _like(fill_value, a, *args, **options),
    np.interp: lookups.interp,
    np.searchsorted: lookups.searchsorted,
    np.digitize: lookups.digitize,
    np.take: lookups.take,
}
_TRANSFORMS = "fft ifft rfft irfft fft2 ifft2 rfft2 irfft2 fftn ifftn".split()
FUNCTIONS |= {
    transform: linear_in(0, transform) for transform in map(vars(np.fft).get, _TRANSFORMS) if transform
}
