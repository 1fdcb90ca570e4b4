"""Calls of NumPy and SciPy from the copy of a function, and the arrays and lists that the copy is shown."""

from __future__ import annotations

from collections.abc import Callable
from functools import lru_cache
from itertools import takewhile
from typing import Any

import numpy as np

from .._arrays import (
    FUNCTIONS,
    get_item,
    is_fixed,
    is_symbolic_key,
    no_formula,
    objects,
    plain,
    symbolic,
    varies,
)
from .._native import Expr, tracer
from . import lookups, scipy_rules
from .paths import is_scalar


class Numbers(np.ndarray[Any, np.dtype[Any]]):
    """An array of numbers, which an index that varies makes a table of."""

    # Its product with an array of expressions is one of those.
    __array_priority__ = -1

    def __getitem__(self, key: Any) -> Any:
        return get_item(self, key) if is_symbolic_key(key) else super().__getitem__(key)

    def __array_wrap__(self, array: Any, *_: Any, **__: Any) -> Any:
        return (
            array.view(Numbers) if array.ndim and array.dtype != object else symbolic(np.asarray(array))[()]
        )

    def searchsorted(self, v: Any, *args: Any, **options: Any) -> Any:
        """Find where values lie among these."""
        return lookups.searchsorted(np.asarray(self), v, *args, **options)


def _indexable(kind: Any) -> Any:
    """Make a list or a tuple which, if it holds numbers, takes an index that varies with no fork."""

    def get(self: Any, key: Any) -> Any:
        if isinstance(key, Expr) and not is_fixed(key) and all(map(is_scalar, self)):
            return lookups.take(objects(self) if varies(self) else np.array(self), key)
        return kind.__getitem__(self, key)

    return type(kind.__name__, (kind,), {"__getitem__": get, "__slots__": ()})


SEQUENCES = {kind: _indexable(kind) for kind in (list, tuple)}


class Ufunc:
    """A ufunc that also takes a list of expressions and numbers, on which NumPy would call methods."""

    def __init__(self, original: np.ufunc) -> None:
        self.original = original

    def __call__(self, *args: Any, **options: Any) -> Any:
        """Apply it."""
        return self.original(*map(_as_array, args), **options)

    def __getattr__(self, name: str) -> Any:
        return getattr(self.original, name)


def public_name(function: Any) -> str:
    """Name a function as its users do, without the private modules that it is defined in."""
    modules = str(getattr(function, "__module__", "")).split(".")
    return ".".join(
        [*takewhile(lambda part: not part.startswith("_"), modules), getattr(function, "__name__", "")]
    )


@lru_cache(maxsize=1024)
def rule_of(function: Any) -> Callable[..., Any] | None:
    """Find what a function does to expressions, unless its own code serves."""
    return FUNCTIONS.get(function) or scipy_rules.rule_of(public_name(function), function)


def method_rules(value: Any) -> dict[str, Callable[..., Any]]:
    """Find the rules for the methods of an object."""
    kind: Any = type(value)
    return _method_rules(kind)


@lru_cache(maxsize=1024)
def _method_rules(kind: Any) -> dict[str, Callable[..., Any]]:
    return next(filter(None, (scipy_rules.METHODS.get(base.__name__) for base in kind.__mro__)), {})


def _as_array(value: Any) -> Any:
    """Make a list of expressions an array of them, which NumPy will hand to jetstep."""
    is_flat = isinstance(value, list | tuple) and all(map(is_scalar, value))
    return symbolic(objects(value) if is_flat and varies(value) else value)


def _for_expressions(dtype: Any) -> Any:
    """Put `object` in place of a type of real or complex numbers."""
    is_type = isinstance(dtype, type | np.dtype) or (isinstance(dtype, str) and dtype in np.sctypeDict)
    return object if is_type and np.dtype(dtype).kind in "fc" else dtype


def call_numpy(function: Any, args: list[Any], options: dict[str, Any]) -> Any:
    """Call a function of NumPy, whose own code mostly works on arrays of objects."""
    if function is np.fromiter:
        args[0] = list(args[0])
    if not varies([*args, *options.values()]):
        return (np.zeros if function is np.empty else function)(*args, **options)
    if rule := rule_of(function):
        return rule(*args, **options)
    options = {key: _for_expressions(value) if key == "dtype" else value for key, value in options.items()}
    rest = [arg if isinstance(arg, str) else _for_expressions(arg) for arg in args[1:]]
    return function(*map(_as_array, args[:1]), *rest, **options)


def call_scipy(function: Any, rule: Any, args: list[Any], options: dict[str, Any]) -> Any:
    """Call anything of SciPy, whose own code mostly needs numbers."""
    values, name = [*args, *options.values()], getattr(function, "__name__", type(function).__name__)
    if rule and varies(values):
        return rule(*args, **options)
    with tracer().refusing_as(no_formula(name)):
        if not is_fixed(values, must=True):
            return function(*args, **options)
        return function(*plain(args), **{key: plain(value) for key, value in options.items()})
