"""Complex values, as pairs of real expressions."""

from __future__ import annotations

import math
import numbers
from collections.abc import Callable
from typing import Any

from ._native import Expr, apply


def is_complex(value: Any) -> bool:
    """Tell whether a single value has an imaginary part, though that may be zero."""
    return isinstance(value, numbers.Complex) and not isinstance(value, numbers.Real | Expr)


def _binary(operator: Callable[[Complex, Complex], Any]) -> tuple[Any, Any]:
    """Make an operator's method and its reflection. Arrays apply those to each element."""

    def forward(self: Complex, other: Any) -> Any:
        return operator(self, Complex.of(other)) if isinstance(other, numbers.Number) else NotImplemented

    def reflected(self: Complex, other: Any) -> Any:
        return operator(Complex.of(other), self) if isinstance(other, numbers.Number) else NotImplemented

    return forward, reflected


def _multiply(a: Complex, b: Complex) -> Complex:
    return Complex(a.real * b.real - a.imag * b.imag, a.real * b.imag + a.imag * b.real)


def _divide(a: Complex, b: Complex) -> Complex:
    top, bottom = (a, b.real) if _is_zero(b.imag) else (a * b.conjugate(), b.real**2 + b.imag**2)
    return Complex(*(part if _is_zero(part) else part / bottom for part in (top.real, top.imag)))


def _power(base: Complex, exponent: Complex) -> Any:
    is_constant = _is_zero(exponent.imag) and not exponent.real.symbols
    if not (is_constant and (count := float(exponent.real)).is_integer()):
        return (exponent * base.log()).exp()
    power = Complex(1, 0)
    for bit in f"{abs(int(count)):b}":
        power = power * power * base if bit == "1" else power * power
    return power if count >= 0 else 1 / power


def _is_zero(part: Expr) -> bool:
    return not part.symbols and float(part) == 0


def _call(name: str, *parts: Any) -> Any:
    """Apply a real function; to a zero at once, so that what is purely real or imaginary stays so."""
    if name != "log" and len(parts) == 1 and _is_zero(parts[0]):
        return getattr(math, name)(0.0)
    return apply(name, *parts)


class Complex:
    """What arithmetic gives when an expression meets a complex number. Its methods have NumPy's names."""

    def __init__(self, real: Any, imag: Any) -> None:
        self.real, self.imag = Expr(real), Expr(imag)

    @classmethod
    def of(cls, value: Any) -> Complex:
        """Take any number or expression as complex."""
        return cls(value.real, value.imag) if is_complex(value) else cls(value, 0)

    __add__, __radd__ = _binary(lambda a, b: Complex(a.real + b.real, a.imag + b.imag))
    __sub__, __rsub__ = _binary(lambda a, b: Complex(a.real - b.real, a.imag - b.imag))
    __mul__, __rmul__ = _binary(_multiply)
    __truediv__, __rtruediv__ = _binary(_divide)
    __pow__, __rpow__ = _binary(_power)
    __eq__, _ = _binary(lambda a, b: apply("equal", a.real, b.real) * apply("equal", a.imag, b.imag))

    def __neg__(self) -> Complex:
        return Complex(0 - self.real, 0 - self.imag)

    def __pos__(self) -> Complex:
        return self

    def __abs__(self) -> Expr:
        return (self.real**2 + self.imag**2) ** 0.5

    def __complex__(self) -> complex:
        return complex(float(self.real), float(self.imag))

    def __bool__(self) -> bool:
        return bool(self.real) or bool(self.imag)

    def __repr__(self) -> str:
        return f"({self.real!r}) + ({self.imag!r})j"

    def conjugate(self) -> Complex:
        """Give it with the imaginary part negated."""
        return Complex(self.real, 0 - self.imag)

    def angle(self) -> Expr:
        """Give its argument, from -π to π."""
        return apply("atan2", self.imag, self.real)

    def exp(self) -> Any:
        """Give its exponential."""
        return Complex(_call("cos", self.imag), _call("sin", self.imag)) * _call("exp", self.real)

    def log(self) -> Complex:
        """Give the principal value of its logarithm."""
        return Complex(apply("log", self.real**2 + self.imag**2) / 2, self.angle())

    def cosh(self) -> Complex:
        """Give its hyperbolic cosine."""
        x, y = self.real, self.imag
        return Complex(Expr(_call("cosh", x)) * _call("cos", y), Expr(_call("sinh", x)) * _call("sin", y))

    def sinh(self) -> Complex:
        """Give its hyperbolic sine."""
        x, y = self.real, self.imag
        return Complex(Expr(_call("sinh", x)) * _call("cos", y), Expr(_call("cosh", x)) * _call("sin", y))


numbers.Complex.register(Complex)

#: What NumPy's ufuncs do to complex values, by their names.
UFUNCS: dict[str, Callable[..., Any]] = {
    "add": Complex.__add__,
    "subtract": Complex.__sub__,
    "multiply": Complex.__mul__,
    "divide": Complex.__truediv__,
    "power": Complex.__pow__,
    "equal": Complex.__eq__,
    "negative": Complex.__neg__,
    "positive": Complex.__pos__,
    "absolute": Complex.__abs__,
    "conjugate": Complex.conjugate,
    "square": lambda z: z * z,
    "reciprocal": lambda z: 1 / z,
    "sqrt": lambda z: z**0.5,
    "exp": Complex.exp,
    "log": Complex.log,
    "cosh": Complex.cosh,
    "sinh": Complex.sinh,
    "tanh": lambda z: z.sinh() / z.cosh(),
    "cos": lambda z: (1j * z).cosh(),
    "sin": lambda z: -1j * (1j * z).sinh(),
    "tan": lambda z: -1j * (1j * z).sinh() / (1j * z).cosh(),
    **dict.fromkeys(["isnan", "isinf"], lambda z: False),
    "isfinite": lambda z: True,
}
