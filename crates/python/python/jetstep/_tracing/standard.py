"""Stand-ins for what Python itself offers: `math`, `cmath`, `bisect` and the built-in functions."""

from __future__ import annotations

import bisect
import cmath
import math
from collections.abc import Callable
from functools import reduce
from typing import Any

import numpy as np

from .._arrays import concrete, is_fixed, objects, symbolic, varies
from .._complex import UFUNCS, Complex, is_complex
from .._native import Expr, apply, symbol, tracer
from .._ufuncs import RULES, choose, is_condition
from . import lookups
from .paths import is_scalar


def _single(value: Any) -> Any:
    """Take an array of one element for that element, as a conversion to float does."""
    return objects(value).item() if isinstance(value, np.ndarray) else value


def _on_expressions(original: Any, rule: Callable[..., Any]) -> Callable[..., Any]:
    def stand_in(*args: Any, **options: Any) -> Any:
        if varies(args):
            return rule(*args, **options)
        return original(*args, **options)

    return stand_in


def _extreme(original: Any) -> Callable[..., Any]:
    """Make `max` or `min`, which then takes a kink and no fork."""

    def stand_in(*args: Any, **options: Any) -> Any:
        values = list(args[0]) if len(args) == 1 else args
        if not options and varies(values) and all(np.size(value) == 1 for value in values):
            if all(is_scalar(_single(value)) for value in values):
                return reduce(np.maximum if original is max else np.minimum, values)
        return original(values, **options)

    return stand_in


def example_of(value: Any) -> Any:
    """Give a number of the type that an expression stands for, and anything else as it is."""
    if isinstance(value, Expr):
        names = value.symbols
        is_parameter = len(names) == 1 and tracer().are_alike([value], [symbol(names[0])])
        return tracer().parameters.get(names[0], np.float64(0)) if is_parameter else np.float64(0)
    return np.complex128(0) if isinstance(value, Complex) else value


def _is_instance(value: Any, kinds: Any) -> bool:
    return isinstance(value, kinds) or (tracer() is not None and isinstance(example_of(value), kinds))


class Imitation(type):
    """The kind of a class that stands in for a type of numbers, wherever that is named."""

    original: type

    def __instancecheck__(cls, value: Any) -> bool:
        return _is_instance(value, cls.original)

    def __subclasscheck__(cls, other: type) -> bool:
        return issubclass(getattr(other, "original", other), cls.original)

    def __eq__(cls, other: object) -> bool:
        return other is cls or other is cls.original

    def __hash__(cls) -> int:
        return hash(cls.original)

    def __getattr__(cls, name: str) -> Any:
        return getattr(cls.original, name)


def _imitate(original: type, rule: Callable[..., Any]) -> type:
    convert = _on_expressions(original, rule)
    members = {
        "original": original,
        "dtype": np.dtype(original),
        "__new__": lambda _, *a, **k: convert(*a, **k),
    }
    return Imitation(original.__name__, (), members)


def _to_int(value: Any) -> Any:
    value = _single(value)
    if is_fixed(value):
        return int(value)
    return choose(value, 1, 0) if is_condition(value) else RULES["trunc"](value)


def _to_complex(real: Any, imag: Any = 0) -> Any:
    return Complex.of(_single(real)) + 1j * Complex.of(_single(imag))


def _to_numpy(value: Any) -> Any:
    return value if isinstance(value, Expr | Complex) else symbolic(objects(value))


def _search(side: str) -> Callable[..., Any]:
    def rule(a: Any, x: Any, lo: int = 0, hi: int | None = None) -> Any:
        return lo + lookups.searchsorted(list(a[lo:hi]), x, side)

    return rule


def _math_rule(name: str) -> Callable[..., Any]:
    if name in RULES:
        return lambda *args: RULES[name](*map(_single, args))
    return lambda *args, **options: getattr(math, name)(*concrete(args, f"math.{name}"), **options)


def _whole(rounding: Callable[[float], int]) -> Callable[..., Any]:
    return lambda x: rounding(float(_single(x))) if is_fixed(x) else RULES[rounding.__name__](_single(x))


def _cmath_rule(name: str) -> Callable[..., Any]:
    return lambda z: UFUNCS[name](Complex.of(_single(z)))


def _is_close(a: Any, b: Any, *, rel_tol: Any = 1e-9, abs_tol: Any = 0.0) -> Any:
    return abs(a - b) <= apply("max", rel_tol * apply("max", abs(a), abs(b)), abs_tol)


def _hypot(*parts: Any) -> Any:
    return sum(_single(part) ** 2 for part in parts) ** 0.5


_RULES: dict[Any, Callable[..., Any]] = {
    **{
        function: _math_rule(name)
        for name, function in vars(math).items()
        if callable(function) and name[0] != "_"
    },
    **{getattr(cmath, name): _cmath_rule(name) for name in UFUNCS if hasattr(cmath, name)},
    math.log: lambda x, base=None: np.log(_single(x)) / (1 if base is None else np.log(base)),
    **{rounding: _whole(rounding) for rounding in (math.floor, math.ceil, math.trunc)},
    math.hypot: _hypot,
    math.dist: lambda p, q: _hypot(*(a - b for a, b in zip(p, q, strict=True))),
    math.remainder: lambda x, y: x - y * apply("round", x / y),
    math.modf: lambda x: (x - _to_int(x), _to_int(x)),
    math.isclose: _is_close,
    math.prod: math.prod,
    cmath.phase: lambda z: Complex.of(z).angle(),
    cmath.polar: lambda z: (abs(z), Complex.of(z).angle()),
    cmath.rect: lambda size, angle: size * Complex(0, angle).exp(),
    bisect.bisect_left: _search("left"),
    bisect.bisect_right: _search("right"),
}

#: By the identity of what each stands in for.
STAND_INS: dict[int, Any] = {
    **{id(original): _on_expressions(original, rule) for original, rule in _RULES.items()},
    id(math.fsum): lambda terms: sum(terms) if varies(terms := list(terms)) else math.fsum(terms),
    id(isinstance): _is_instance,
    id(max): _extreme(max),
    id(min): _extreme(min),
    id(float): _imitate(float, lambda value: value.real if is_complex(value := _single(value)) else value),
    id(int): _imitate(int, _to_int),
    id(complex): _imitate(complex, _to_complex),
    id(np.float64): _imitate(np.float64, _to_numpy),
    id(np.complex128): _imitate(np.complex128, _to_complex),
}
