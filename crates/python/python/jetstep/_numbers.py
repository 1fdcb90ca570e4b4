"""Numbers on their way to and from the native code, with no digit lost."""

from __future__ import annotations

import numbers
from collections.abc import Sequence
from decimal import Decimal
from fractions import Fraction
from typing import Any, Literal, TypeAlias

import numpy as np
from numpy.typing import NDArray

from ._native import Expr

Precision: TypeAlias = Literal["f32", "f64", "f80", "dd", "f128"]
Array: TypeAlias = NDArray[Any]
#: A number, a constant expression, or text that spells one, such as ``"1/3"``.
Number: TypeAlias = float | str | Decimal | Fraction | np.floating[Any] | np.integer[Any] | Expr
Numbers: TypeAlias = Sequence[Any] | Array
#: A symbol or its name.
Name: TypeAlias = Expr | str

_LONG_DOUBLE_IS_F80 = np.finfo(np.longdouble).nmant == 63


def spell(value: object) -> float | str | Expr:
    """Turn any real number into a float, or into text where a float would lose digits."""
    if isinstance(value, np.ndarray) and value.ndim == 0:
        inner = value[()]
        return inner if isinstance(inner, Expr) else spell(inner)
    if isinstance(value, float | np.float16 | np.float32 | np.bool_):
        return float(value)
    if isinstance(value, numbers.Rational):
        return f"{value.numerator}/{value.denominator}".removesuffix("/1")
    if isinstance(value, Decimal | numbers.Real):
        return str(value)
    if isinstance(value, numbers.Complex):
        raise TypeError("jetstep integrates real numbers; write the real and imaginary parts separately")
    raise TypeError(f"expected a real number or an expression, but got {type(value).__name__}")


def from_decimals(decimals: list[str], precision: Precision) -> Array:
    """Hold values that are wider than a float."""
    if precision == "f80" and _LONG_DOUBLE_IS_F80:
        return np.array([np.longdouble(text) for text in decimals], dtype=np.longdouble)
    return np.array([Decimal(text) for text in decimals], dtype=object)


def as_array(values: Any) -> Array:
    """Make an array of floats if these are floats, and otherwise one of the objects as they are."""
    if isinstance(values, np.ndarray) and values.dtype.kind == "f" and values.dtype.itemsize <= 8:
        return values.astype(float, copy=False)
    return np.array(values, dtype=object)


def as_vector(values: Any, what: str) -> Array:
    """Like `as_array`, for what must have one dimension."""
    vector = as_array(values)
    if vector.ndim != 1:
        raise ValueError(f"{what} must be 1-dimensional, but has the shape {vector.shape}")
    return vector


def as_floats(values: Any) -> Array:
    """Like `as_array`, but lists of floats and small whole numbers become floats too, for speed."""
    array = np.asarray(values)
    is_exact = array.dtype.kind in "iub" and bool((abs(array.astype(float)) < 2**53).all())
    return array.astype(float) if is_exact else as_array(array if array.dtype.kind == "f" else values)
