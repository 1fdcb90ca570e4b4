"""Reports of how far a long run has got."""

from __future__ import annotations

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TypeAlias

#: True for a bar on standard error, or a function that takes the fraction done.
Progress: TypeAlias = bool | Callable[[float], object] | None

_WIDTH = 40


def _draw(fraction: float) -> None:
    print(f"\r[{'#' * int(fraction * _WIDTH):{_WIDTH}}] {fraction:4.0%}", end="", file=sys.stderr, flush=True)


@contextmanager
def reporting(progress: Progress) -> Iterator[Callable[[float], object] | None]:
    """Give the function that takes the fraction done, or None if nobody asked."""
    try:
        yield (progress if callable(progress) else _draw) if progress else None
    finally:
        if progress and not callable(progress):
            print(file=sys.stderr)
