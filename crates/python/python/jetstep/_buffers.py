"""Lets a traced function fill ``np.zeros(n)``, though an array of floats cannot hold an expression.

For the length of a trace, NumPy's constructors are replaced by ones that give arrays of expressions. They do
so only for the tracing thread, and only to callers outside NumPy and SciPy; to all others they are unchanged.
"""

from __future__ import annotations

import sys
import threading
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from functools import wraps
from typing import Any

import numpy as np

from ._arrays import SPOILED, ExprArray, symbolic

_CONVERTERS = ["array", "asarray", "asanyarray", "ascontiguousarray"]
_CONSTRUCTORS = (
    "zeros ones empty full zeros_like ones_like empty_like full_like eye identity diag copy "
    "atleast_1d atleast_2d concatenate append stack hstack vstack column_stack"
).split()
_LIBRARIES = ("numpy", "scipy", "jetstep")

#: Held while the constructors are replaced, so that traces on other threads wait their turn.
_turn = threading.RLock()


def _is_library(namespace: dict[str, Any]) -> bool:
    return str(namespace.get("__name__")).partition(".")[0] in _LIBRARIES


def _stand_in(name: str) -> Callable[..., Any]:
    original = getattr(np, name)

    @wraps(original)
    def construct(*args: Any, **options: Any) -> Any:
        if SPOILED.get() is None or _is_library(sys._getframe(1).f_globals):
            return original(*args, **options)
        if name in _CONVERTERS and len(args) == 2:
            args, options = args[:1], {**options, "dtype": args[1]}
        if options.get("dtype") is not None and np.dtype(options["dtype"]) == float:
            options["dtype"] = object if name != "empty" else float
        made = original(*args, **options)
        if type(made) is np.ndarray and made.dtype == float:
            # `np.asarray(a)` must still be `a` itself, in case it is written to.
            if args and made is args[0]:
                return made
            made = (np.zeros_like(made) if name.startswith("empty") else made).astype(object)
        return symbolic(made)

    return construct


_ORIGINALS = {name: getattr(np, name) for name in _CONVERTERS + _CONSTRUCTORS}
_STAND_INS = {name: _stand_in(name) for name in _ORIGINALS}


def _sparse_products() -> Iterator[tuple[Any, str, Callable[..., Any]]]:
    """Replace SciPy's sparse product, which takes only floats and offers no hook."""
    base = getattr(sys.modules.get("scipy.sparse._base"), "_spbase", None)
    original: Any = getattr(base, "_matmul_dispatch", None)

    def multiply(matrix: Any, other: Any) -> Any:
        if not isinstance(other, ExprArray):
            return original(matrix, other)
        entries = matrix.tocoo()
        product = np.zeros((matrix.shape[0], *other.shape[1:]), dtype=object).view(ExprArray)
        for row, column, value in zip(entries.row, entries.col, entries.data.tolist(), strict=True):
            product[row] += value * other[column]
        return product

    if original:
        yield base, "_matmul_dispatch", multiply


@contextmanager
def fillable_arrays(namespaces: Iterable[dict[str, Any]]) -> Iterator[None]:
    """Replace the constructors in NumPy, and in modules that said ``from numpy import zeros``."""
    with _turn:
        places = [vars(np), *(namespace for namespace in namespaces if not _is_library(namespace))]
        swapped = [(at, name) for at in places for name in _ORIGINALS if at.get(name) is _ORIGINALS[name]]
        methods = [(owner, name, new, getattr(owner, name)) for owner, name, new in _sparse_products()]
        spoiled: list[tuple[Any, Any]] = []
        outer = SPOILED.set(spoiled)
        try:
            for namespace, name in swapped:
                namespace[name] = _STAND_INS[name]
            for owner, name, new, _ in methods:
                setattr(owner, name, new)
            yield
        finally:
            SPOILED.reset(outer)
            for array, values in reversed(spoiled):
                array[...] = values
            for namespace, name in swapped:
                namespace[name] = _ORIGINALS[name]
            for owner, name, _, old in methods:
                setattr(owner, name, old)
