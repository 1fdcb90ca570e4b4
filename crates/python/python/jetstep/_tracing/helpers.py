"""Lets a helper follow its own paths, so that they do not multiply with those of its caller.

That calls it several times where its caller called it once, which is right only if it changes nothing.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from .._arrays import varies
from .._native import tracer
from .paths import MOST_PATHS, is_scalar
from .proxies import is_proxy
from .watch import Watch


def merging(function: Callable[..., Any], watch: Watch) -> Callable[..., Any]:
    """Make a function of single numbers follow its own paths, and give one result for all of them."""

    def merged_call(*args: Any, **options: Any) -> Any:
        values, results = [*args, *options.values()], []
        if not varies(values) or not all(is_scalar(x) or is_proxy(x) for x in values):
            return function(*args, **options)

        def call() -> list[Any]:
            results.append(result := function(*args, **options))
            return list(result) if _shape(result) else [result] if is_scalar(result) else []

        watch.take_changes()
        merged, guard = tracer().explore(call, MOST_PATHS)
        raises = not tracer().are_alike([guard], [0])
        if len(results) == 1 and not raises:
            return results[0]
        if watch.take_changes():
            tracer().refuse("a function with an `if` changes something outside itself")
        if raises or len(shapes := set(map(_shape, results))) > 1 or None in shapes:
            return function(*args, **options)
        return type(results[0])(merged) if shapes != {()} else merged[0]

    return merged_call


def _shape(result: Any) -> tuple[int, ...] | None:
    """Give the shape of a number or of a plain list of numbers, and None for anything else."""
    if type(result) in (list, tuple) and all(map(is_scalar, result)):
        return (len(result),)
    return () if is_scalar(result) else None
