"""A copy of a function and of all that it reaches, in which stand-ins take the place of what needs numbers.

Nothing of the process is patched, and the copy's changes to lists, dictionaries and objects stay in the
mirror. Parts are copied when they are first read, and each path of a trace has a mirror of its own.
"""

from __future__ import annotations

import builtins
import copy
import enum
import sys
import types
from collections import OrderedDict, defaultdict, deque
from collections.abc import Callable, Iterable
from functools import partial
from typing import Any

import numpy as np

from .._arrays import ExprArray, elementwise, holding, symbolic, varies
from .._native import Expr, tracer
from . import library
from .helpers import merging
from .proxies import is_proxy, original_of, package_of, proxy_of, written_to
from .standard import STAND_INS, Imitation, example_of
from .watch import Watch

#: Packages whose code is called as it is.
_LIBRARIES = {
    *sys.stdlib_module_names,
    *"numpy scipy uarray jetstep numba pandas sympy mpmath matplotlib tqdm".split(),
}
_ATOMS = {float, int, bool, complex, str, bytes, type(None), np.float64, np.int64, Expr}
_CONTAINERS = {list, dict, set, deque, OrderedDict, defaultdict}
#: A larger array is surely data, and is not copied to hold expressions.
_LARGEST_BUFFER = 100_000


class _Globals(dict[str, Any]):
    """The globals of a copy, which also answer for the built-in names."""

    def __init__(self, mirror: Mirror, function: Any) -> None:
        self.mirror, self.sources = mirror, (function.__globals__, function.__builtins__)
        self.lent = {name: self.sources[0].get(name) for name in ("__name__", "__package__", "__spec__")}
        self.lent["__builtins__"] = _BUILTINS
        super().__init__(self.lent)

    def __missing__(self, name: str) -> Any:
        source = self.sources[name not in self.sources[0]]
        self[name] = self.lent[name] = value = self.mirror.reflect(source[name])
        return value

    def __contains__(self, name: object) -> bool:
        return name in self.sources[0] or super().__contains__(name)

    def get(self, name: str, default: Any = None) -> Any:
        return self[name] if name in self else default

    def written(self) -> list[Any]:
        return [value for name, value in self.items() if self.lent.get(name) is not value]


def _import(*args: Any, **options: Any) -> Any:
    module, tracing = builtins.__import__(*args, **options), tracer()
    return tracing.mirror.reflect(module) if tracing and tracing.mirror else module


class _Super:
    """Stands for what `super` gives, whose methods would otherwise be the originals."""

    def __init__(self, *args: Any) -> None:
        frame = sys._getframe(1)
        args = args or (frame.f_locals["__class__"], frame.f_locals[frame.f_code.co_varnames[0]])
        self.parent = super(*map(original_of, args))

    def __getattribute__(self, name: str) -> Any:
        return tracer().mirror.reflect(getattr(object.__getattribute__(self, "parent"), name))


def _type_of(_: type, *args: Any) -> Any:
    """Stand in for `type`, which then gives the types that the copy knows by their names."""
    if len(args) != 1:
        return type(*args)
    kind = type(example_of(original_of(args[0])))
    is_ours = kind in (ExprArray, library.Numbers, *library.SEQUENCES.values())
    return tracer().mirror.reflect(kind.__base__ if is_ours else kind)


_BUILTINS = vars(builtins) | {"__import__": _import}
_STAND_INS = STAND_INS | {
    id(super): _Super,
    id(type): Imitation("type", (), {"original": type, "__new__": _type_of}),
}


class Buffers(enum.IntEnum):
    """Which arrays of numbers can be filled with expressions. Those are slower, and seldom needed."""

    NONE = 0
    NEW = 1
    ALL = 2


class Mirror:
    """Reflects values, each once."""

    def __init__(self, buffers: Buffers, *, merges: bool) -> None:
        self.buffers, self.watch = buffers, Watch()
        #: Whether helpers follow their own paths.
        self._merges = merges
        #: By identity. Each original is kept too, so that no other takes its identity.
        self._copies: dict[int, tuple[Any, Any]] = {}
        #: Those of modules' globals and of closures' cells, likewise.
        self._scopes: dict[int, tuple[Any, Any]] = {}

    def reflect(self, value: Any) -> Any:
        """Give what the copy sees in place of a value."""
        if type(value) in _ATOMS or is_proxy(value):
            return value
        if known := self._copies.get(id(value)):
            return known[1]
        return _STAND_INS.get(id(value)) or self._remember(value, self._copy(value))

    def _remember(self, value: Any, made: Any, contents: Callable[[], Iterable[Any]] | None = None) -> Any:
        self._copies[id(value)], self._copies[id(made)] = (value, made), (made, made)
        if contents:
            self.watch.add(contents)
        return made

    @staticmethod
    def is_users(function: Any) -> bool:
        """Tell whether this is a Python function that is no library's."""
        return (
            type(function) is types.FunctionType
            and package_of(function.__globals__.get("__name__")) not in _LIBRARIES
        )

    def _copy(self, value: Any) -> Any:
        kind = type(value)
        if self.is_users(value):
            return self._copy_function(value)
        if kind is np.ndarray or kind is ExprArray:
            return self._copy_array(value)
        if kind is types.MethodType and self.is_users(value.__func__):
            return types.MethodType(self.reflect(value.__func__), self.reflect(value.__self__))
        if kind is np.ufunc:
            return library.Ufunc(value)
        if kind is types.BuiltinMethodType and type(value.__self__) in _CONTAINERS:
            return getattr(self.reflect(value.__self__), value.__name__)
        if kind is partial:
            return partial(
                self.reflect(value.func), *self.reflect(value.args), **self.reflect(value.keywords)
            )
        if isinstance(value, list | tuple | dict | set | deque):
            return self._copy_container(value)
        if isinstance(value, enum.Enum | enum.EnumType | BaseException | float | int | str | np.ndarray):
            return value
        package = package_of((value if isinstance(value, type) else kind).__module__)
        if isinstance(value, type):
            is_opaque = package in _LIBRARIES or issubclass(value, BaseException | tuple | list | dict)
            if package == "scipy" and not issubclass(value, BaseException):
                return self._proxy(value)
            return self._vectorize if value is np.vectorize else value if is_opaque else self._proxy(value)
        if (
            package not in _LIBRARIES
            or kind in (types.ModuleType, types.SimpleNamespace)
            or library.method_rules(value)
        ):
            return self._proxy(value)
        return self._copy_library_function(value, package) if callable(value) else value

    def _copy_library_function(self, value: Any, package: str) -> Any:
        if package == "numba" and hasattr(value, "py_func"):
            return self.reflect(value.py_func)
        if package == "numba" and hasattr(value, "_dispatcher"):
            return self._vectorize(value._dispatcher.py_func)
        if type(value) is np.vectorize:
            return self._vectorize(value.pyfunc, excluded=value.excluded, signature=value.signature)
        if type(value) is types.MethodType and library.method_rules(value.__self__):
            return self.attribute(value.__self__, value.__name__)
        if hasattr(value, "cache_info") and self.is_users(value.__wrapped__):
            return self.reflect(value.__wrapped__)
        # Objects such as polynomials have more to them than a call.
        match package_of(getattr(value, "__module__", None)) if hasattr(value, "__name__") else None:
            case "numpy":
                return partial(self._call, partial(library.call_numpy, value))
            case "scipy":
                return partial(self._call, partial(library.call_scipy, value, library.rule_of(value)))
        return value

    def _call(self, call: Callable[..., Any], /, *args: Any, **options: Any) -> Any:
        """Call a library with its own objects, and reflect what it gives."""

        def own(value: Any) -> Any:
            if type(value) is list:
                return list(map(own, value))
            original = original_of(value)
            return value if package_of(type(original).__module__) not in _LIBRARIES else original

        try:
            result = call([own(arg) for arg in args], {key: own(value) for key, value in options.items()})
        except (TypeError, AttributeError) as error:
            # The function must not catch what only expressions have caused.
            if varies([*args, *options.values()]):
                tracer().refuse(str(error))
            raise
        # `np.asarray(a)` must still be `a` itself, in case it is written to.
        return result if args and result is args[0] else self.adopt(result)

    def adopt(self, result: Any) -> Any:
        """Reflect what a library has made. That is new, and so needs no copy."""
        if type(result) is np.ndarray:
            is_buffer = self.buffers >= Buffers.NEW and result.size <= _LARGEST_BUFFER
            result = holding(result) if is_buffer else result
            return symbolic(result) if result.dtype == object else result.view(library.Numbers)
        if type(result) in (tuple, list):
            return type(result)(map(self.adopt, result))
        return self.reflect(result) if library.method_rules(result) else result

    def attribute(self, original: Any, name: str) -> Any:
        """Reflect an attribute of what a proxy stands for."""
        value, rules = getattr(original, name), library.method_rules(original)
        if not rules or not callable(value):
            return self.reflect(value)
        rule = partial(rules[name], original) if name in rules else None
        return partial(self._call, partial(library.call_scipy, value, rule))

    def construct(self, kind: Any, args: tuple[Any, ...], options: dict[str, Any]) -> Any:
        """Make an object of a class that a proxy stands for."""
        if package_of(kind.__module__) == "scipy":
            return self._call(partial(library.call_scipy, kind, None), *args, **options)
        if kind.__new__ is not object.__new__ or type(kind).__call__ is not type.__call__:
            return self.reflect(kind(*args, **options))
        made = self.reflect(object.__new__(kind))
        if self.is_users(kind.__init__):
            self.reflect(kind.__init__)(made, *args, **options)
        return made

    def _proxy(self, value: Any) -> Any:
        proxy = proxy_of(self, value)
        return self._remember(value, proxy, written_to(proxy).values)

    def _copy_array(self, array: Any) -> Any:
        base = array.base
        if array.dtype == object:
            made = symbolic(np.array(array))
            if not varies(array):
                made.flat = [self.reflect(item) for item in array.flat]
        elif self.buffers < Buffers.ALL or array.dtype.kind not in "fc" or array.size > _LARGEST_BUFFER:
            made = array.view(library.Numbers)
            made.flags.writeable = False
            return made
        elif type(base) is np.ndarray and base.dtype == array.dtype == float and base.flags.c_contiguous:
            if base.size > _LARGEST_BUFFER:
                return holding(array)
            # A view must share its elements with the copy of its base. An object is as wide as a float.
            start = (array.ctypes.data - base.ctypes.data) // base.itemsize
            return symbolic(
                np.lib.stride_tricks.as_strided(
                    self.reflect(base).reshape(-1)[start:], array.shape, array.strides
                )
            )
        else:
            made = holding(array)
        return self._remember(array, made, lambda: made.flat)

    def _copy_container(self, value: Any) -> Any:
        kind = type(value)
        if kind is tuple or hasattr(kind, "_make"):
            return getattr(kind, "_make", library.SEQUENCES[tuple])(map(self.reflect, value))
        if kind not in _CONTAINERS:
            return value
        # It is remembered while it is empty, since it may hold itself.
        made = self._remember(value, library.SEQUENCES[list]() if kind is list else copy.copy(value))
        made.clear()
        if isinstance(value, dict):
            made.update({self._key(key): self.reflect(item) for key, item in value.items()})
            return self._remember(value, made, made.values)
        items = (
            value
            if set(map(type, value)) <= _ATOMS
            else map(self._key if kind is set else self.reflect, value)
        )
        (made.update if kind is set else made.extend)(items)
        return self._remember(value, made, made.__iter__)

    def _key(self, key: Any) -> Any:
        """Reflect an object, whose proxy is equal to it. A function's copy would not be."""
        return reflected if is_proxy(reflected := self.reflect(key)) else key

    def _copy_function(self, function: types.FunctionType) -> Any:
        cells, scopes = function.__closure__ or (), self._scopes
        if id(function.__globals__) not in scopes:
            scopes[id(function.__globals__)] = function.__globals__, (names := _Globals(self, function))
            self.watch.add(names.written)
        new_cells = {id(cell): (cell, types.CellType()) for cell in cells if id(cell) not in scopes}
        scopes |= new_cells
        closure = tuple(scopes[id(cell)][1] for cell in cells)
        made = types.FunctionType(
            function.__code__, scopes[id(function.__globals__)][1], function.__name__, None, closure
        )
        # It is remembered before what it reaches, since that may reach it.
        shown = self._remember(function, merging(made, self.watch) if self._merges else made)
        for cell, empty in new_cells.values():
            self._fill(empty, cell)
        made.__defaults__ = function.__defaults__ and tuple(map(self.reflect, function.__defaults__))
        made.__kwdefaults__ = function.__kwdefaults__ and self.reflect(function.__kwdefaults__)
        vars(shown).update({name: self.reflect(value) for name, value in vars(function).items()})
        return self._remember(function, shown, vars(shown).values)

    def _fill(self, cell: types.CellType, original: types.CellType) -> None:
        try:
            contents = original.cell_contents
        except ValueError:
            return
        cell.cell_contents = self.reflect(contents)
        self.watch.add(lambda: [cell.cell_contents])

    def _vectorize(
        self, function: Any, *_: Any, excluded: Any = None, signature: Any = None, **__: Any
    ) -> Any:
        shown = self.reflect(function)
        if excluded or signature:
            return lambda *args, **options: symbolic(
                np.vectorize(shown, "O", None, excluded, False, signature)(*args, **options)
            )
        return lambda *args, **options: elementwise(partial(shown, **options), *args)
