"""Symbols, the built-in functions, and users' own."""

from __future__ import annotations

import inspect
from collections.abc import Callable, Iterable, Sequence
from functools import partial
from typing import Any

import numpy as np

from . import _native
from ._arrays import elementwise, symbolic
from ._native import Expr
from ._numbers import Array, Name, Number

#: Time.
t = _native.symbol("t")
#: π, right to the working precision.
pi = Expr("pi")


def symbol(name: str) -> Expr:
    """Make the symbol of this name. The system decides whether it is a variable or a parameter."""
    return _native.symbol(name)


def symbols(names: str | Iterable[str]) -> tuple[Expr, ...]:
    """Make several symbols: ``x, v = symbols("x v")``."""
    return tuple(map(symbol, names.replace(",", " ").split() if isinstance(names, str) else names))


def _builtin(name: str, summary: str) -> Callable[..., Any]:
    def function(*args: Any) -> Any:
        return elementwise(partial(_native.apply, name), *args)

    function.__name__ = function.__qualname__ = name
    function.__doc__ = f"{summary}, as an expression. On arrays it acts on each element."
    return function


sqrt = _builtin("sqrt", "The square root")
cbrt = _builtin("cbrt", "The cube root")
exp = _builtin("exp", "The exponential")
expm1 = _builtin("expm1", "``exp(u) - 1``")
log = _builtin("log", "The natural logarithm")
log1p = _builtin("log1p", "``log(1 + u)``")
sin = _builtin("sin", "The sine")
cos = _builtin("cos", "The cosine")
tan = _builtin("tan", "The tangent")
asin = _builtin("asin", "The inverse sine")
acos = _builtin("acos", "The inverse cosine")
atan = _builtin("atan", "The inverse tangent")
atan2 = _builtin("atan2", "``atan2(y, x)``: the angle of the point (x, y)")
sinh = _builtin("sinh", "The hyperbolic sine")
cosh = _builtin("cosh", "The hyperbolic cosine")
tanh = _builtin("tanh", "The hyperbolic tangent")
asinh = _builtin("asinh", "The inverse hyperbolic sine")
acosh = _builtin("acosh", "The inverse hyperbolic cosine")
atanh = _builtin("atanh", "The inverse hyperbolic tangent")
erf = _builtin("erf", "The error function")
sigmoid = _builtin("sigmoid", "``1/(1 + exp(-u))``")
kep_e = _builtin("kep_e", "``kep_e(e, M)``: the eccentric anomaly, continuous in M")
sign = _builtin("sign", "-1, 0 or 1")
relu = _builtin("relu", "The argument where it is positive, otherwise 0")
floor = _builtin("floor", "The greatest whole number that is not above the argument")
ceil = _builtin("ceil", "The least whole number that is not below the argument")
mod = _builtin("mod", "``mod(a, b)``, or ``a % b``: the remainder, with the sign of b")
minimum = _builtin("minimum", "The lesser of two values")
maximum = _builtin("maximum", "The greater of two values")
where = _builtin("where", "``where(x > 0, a, b)``: ``a`` where the comparison holds, otherwise ``b``")


def jacobian(exprs: Iterable[Number], names: Iterable[Name]) -> Array:
    """Differentiate, giving a row for each expression and a column for each symbol."""
    matrix: Array = symbolic(np.array(_native.jacobian(list(exprs), list(names)), dtype=object))
    return matrix


class Function:
    """A smooth function of your own, from its value and its slope.

    `value` takes floats and returns a float, so it serves f32 and f64 only. `slope` takes expressions for the
    arguments and then for the result, and returns the derivative, or a list with one for each argument.

    One that can be written as a formula needs none of this: any Python function of expressions will do.
    """

    def __init__(self, name: str, value: Callable[..., float], slope: Callable[..., Any]) -> None:
        required = [p for p in inspect.signature(slope).parameters.values() if p.default is p.empty]
        if len(required) < 2:
            raise TypeError(f"the slope of `{name}` must take its arguments and then its result")
        self.__setstate__((name, value, slope, len(required) - 1))

    def __call__(self, *args: Any) -> Any:
        """Apply it: to expressions for an expression, or to plain numbers for its value."""

        def rule(*values: Any) -> Any:
            if len(values) == self.arity and all(isinstance(value, float | int) for value in values):
                return self.value(*values)
            return self._native.call(values)

        result = elementwise(rule, *args)
        is_plain = isinstance(result, np.ndarray) and not any(isinstance(x, Expr) for x in result.flat)
        return np.asarray(result, dtype=float) if is_plain else result

    def check_slope(self, points: Iterable[float | Sequence[float]]) -> None:
        """Raise ValueError if the slope disagrees with the value at one of these points."""
        self._native.check_slope([np.atleast_1d(point).tolist() for point in points])

    def _slopes(self, args: list[Expr], result: Expr) -> list[Any]:
        slopes = self.slope(*args, result)
        return list(slopes) if isinstance(slopes, list | tuple | np.ndarray) else [slopes]

    def __getstate__(self) -> tuple[Any, ...]:
        return self.name, self.value, self.slope, self.arity

    def __setstate__(self, state: tuple[str, Callable[..., float], Callable[..., Any], int]) -> None:
        self.name, self.value, self.slope, self.arity = state
        self._native = _native.Function(self, self.name, self.arity, self.value, self._slopes)

    def __deepcopy__(self, memo: object) -> Function:
        return self

    def __repr__(self) -> str:
        return f"<jetstep.Function {self.name} of {self.arity} argument(s)>"
