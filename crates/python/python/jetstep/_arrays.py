"""NumPy's functions, on expressions and on arrays of them."""

from __future__ import annotations

import math
import numbers
import operator
from collections.abc import Callable
from contextlib import ExitStack
from contextvars import ContextVar
from functools import cache, partial, reduce
from typing import Any

import numpy as np

from ._native import Expr, apply, builtin_names
from ._numbers import Array

_where = partial(apply, "where")
_OPERATORS = "negative add subtract multiply divide greater less greater_equal less_equal equal not_equal"

#: What each ufunc does to single values, by its name.
_UFUNCS: dict[str, Callable[..., Any]] = {
    **{name: partial(apply, name) for name in [*builtin_names(), *_OPERATORS.split()]},
    "absolute": partial(apply, "abs"),
    "fmax": partial(apply, "max"),
    "fmin": partial(apply, "min"),
    "float_power": partial(apply, "power"),
    "positive": Expr,
    "conjugate": Expr,
    "square": lambda x: Expr(x) ** 2,
    "reciprocal": lambda x: 1 / Expr(x),
    "hypot": lambda x, y: (Expr(x) ** 2 + Expr(y) ** 2) ** 0.5,
    "exp2": lambda x: apply("exp", x * apply("log", 2)),
    "log2": lambda x: apply("log", x) / apply("log", 2),
    "log10": lambda x: apply("log", x) / apply("log", 10),
    "logaddexp": lambda x, y: apply("max", x, y) + apply("log1p", apply("exp", -abs(Expr(x) - y))),
    "logit": lambda x: apply("log", x / (1 - Expr(x))),
    "erfc": lambda x: 1 - apply("erf", x),
    "deg2rad": lambda x: x * (Expr("pi") / 180),
    "rad2deg": lambda x: x * (180 / Expr("pi")),
    "copysign": lambda x, y: _where(Expr(y) < 0, -abs(Expr(x)), abs(Expr(x))),
    "heaviside": lambda x, at_zero: apply("branch", x, 1, apply("branch", -Expr(x), 0, at_zero)),
    "clip": lambda x, low, high: apply("min", apply("max", x, low), high),
    "logical_and": lambda a, b: _where(a, _where(b, 1, 0), 0),
    "logical_or": lambda a, b: _where(a, 1, _where(b, 1, 0)),
    "logical_xor": lambda a, b: _where(a, _where(b, 0, 1), _where(b, 1, 0)),
    "logical_not": lambda a: _where(a, 0, 1),
}
_SYNONYMS = {
    "radians": "deg2rad",
    "degrees": "rad2deg",
    "bitwise_and": "logical_and",
    "bitwise_or": "logical_or",
    "bitwise_xor": "logical_xor",
    "invert": "logical_not",
}
_UFUNCS |= {name: _UFUNCS[same] for name, same in _SYNONYMS.items()}

#: During a trace that changes things outside itself, what puts them back afterwards.
UNDO: ContextVar[ExitStack | None] = ContextVar("UNDO", default=None)


def symbolic(value: Any) -> Any:
    """View an array of objects as one of expressions; leave anything else alone."""
    if type(value) is np.ndarray and value.dtype == object:
        return value.view(ExprArray)
    if type(value) in (list, tuple):
        return type(value)(map(symbolic, value))
    return value


def _objects(value: Any) -> Array:
    """Make a plain array of objects, which NumPy does not hand back to this module."""
    return np.asarray(value, dtype=object)


def _concrete(value: Any, name: str) -> Any:
    """Give the numbers that a function with no symbolic form needs, if they are constant."""
    if type(value) in (list, tuple):
        return type(value)(_concrete(item, name) for item in value)
    if not isinstance(value, Expr | ExprArray):
        return value
    try:
        return _objects(value).astype(float)[()]
    except TypeError:
        raise TypeError(
            f"`{name}` cannot be applied to what varies with time or the state. Write it as a formula, with "
            "np.where(condition, a, b) for its pieces, or define a jetstep.Function with its value and slope."
        ) from None


def _array_ufunc(_: object, ufunc: np.ufunc, method: str, *inputs: Any, **options: Any) -> Any:
    name = ufunc.__name__
    rule = _UFUNCS.get(name)
    if rule and not options and method == "__call__":
        if all(isinstance(value, Expr | float | int) for value in inputs):
            return rule(*inputs)
    for option in ("dtype", "casting"):
        options.pop(option, None)
    (out,) = options.pop("out", (None,))
    if (target := inputs[0] if method == "at" else out) is not None and target.dtype != object:
        if (undo := UNDO.get()) is None or out is not inputs[0] or out.dtype.kind != "f":
            raise TypeError("an array of floats cannot hold what varies; make it inside the function")
        # `floats += exprs` gives a new array. NaN in the old one gives away any other name for it.
        undo.callback(np.copyto, out, before := out.copy())
        result = _array_ufunc(
            _, ufunc, method, before, *(before if x is out else x for x in inputs[1:]), **options
        )
        out[...] = np.nan
        return result

    if method == "__call__" and "where" in options:
        chosen = options.pop("where")
        result = _select(chosen, _array_ufunc(_, ufunc, method, *inputs), 0 if out is None else out)
    elif name in ("matmul", "vecdot", "matvec", "vecmat"):
        result = ufunc(*map(_objects, inputs), **options)
    elif rule is None:
        result = getattr(ufunc, method)(*_concrete(inputs, name), **options)
    elif method in ("at", "reduceat"):
        loop = getattr(_loop(name, ufunc.nin, ufunc.identity), method)
        result = loop(_objects(inputs[0]), inputs[1], *map(_objects, inputs[2:]), **options)
    else:
        result = getattr(_loop(name, ufunc.nin, ufunc.identity), method)(*map(_objects, inputs), **options)
    if out is None:
        return symbolic(result)
    out[...] = result
    return out


@cache
def _loop(name: str, arity: int, identity: Any) -> Any:
    return np.frompyfunc(_UFUNCS[name], arity, 1, identity=identity)


def _select(condition: Any, yes: Any, no: Any) -> Any:
    return symbolic(np.frompyfunc(_where, 3, 1)(_objects(condition), _objects(yes), _objects(no)))


def _choose_first(condlist: Any, choicelist: Any, default: Any = 0) -> Any:
    pairs = list(zip(condlist, choicelist, strict=True))
    return reduce(lambda rest, pair: _select(pair[0], pair[1], rest), reversed(pairs), default)


def _clip(a: Any, a_min: Any = None, a_max: Any = None, out: Any = None, **bounds: Any) -> Any:
    for bound, limit in ((bounds.get("min", a_min), np.maximum), (bounds.get("max", a_max), np.minimum)):
        a = a if bound is None else limit(symbolic(_objects(a)), bound, out=out)
    return a


def _norm(x: Any, ord: Any = None, axis: Any = None, keepdims: Any = False) -> Any:
    x = symbolic(_objects(x))
    if ord in (None, "fro") or (ord == 2 and (x.ndim == 1 or isinstance(axis, int))):
        return np.sqrt(np.add.reduce(x**2, axis=axis, keepdims=keepdims))
    if x.ndim > 1 and not isinstance(axis, int):
        return np.linalg.norm(_concrete(x, "norm of a matrix"), ord, axis, keepdims)
    if math.isinf(ord):
        return (np.maximum if ord > 0 else np.minimum).reduce(abs(x), axis=axis, keepdims=keepdims)
    return np.add.reduce(abs(x) ** ord, axis=axis, keepdims=keepdims) ** (1 / Expr(ord))


#: Determinants are expanded in minors, since no pivot can be chosen among values that vary.
_LARGEST_DETERMINANT = 8


def _det(a: Any) -> Any:
    rows = _objects(a)
    if rows.shape != (len(rows),) * 2 or len(rows) > _LARGEST_DETERMINANT:
        raise TypeError(f"a matrix that varies must be square, with at most {_LARGEST_DETERMINANT} rows")

    @cache
    def minor(columns: tuple[int, ...]) -> Any:
        terms = (
            (-1) ** i * Expr(rows[-len(columns), column]) * minor(columns[:i] + columns[i + 1 :])
            for i, column in enumerate(columns)
        )
        return sum(terms) if columns else 1

    return minor(tuple(range(len(rows))))


def _inv(a: Any) -> Any:
    rows = _objects(a)
    if not any(isinstance(entry, Expr) and entry.symbols for entry in rows.flat):
        return symbolic(_objects(np.linalg.inv(rows.astype(float))))
    determinant, inverse = _det(rows), np.empty_like(rows)
    for i, j in np.ndindex(rows.shape):
        inverse[j, i] = (-1) ** (i + j) * _det(np.delete(np.delete(rows, i, 0), j, 1)) / determinant
    return symbolic(inverse)


def _like(fill: Any, prototype: Any, dtype: Any = None, *_: Any, shape: Any = None, **__: Any) -> Any:
    shape = _objects(prototype).shape if shape is None else shape
    is_real = dtype is None or np.dtype(dtype).kind in "fO"
    return symbolic(np.full(shape, fill, dtype=object if is_real else dtype))


#: The functions whose own code would compare its arguments or turn them into floats.
_FUNCTIONS: dict[Any, Callable[..., Any]] = {
    np.where: lambda c, *sides: _select(c, *sides) if sides else np.where(_concrete(c, "where")),
    np.select: _choose_first,
    np.clip: _clip,
    np.linalg.norm: _norm,
    np.linalg.det: _det,
    np.linalg.inv: _inv,
    np.linalg.solve: lambda a, b: _inv(a) @ _objects(b),
    np.zeros_like: partial(_like, 0.0),
    np.empty_like: partial(_like, 0.0),
    np.ones_like: partial(_like, 1.0),
    np.full_like: lambda a, fill_value, *args, **options: _like(fill_value, a, *args, **options),
    np.interp: lambda *args, **options: np.interp(*_concrete(args, "np.interp"), **options),
}


def _array_function(_: object, function: Any, __: object, args: Any, options: Any) -> Any:
    if function in _FUNCTIONS:
        return _FUNCTIONS[function](*args, **options)
    try:
        return symbolic(np.empty(0).__array_function__(function, (np.ndarray,), args, options))
    except (TypeError, ValueError):
        name = f"np.{function.__name__}"
        return function(*_concrete(args, name), **{key: _concrete(options[key], name) for key in options})


class ExprArray(np.ndarray[Any, np.dtype[Any]]):
    """An array of expressions that stands in for one of floats."""

    __array_ufunc__ = _array_ufunc
    __array_function__ = _array_function  # type: ignore[assignment]

    def astype(self, dtype: Any, *args: Any, **options: Any) -> Any:
        """Convert it; to floats, only in name."""
        return self.copy() if np.dtype(dtype).kind in "fO" else _objects(self).astype(dtype, *args, **options)

    def __getitem__(self, key: Any) -> Any:
        return super().__getitem__(_objects(key).astype(bool) if isinstance(key, ExprArray) else key)

    def __setitem__(self, key: Any, value: Any) -> None:
        if isinstance(key, ExprArray) and key.shape == self.shape and np.ndim(value) == 0:
            key, value = ..., _select(key, value, self)
        super().__setitem__(_objects(key).astype(bool) if isinstance(key, ExprArray) else key, value)


def _imitate_numpy_scalars() -> None:
    """Give `Expr` the hooks that NumPy looks for, and the habits of the floats that it stands in for."""

    def method(name: str) -> Callable[..., Any]:
        return lambda *args: _array_ufunc(None, getattr(np, name), "__call__", *args)

    # On a plain array of objects, `np.sin` calls each element's method `sin`.
    members: dict[str, Any] = {
        name: method(name) for name in _UFUNCS if isinstance(getattr(np, name, None), np.ufunc)
    }
    for dunder, name in {
        "and": "logical_and",
        "or": "logical_or",
        "xor": "logical_xor",
        "mod": "remainder",
        "floordiv": "floor_divide",
    }.items():
        members[f"__{dunder}__"] = forward = method(name)
        members[f"__r{dunder}__"] = lambda a, b, forward=forward: forward(b, a)
    members |= dict.fromkeys(["copy", "item", "sum", "squeeze", "__copy__"], lambda self: self)
    members |= {
        "__array_ufunc__": _array_ufunc,
        "__array_function__": _array_function,
        "__invert__": method("logical_not"),
        "__round__": lambda self, *digits: round(_concrete(self, "round"), *digits),
        "__deepcopy__": lambda self, _: self,
        "astype": lambda self, dtype: symbolic(_objects(self)).astype(dtype)[()],
        "real": property(operator.pos),
        "shape": (),
        "ndim": 0,
        "size": 1,
    }
    for name, member in members.items():
        setattr(Expr, name, member)
    numbers.Number.register(Expr)


_imitate_numpy_scalars()
