"""Proxies for modules, classes and objects, through which a copy of a function reads the originals."""

from __future__ import annotations

from functools import lru_cache
from typing import Any

from .._native import tracer
from .library import Ufunc
from .standard import Imitation

_NOT_FORWARDED = {
    f"__{name}__"
    for name in "class new init del getattribute getattr setattr delattr init_subclass class_getitem".split()
}


def package_of(module: Any) -> str:
    """Give the first part of a module's name."""
    return str(module).partition(".")[0]


class _Proxy:
    """Stands for a module, a class or an object. It reflects what is read, and keeps what is written."""

    __slots__ = ("__dict__", "_source")

    def __getattribute__(self, name: str) -> Any:
        written = written_to(self)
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
            written_to(self)[name] = value

    def __eq__(self, other: object) -> Any:
        return original_of(self) is original_of(other)

    def __hash__(self) -> int:
        return hash(original_of(self))


def original_of(value: Any) -> Any:
    """Give what a proxy or an imitated type stands for, and anything else as it is."""
    if is_proxy(value):
        return object.__getattribute__(value, "_source")[1]
    return value.original if type(value) in (Imitation, Ufunc) else value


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
                original_of(self), args, options
            ),
            "__instancecheck__": lambda self, value: isinstance(value, original_of(self)),
            "__mro_entries__": lambda self, _: (original_of(self),),
        }
    elif package_of(kind.__module__) == "scipy":
        # An array then leaves its product with a sparse matrix to the matrix.
        members["__array_ufunc__"] = None
    return type(kind.__name__, (_Proxy,), members | {"__hash__": _Proxy.__hash__, "__slots__": ()})


def proxy_of(mirror: Any, value: Any) -> Any:
    """Make a proxy, which asks this mirror for the reflections of what is read."""
    kind: Any = type(value)
    proxy: Any = object.__new__(_proxy_type(kind))
    object.__setattr__(proxy, "_source", (mirror, value))
    return proxy


def is_proxy(value: Any) -> bool:
    """Tell whether a value is one, which `isinstance` would not."""
    return issubclass(type(value), _Proxy)


def written_to(proxy: Any) -> dict[str, Any]:
    """Give the attributes that have been set on a proxy."""
    written: dict[str, Any] = object.__getattribute__(proxy, "__dict__")
    return written
