"""What NumPy's and SciPy's ufuncs do to single values, of which some are expressions."""

from __future__ import annotations

from collections.abc import Callable
from functools import cache, partial
from typing import Any

import numpy as np

from . import _complex
from ._complex import Complex, is_complex
from ._native import Expr, apply, builtin_names, operation, tracer

where = partial(apply, "where")
_OPERATORS = "negative add subtract multiply divide greater less greater_equal less_equal equal not_equal"


#: 1, written so that a choice between it and 0 is told from a comparison.
_COUNTED_ONE = apply("negative", -1)


def is_condition(value: Any, *, or_counted: bool = False) -> bool:
    """Tell whether a value is true or false, as a comparison is; or else 1 or 0, if that will do."""
    if not isinstance(value, Expr):
        return isinstance(value, bool | np.bool_) or (or_counted and value in (0, 1))
    kind, parts = operation(value)
    if kind not in ("branch", "multiply"):
        return or_counted and not value.symbols and float(value) in (0, 1)
    sides = parts[-2:]
    return all(
        repr(side) in ("0", "1")
        if not side.symbols and not or_counted
        else is_condition(side, or_counted=or_counted)
        for side in sides
    )


def _bitwise(name: str) -> Callable[..., Any]:
    """Make the rule for an operator that joins conditions, but also works on the bits of whole numbers."""

    def rule(*values: Any) -> Any:
        if all(is_condition(value, or_counted=True) for value in values):
            return RULES["logical_not" if name == "invert" else name.replace("bitwise", "logical")](*values)
        mask = values[-1]
        if name == "bitwise_and" and isinstance(mask, int) and mask > 0 and mask & (mask + 1) == 0:
            return RULES["mod"](values[0], mask + 1)
        return int(getattr(np, name)(*map(int, values)))

    return rule


def _unless_constant(name: str, rule: Callable[..., Any]) -> Callable[..., Any]:
    """Let NumPy round what a trace knows the value of, since a run takes 0.3/0.1 for 3."""

    def exact(*values: Any) -> Any:
        known = [tracer().constant(x) if isinstance(x, Expr) else x for x in values] if tracer() else [None]
        return rule(*values) if None in known else float(getattr(np, name)(*known))

    return exact


def _truncate(x: Any) -> Expr:
    return where(Expr(x) < 0, apply("ceil", x), apply("floor", x))


def _times_log(name: str) -> Callable[..., Any]:
    return lambda x, y: where(apply("equal", x, 0), 0, x * apply(name, y))


#: By their names.
RULES: dict[str, Callable[..., Any]] = {
    **{name: partial(apply, name) for name in [*builtin_names(), *_OPERATORS.split()]},
    "positive": Expr,
    "square": lambda x: Expr(x) ** 2,
    "reciprocal": lambda x: 1 / Expr(x),
    "hypot": lambda x, y: (Expr(x) ** 2 + Expr(y) ** 2) ** 0.5,
    "exp2": lambda x: apply("exp", x * apply("log", 2)),
    "exp10": lambda x: apply("exp", x * apply("log", 10)),
    "log2": lambda x: apply("log", x) / apply("log", 2),
    "log10": lambda x: apply("log", x) / apply("log", 10),
    "logaddexp": lambda x, y: apply("max", x, y) + apply("log1p", apply("exp", -abs(Expr(x) - y))),
    "logit": lambda x: apply("log", x / (1 - Expr(x))),
    "erfc": lambda x: 1 - apply("erf", x),
    "ndtr": lambda x: (1 + apply("erf", x / apply("sqrt", 2))) / 2,
    "exprel": lambda x: apply("expm1", x) / x,
    "xlogy": _times_log("log"),
    "xlog1py": _times_log("log1p"),
    "deg2rad": lambda x: x * (Expr("pi") / 180),
    "rad2deg": lambda x: x * (180 / Expr("pi")),
    "copysign": lambda x, y: where(Expr(y) < 0, -abs(Expr(x)), abs(Expr(x))),
    "heaviside": lambda x, at_zero: apply("branch", x, 1, apply("branch", -Expr(x), 0, at_zero)),
    "clip": lambda x, low, high: apply("min", apply("max", x, low), high),
    "trunc": _truncate,
    "fmod": lambda x, y: x - y * _truncate(Expr(x) / y),
    "floor_divide": lambda x, y: apply("floor", Expr(x) / y),
    "signbit": lambda x: Expr(x) < 0,
    "logical_and": lambda a, b: where(a, where(b, 1, 0), 0),
    "logical_or": lambda a, b: where(a, 1, where(b, 1, 0)),
    "logical_xor": lambda a, b: where(a, where(b, 0, 1), where(b, 1, 0)),
    "logical_not": lambda a: where(a, 0, 1),
    # A run fails before anything is not finite.
    **dict.fromkeys(["isnan", "isinf"], lambda x: False),
    "isfinite": lambda x: True,
}
_REAL_TYPES = {Expr, float, int}
_SYNONYMS = {
    "absolute": "abs",
    "fmax": "max",
    "fmin": "min",
    "float_power": "power",
    "conjugate": "positive",
    "remainder": "mod",
    "rint": "round",
    "radians": "deg2rad",
    "degrees": "rad2deg",
}
RULES |= {name: _bitwise(name) for name in ("bitwise_and", "bitwise_or", "bitwise_xor", "invert")}
RULES |= {
    name: _unless_constant(name, RULES[name])
    for name in "floor ceil round trunc mod fmod floor_divide".split()
}
RULES |= {name: RULES[same] for name, same in _SYNONYMS.items()}


@cache
def rule_of(name: str) -> Callable[..., Any]:
    """Give the rule for real values and complex ones."""
    real = RULES[name]

    def rule(*values: Any) -> Any:
        if _REAL_TYPES.issuperset(map(type, values)) or not any(map(is_complex, values)):
            return real(*values)
        if name not in _complex.UFUNCS:
            raise TypeError(f"`{name}` cannot be applied to a complex value that varies")
        return _complex.UFUNCS[name](*map(Complex.of, values))

    return rule


def choose(condition: Any, yes: Any, no: Any) -> Any:
    """Give `yes` where the condition holds and otherwise `no`, which may be complex."""
    if not isinstance(condition, Expr):
        return yes if condition else no
    if is_complex(yes) or is_complex(no):
        yes, no = Complex.of(yes), Complex.of(no)
        return Complex(where(condition, yes.real, no.real), where(condition, yes.imag, no.imag))
    if type(yes) is type(no) is int:
        yes, no = (_COUNTED_ONE if side == 1 else side for side in (yes, no))
    return where(condition, yes, no)
