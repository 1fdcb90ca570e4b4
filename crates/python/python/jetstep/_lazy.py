"""Dataclasses whose fields are worked out when they are first read."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import fields
from typing import Any, Self


class _Field:
    """Stands in the class for a field, until an instance has a value of its own."""

    def __init__(self, name: str, read: Callable[..., Any]) -> None:
        self._name, self._read = name, read

    def __get__(self, instance: Lazy | None, owner: type) -> Any:
        if instance is None:
            return self
        value = self._read(*instance._source)
        object.__setattr__(instance, self._name, value)
        return value


class Lazy:
    """A frozen dataclass that can also be made from a source, and reads its fields from that on demand."""

    _source: tuple[Any, ...]

    @classmethod
    def _read_with(cls, **readers: Callable[..., Any]) -> None:
        for name, read in readers.items():
            setattr(cls, name, _Field(name, read))

    @classmethod
    def _from(cls, *source: Any) -> Self:
        instance = object.__new__(cls)
        object.__setattr__(instance, "_source", source)
        return instance

    @property
    def __dict__(self) -> dict[str, Any]:  # type: ignore[override]
        return {field.name: getattr(self, field.name) for field in fields(self)}  # type: ignore[arg-type]

    def __getstate__(self) -> dict[str, Any]:
        return vars(self)

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__init__(**state)  # type: ignore[misc]
