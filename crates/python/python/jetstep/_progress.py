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
def reporting(progress: Progress, start: float, end: float) -> Iterator[Callable[[float], object] | None]:
    """Give a function that reports a position between `start` and `end`, or None if nobody asked."""
    if not progress:
        yield None
        return
    report = progress if callable(progress) else _draw
    try:
        yield lambda position: report((position - start) / (end - start) if end != start else 1.0)
    finally:
        if report is _draw:
            print(file=sys.stderr)
