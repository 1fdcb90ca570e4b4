"""A copy of a function and of all that it reaches, in which stand-ins take the place of what needs numbers.

Nothing of the process is patched, and the copy's changes to lists, dictionaries and objects stay in the
mirror. Parts are copied when they are first read, and each path of a trace has a mirror of its own.
"""

from __future__ import annotations

import builtins
import enum
import sys
import types
from collections.abc import Callable, Iterable
from functools import lru_cache, partial
from typing import Any

import numpy as np

from .._arrays import ExprArray, elementwise, holding, symbolic, varies
from .._native import Expr, tracer
from . import library
from .paths import MOST_PATHS, TooManyPaths, is_scalar
from .standard import STAND_INS, Imitation

#: Packages whose code is called as it is.
_LIBRARIES = {
    *sys.stdlib_module_names,
    *"numpy scipy uarray jetstep numba pandas sympy mpmath matplotlib tqdm".split(),
}
_ATOMS = {float, int, bool, complex, str, bytes, type(None), np.float64, np.int64, np.ufunc, Expr}
#: A larger array is surely data, and is not copied to hold expressions.
_LARGEST_BUFFER = 100_000
_NOT_FORWARDED = {
    f"__{name}__"
    for name in "class new init del getattribute getattr setattr delattr init_subclass class_getitem".split()
}


def _package(name: Any) -> str:
    return str(name).partition(".")[0]


class _Proxy:
    """Stands for a module, a class or an object. It reflects what is read, and keeps what is written."""

    __slots__ = ("__dict__", "_source")

    def __getattribute__(self, name: str) -> Any:
        written = object.__getattribute__(self, "__dict__")
        mirror, original = object.__getattribute__(self, "_source")
        if name in written:
            return written[name]
        if name == "__class__":
            return type(original)
        if isinstance(member := getattr(type(original), name, None), property) and member.fget:
            return (
                mirror.reflect(member.fget)(self)
                if mirror.is_users(member.fget)
                else mirror.adopt(member.fget(original))
            )
        return mirror.attribute(original, name)

    def __setattr__(self, name: str, value: Any) -> None:
        mirror, original = object.__getattribute__(self, "_source")
        if isinstance(member := getattr(type(original), name, None), property) and mirror.is_users(
            member.fset
        ):
            mirror.reflect(member.fset)(self, value)
        else:
            object.__getattribute__(self, "__dict__")[name] = value

    def __eq__(self, other: object) -> Any:
        return _original(self) is _original(other)

    def __hash__(self) -> int:
        return hash(_original(self))


def _original(value: Any) -> Any:
    if issubclass(type(value), _Proxy):
        return object.__getattribute__(value, "_source")[1]
    return value.original if type(value) is Imitation else value


@lru_cache(maxsize=256)
def _proxy_type(kind: type) -> type:
    """Make a class of proxies with the operators of this class, which Python looks up only on a class."""

    def forward(name: str) -> Any:
        return lambda self, *args, **options: getattr(self, name)(*args, **options)

    own = {name for base in kind.__mro__[:-1] for name, member in vars(base).items() if callable(member)}
    members = {name: forward(name) for name in own - _NOT_FORWARDED if name[:2] == name[-2:] == "__"}
    if issubclass(kind, type):
        members = {
            "__call__": lambda self, *args, **options: tracer().mirror.construct(
                _original(self), args, options
            ),
            "__instancecheck__": lambda self, value: isinstance(value, _original(self)),
            "__mro_entries__": lambda self, _: (_original(self),),
        }
    elif _package(kind.__module__) == "scipy":
        # An array then leaves its product with a sparse matrix to the matrix.
        members["__array_ufunc__"] = None
    return type(kind.__name__, (_Proxy,), members | {"__hash__": _Proxy.__hash__, "__slots__": ()})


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
        self.parent = super(*map(_original, args))

    def __getattribute__(self, name: str) -> Any:
        return tracer().mirror.reflect(getattr(object.__getattribute__(self, "parent"), name))


_BUILTINS = vars(builtins) | {"__import__": _import}
_STAND_INS = STAND_INS | {id(super): _Super}


class Mirror:
    """Reflects values, each once."""

    def __init__(self, *, has_buffers: bool, merges: bool) -> None:
        #: Whether arrays of numbers can be filled with expressions. That is slower, and seldom needed.
        self.has_buffers = has_buffers
        #: Whether the paths of a helper are merged when it returns, and so multiply with no others.
        self.merges = merges
        #: By identity. Each original is kept too, so that no other takes its identity.
        self._copies: dict[int, tuple[Any, Any]] = {}
        #: What lists the contents of each copy that can be changed, and those contents as last seen.
        self._mutable: list[tuple[Callable[[], Iterable[Any]], list[Any]]] = []

    def reflect(self, value: Any) -> Any:
        """Give what the copy sees in place of a value."""
        if type(value) in _ATOMS or issubclass(type(value), _Proxy):
            return value
        if known := self._copies.get(id(value)):
            return known[1]
        return _STAND_INS.get(id(value)) or self._remember(value, self._copy(value))

    def _remember(self, value: Any, copy: Any, contents: Callable[[], Iterable[Any]] | None = None) -> Any:
        self._copies[id(value)], self._copies[id(copy)] = (value, copy), (copy, copy)
        if contents and self.merges:
            self._mutable.append((contents, list(contents())))
        return copy

    @staticmethod
    def is_users(function: Any) -> bool:
        """Tell whether this is a Python function that is no library's."""
        return (
            type(function) is types.FunctionType
            and _package(function.__globals__.get("__name__")) not in _LIBRARIES
        )

    def _copy(self, value: Any) -> Any:
        kind = type(value)
        if self.is_users(value):
            return self._copy_function(value)
        if kind is np.ndarray or kind is ExprArray:
            return self._copy_array(value)
        if kind is types.MethodType and self.is_users(value.__func__):
            return types.MethodType(self.reflect(value.__func__), self.reflect(value.__self__))
        if kind is partial:
            return partial(
                self.reflect(value.func), *self.reflect(value.args), **self.reflect(value.keywords)
            )
        if isinstance(value, list | tuple | dict):
            return self._copy_container(value)
        if isinstance(value, enum.Enum | enum.EnumType | BaseException | float | int | str | np.ndarray):
            return value
        package = _package((value if isinstance(value, type) else kind).__module__)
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
        if self.is_users(getattr(value, "__wrapped__", None)):
            return self.reflect(value.__wrapped__)
        # Objects such as polynomials have more to them than a call.
        match _package(getattr(value, "__module__", None)) if hasattr(value, "__name__") else None:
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
            original = _original(value)
            return value if _package(type(original).__module__) not in _LIBRARIES else original

        result = call([own(arg) for arg in args], {key: own(value) for key, value in options.items()})
        # `np.asarray(a)` must still be `a` itself, in case it is written to.
        return result if args and result is args[0] else self.adopt(result)

    def adopt(self, result: Any) -> Any:
        """Reflect what a library has made. That is new, and so needs no copy."""
        if type(result) is np.ndarray:
            is_buffer = self.has_buffers and result.size <= _LARGEST_BUFFER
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
        if _package(kind.__module__) == "scipy":
            return self._call(partial(library.call_scipy, kind, None), *args, **options)
        if kind.__new__ is not object.__new__ or type(kind).__call__ is not type.__call__:
            return self.reflect(kind(*args, **options))
        made = self.reflect(object.__new__(kind))
        if self.is_users(kind.__init__):
            self.reflect(kind.__init__)(made, *args, **options)
        return made

    def _proxy(self, value: Any) -> Any:
        kind: Any = type(value)
        proxy: Any = object.__new__(_proxy_type(kind))
        object.__setattr__(proxy, "_source", (self, value))
        return self._remember(value, proxy, object.__getattribute__(proxy, "__dict__").values)

    def _copy_array(self, array: Any) -> Any:
        copy = self.adopt(np.array(array) if array.dtype == object else array)
        if array.dtype == object and not varies(array):
            copy.flat = [self.reflect(item) for item in array.flat] if array.size else []
        return self._remember(array, copy, (lambda: copy.flat) if copy.dtype == object else None)

    def _copy_container(self, value: Any) -> Any:
        kind = type(value)
        if kind is tuple or hasattr(kind, "_make"):
            return getattr(kind, "_make", library.SEQUENCES[tuple])(map(self.reflect, value))
        if kind not in (list, dict):
            return value
        # It may hold itself.
        copy = self._remember(value, {} if kind is dict else library.SEQUENCES[list]())
        if kind is dict:
            copy.update({key: self.reflect(item) for key, item in value.items()})
        else:
            copy.extend(value if set(map(type, value)) <= _ATOMS else map(self.reflect, value))
        return self._remember(value, copy, copy.values if kind is dict else copy.__iter__)

    def _copy_function(self, function: types.FunctionType) -> Any:
        if (
            id(function.__globals__) not in self._copies
            or type(self._copies[id(function.__globals__)][1]) is not _Globals
        ):
            names = _Globals(self, function)
            self._remember(function.__globals__, names, names.written)
        cells = function.__closure__ or ()
        new = [cell for cell in cells if id(cell) not in self._copies]
        closure = tuple(
            self._remember(cell, types.CellType())
            if any(cell is c for c in new)
            else self._copies[id(cell)][1]
            for cell in cells
        )
        copy = types.FunctionType(
            function.__code__, self._copies[id(function.__globals__)][1], function.__name__, None, closure
        )
        shown = self._remember(function, self._merging(copy) if self.merges else copy)
        for cell in new:
            self._fill(cell, self._copies[id(cell)][1])
        copy.__defaults__ = function.__defaults__ and tuple(map(self.reflect, function.__defaults__))
        copy.__kwdefaults__ = function.__kwdefaults__ and self.reflect(function.__kwdefaults__)
        vars(shown).update(self.reflect(vars(function)) if vars(function) else {})
        return shown

    def _fill(self, cell: types.CellType, copy: types.CellType) -> None:
        try:
            copy.cell_contents = self.reflect(cell.cell_contents)
        except ValueError:
            return
        self._remember(cell, copy, lambda: [copy.cell_contents])

    def _vectorize(
        self, function: Any, *_: Any, excluded: Any = None, signature: Any = None, **__: Any
    ) -> Any:
        copy = self.reflect(function)
        if excluded or signature:
            return lambda *args, **options: symbolic(
                np.vectorize(copy, "O", None, excluded, False, signature)(*args, **options)
            )
        return lambda *args, **options: elementwise(partial(copy, **options), *args)

    def _has_changed(self) -> bool:
        """Tell whether anything in the mirror has been written to since this was last asked."""
        changed = False
        for contents, seen in self._mutable:
            if list(map(id, now := list(contents()))) != list(map(id, seen)):
                changed, seen[:] = True, now
        return changed

    def _merging(self, function: Callable[..., Any]) -> Callable[..., Any]:
        """Make a function of single numbers follow its own paths, and give one result for all of them."""

        def merging(*args: Any, **options: Any) -> Any:
            values, results = [*args, *options.values()], []
            if not varies(values) or not all(is_scalar(x) or issubclass(type(x), _Proxy) for x in values):
                return function(*args, **options)

            def call() -> list[Any]:
                results.append(result := function(*args, **options))
                return list(result) if _shape(result) else [result] if is_scalar(result) else []

            self._has_changed()
            merged, guard = tracer().explore(call, MOST_PATHS)
            raises = not tracer().are_alike([guard], [0])
            if len(results) == 1 and not raises:
                return results[0]
            if self._has_changed():
                tracer().refuse("a function with an `if` changes something outside itself", TooManyPaths)
            if raises or len(shapes := set(map(_shape, results))) > 1 or None in shapes:
                return function(*args, **options)
            return type(results[0])(merged) if shapes != {()} else merged[0]

        return merging


def _shape(result: Any) -> tuple[int, ...] | None:
    """Give the shape of a number or of a plain list of numbers, and None for anything else."""
    if type(result) in (list, tuple) and all(map(is_scalar, result)):
        return (len(result),)
    return () if is_scalar(result) else None
