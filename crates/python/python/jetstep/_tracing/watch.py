"""Notices what the copy of a function writes to."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from itertools import zip_longest
from typing import Any

_NOTHING = object()


class Watch:
    """Knows all the lists, dictionaries, arrays and attributes of a mirror."""

    def __init__(self) -> None:
        #: What lists the contents of each, and those contents as last seen.
        self._watched: list[tuple[Callable[[], Iterable[Any]], list[Any]]] = []

    def add(self, contents: Callable[[], Iterable[Any]]) -> None:
        """Watch one more."""
        self._watched.append((contents, list(contents())))

    def take_changes(self) -> list[Any]:
        """List the values that have been written since this was last asked."""
        changes = []
        for contents, seen in self._watched:
            now = list(contents())
            changes += [new for new, old in zip_longest(now, seen, fillvalue=_NOTHING) if new is not old]
            seen[:] = now
        return changes
