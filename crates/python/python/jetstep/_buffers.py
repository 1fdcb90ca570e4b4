"""Lets a traced function fill ``np.zeros(n)``, though an array of floats cannot hold an expression.

For the length of a trace, the functions that offer no hook are replaced: NumPy's constructors, which then
give arrays of expressions, and some linear algebra. They differ only for the tracing thread, and only when
they are called from outside NumPy and SciPy.
"""

from __future__ import annotations

import sys
import threading
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager
from functools import cache, wraps
from typing import Any

import numpy as np

from ._arrays import UNDO, ExprArray, symbolic
from ._native import Expr

_CONVERTERS = ["array", "asarray", "asanyarray", "ascontiguousarray", "fromiter"]
_CONSTRUCTORS = (
    "zeros ones empty full zeros_like ones_like empty_like full_like eye identity diag copy "
    "atleast_1d atleast_2d concatenate append stack hstack vstack column_stack"
).split()
_LIBRARIES = ("numpy", "scipy", "jetstep")

#: Held while functions are replaced, so that traces on other threads wait their turn.
_turn = threading.RLock()


def _is_library(namespace: dict[str, Any]) -> bool:
    return str(namespace.get("__name__")).partition(".")[0] in _LIBRARIES


def _construct(name: str, original: Callable[..., Any], args: Any, options: dict[str, Any]) -> Any:
    if name in _CONVERTERS and len(args) == 2:
        options["dtype"], args = args[1], args[:1]
    if options.get("dtype") is not None and np.dtype(options["dtype"]) == float:
        options["dtype"] = float if name == "empty" else object
    made = original(*args, **options)
    # `np.asarray(a)` must still be `a` itself, in case it is written to.
    if type(made) is np.ndarray and made.dtype == float and not (args and made is args[0]):
        made = (np.zeros_like(made) if name.startswith("empty") else made).astype(object)
    return symbolic(made)


def _do_algebra(name: str, original: Callable[..., Any], args: Any, options: dict[str, Any]) -> Any:
    arrays = [symbolic(np.asarray(arg, dtype=object)) for arg in args]
    if options or not any(isinstance(entry, Expr) for array in arrays for entry in array.flat):
        return original(*(array.view(np.ndarray).astype(float) for array in arrays), **options)
    return _NUMPY_ALGEBRA[name](*arrays)


_NUMPY_ALGEBRA = {name: getattr(np.linalg, name) for name in ("solve", "inv", "det")}
_REPLACED: list[tuple[str, Iterable[str], Callable[..., Any]]] = [
    ("numpy", _CONVERTERS + _CONSTRUCTORS, _construct),
    ("numpy.linalg", _NUMPY_ALGEBRA, _do_algebra),
    ("scipy.linalg", _NUMPY_ALGEBRA, _do_algebra),
]


@cache
def _stand_in(module: str, name: str, rule: Callable[..., Any]) -> Any:
    original = getattr(sys.modules[module], name)

    @wraps(original)
    def stand_in(*args: Any, **options: Any) -> Any:
        if UNDO.get() is None or _is_library(sys._getframe(1).f_globals):
            return original(*args, **options)
        return rule(name, original, args, options)

    return stand_in


def _replace_sparse_product(undo: ExitStack) -> None:
    base: Any = getattr(sys.modules.get("scipy.sparse._base"), "_spbase", None)
    if (original := getattr(base, "_matmul_dispatch", None)) is None:
        return

    def multiply(matrix: Any, other: Any) -> Any:
        if not isinstance(other, ExprArray):
            return original(matrix, other)
        entries = matrix.tocoo()
        product = np.zeros((matrix.shape[0], *other.shape[1:]), dtype=object).view(ExprArray)
        for row, column, value in zip(entries.row, entries.col, entries.data.tolist(), strict=True):
            product[row] += value * other[column]
        return product

    undo.callback(setattr, base, "_matmul_dispatch", original)
    base._matmul_dispatch = multiply


@contextmanager
def fillable_arrays(namespaces: Iterable[dict[str, Any]]) -> Iterator[None]:
    """Replace the functions at home, and in modules that said ``from numpy import zeros``."""
    users = {id(namespace): namespace for namespace in namespaces if not _is_library(namespace)}.values()
    with _turn, ExitStack() as undo:
        undo.callback(UNDO.reset, UNDO.set(undo))
        for module, names, rule in _REPLACED:
            for name in names if module in sys.modules else ():
                stand_in = _stand_in(module, name, rule)
                for place in (vars(sys.modules[module]), *users):
                    if place.get(name) is stand_in.__wrapped__:
                        undo.callback(place.__setitem__, name, place[name])
                        place[name] = stand_in
        _replace_sparse_product(undo)
        yield
