"""Traces ``f(t, y, *args)`` and its events.

A trace is right or refused: nothing that varies gives Python a plain value, and the formulas are compared
with plain calls of the function.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import lru_cache, partial
from typing import Any, NamedTuple

import numpy as np

from .._arrays import ExprArray, Masked
from .._complex import Complex, is_complex
from .._native import Expr, Graph, call_traced, symbol
from .._numbers import Array
from .mirror import Mirror
from .paths import MOST_PATHS, Outcome, Refusal, TooManyPaths, Tracer

_TIME = symbol("t")
#: A longer array in `args` is likely a table, which is better compiled as constants.
_MOST_PARAMETERS_IN_ARRAY = 64
#: Up to this many paths, those of helpers are not worth merging apart.
_FEW_PATHS = 64
#: How far a point is moved, relative to its size, to take it off a jump that rounding may put on either side.
_NUDGES = (0.0, 1e-7, -1e-7)


@lru_cache(maxsize=16)
def state_symbols(size: int, has_parts: bool = False) -> tuple[Expr, ...]:
    """Name the real components of the state as the user does."""
    parts = (".real", ".imag") if has_parts else ("",)
    return tuple(symbol(f"y[{i}]{part}") for i in range(size) for part in parts)


class Trace(NamedTuple):
    """The formulas of a problem."""

    problem: Problem
    graph: Graph
    """The derivatives of the real components, and then the event functions."""
    parameters: dict[str, float]
    frozen: set[str]
    """The parameters whose values the formulas depend on in other ways than by name."""
    rows: int
    """How many rows its tables have."""

    def disagreement(self, t: float, y: Array, expected: list[Any] | None = None) -> str | None:
        """Say how the formulas differ from plain calls at a point and beside it, unless they agree at any."""
        problem, found = self.problem, None
        names: list[Expr | str] = [_TIME, *problem.variables, *self.parameters]
        for nudge in _NUDGES:
            time, state = t, y
            if nudge:
                time = t + nudge * (abs(t) or 1e-2)
                state = y + nudge * np.cos(np.arange(len(y))) * np.where(y == 0, 1e-2, y)
            values = problem.plain_results(time, state) if nudge or expected is None else expected
            point = [time, *np.ascontiguousarray(state).view(float).tolist(), *self.parameters.values()]
            if wrong := self.graph.disagreement(names, point, values):
                plain = f"at t = {time!r}, its result {wrong[0]} is {values[wrong[0]]!r}"
                found = found or f"{plain}, but the traced formula gives {wrong[1]!r}"
            elif not nudge or all(map(math.isfinite, values)):
                return None
        return found and (
            f"{found}. It must depend only on its arguments and on constants: not on random numbers, earlier "
            "calls, the types of its arguments, or an outside array changed in place."
        )

    def check(self, t: float, y: Array) -> None:
        """Refuse the function if its formulas are wrong at a point of the solution."""
        if fault := self.disagreement(t, y):
            raise TypeError(f"jetstep cannot trace this function: {fault}")


@dataclass
class Problem:
    """A derivative and then its events, as SciPy takes them."""

    functions: Sequence[Callable[..., Any]]
    t0: float
    y0: Array
    args: tuple[Any, ...]
    vectorized: bool
    names: Sequence[str] | None = None
    """If given, what the `args` are called. Their numbers then stay parameters, which may be changed."""
    variables: tuple[Expr, ...] = field(init=False)

    def __post_init__(self) -> None:
        if not len(self.y0):
            raise ValueError("`y0` is empty, so there is nothing to integrate.")
        self.has_parts = self.y0.dtype.kind == "c"
        self.variables = state_symbols(len(self.y0), self.has_parts)

    def trace(self) -> Trace:
        """Find the formulas. An error that a plain call raises too is the user's own."""
        expected, failures = self._results(self.functions, self.t0, self.y0, self.args), []
        for mirror, with_parameters in self._ways():
            try:
                return self._attempt(mirror, with_parameters, expected)
            except (Refusal, Exception) as error:
                failures += [error] if mirror else []
                if isinstance(error, TooManyPaths):
                    break
        message = f"jetstep cannot trace this function: {failures[-1]}"
        if "jetstep.Function" not in message and "It must" not in message and "np.where" not in message:
            message += (
                "\nWrite that part with arithmetic and NumPy's elementary functions, make a jetstep.Table "
                "of its values, or define a jetstep.Function with its value and slope."
            )
        raise TypeError(message) from failures[-1]

    def _ways(self) -> Iterator[tuple[Callable[..., Mirror] | None, bool]]:
        """List the mirrors to try, the quickest first, and whether to make parameters of the `args`."""
        if self.names is None:
            yield partial(Mirror, has_buffers=False), True
        yield partial(Mirror, has_buffers=True), True
        # The function itself, in case it minds what it is shown.
        yield None, True
        if self.args and self.names is None:
            yield partial(Mirror, has_buffers=True), False
            yield None, False

    def _attempt(
        self, mirror: Callable[..., Mirror] | None, with_parameters: bool, expected: list[Any]
    ) -> Trace:
        parameters: dict[str, float] = {}
        args, names = self.args, self.names or [f"args[{i}]" for i in range(len(self.args))]
        if with_parameters:
            args = tuple(self._parametrise(*pair, parameters) for pair in zip(args, names, strict=True))
        explore = partial(self._explore, args, parameters)
        try:
            tracer, outcome = explore(mirror and partial(mirror, merges=False), _FEW_PATHS)
        except TooManyPaths:
            try:
                tracer, outcome = explore(mirror and partial(mirror, merges=True), MOST_PATHS)
            except (Refusal, Exception):
                tracer, outcome = explore(mirror and partial(mirror, merges=False), MOST_PATHS)
        if outcome.values is None:
            raise tracer.errors[0]
        first, *others = outcome.values
        trace = Trace(self, Graph([first + outcome.guard, *others]), parameters, tracer.frozen, tracer.rows)
        if fault := trace.disagreement(self.t0, self.y0, expected):
            raise tracer.errors[0] if tracer.errors and "gives nan" in fault else TypeError(fault)
        return trace

    def _explore(
        self,
        args: tuple[Any, ...],
        parameters: dict[str, float],
        mirror: Callable[[], Mirror] | None,
        most_paths: int,
    ) -> tuple[Tracer, Outcome]:
        tracer, symbols = Tracer(parameters, keeps_parameters=self.names is not None), self.variables
        entries = list(map(Complex, symbols[::2], symbols[1::2])) if self.has_parts else symbols
        state = np.fromiter(entries, dtype=object, count=len(entries)).view(ExprArray)

        def call() -> list[Any]:
            tracer.mirror = mirror and mirror()
            # Numba keeps the function that it compiled as `py_func`.
            reflect = tracer.mirror.reflect if mirror else lambda value: getattr(value, "py_func", value)
            with tracer.undo:
                return self._results(
                    list(map(reflect, self.functions)), _TIME, state, tuple(map(reflect, args))
                )

        return tracer, call_traced(tracer, partial(tracer.explore, call, most_paths))

    def plain_results(self, t: float, y: Array) -> list[Any]:
        """Call the functions on numbers, at a point where they need not have values."""
        try:
            with np.errstate(all="ignore"):
                return self._results(self.functions, t, y, self.args)
        except Exception:
            return [math.nan] * (len(self.variables) + len(self.functions) - 1)

    def _results(self, functions: Sequence[Any], t: Any, y: Array, args: tuple[Any, ...]) -> list[Any]:
        """Call each function on a state of its own, and list the real components of all that they return."""
        derivative, *events = functions
        rates = _flatten(derivative(t, y.copy()[:, None] if self.vectorized else y.copy(), *args))
        if len(rates) == 1:
            rates *= len(y)
        if len(rates) != len(y):
            raise ValueError(f"`fun` returned {len(rates)} values, but `y0` has {len(y)}")
        if self.has_parts:
            rates = [part for rate in rates for part in (rate.real, rate.imag)]
        for event in events:
            value = _flatten(event(t, y.copy(), *args))
            if len(value) != 1:
                raise ValueError(f"an event must return one value, but returned {len(value)}")
            rates += value
        return [rate if type(rate) in (Expr, float) else _real(rate) for rate in rates]

    def _parametrise(self, arg: Any, name: str, found: dict[str, float]) -> Any:
        """Replace the numbers in an argument by symbols, and note their values."""
        is_kept_whole = (
            self.names is not None and isinstance(arg, int | np.integer) and not isinstance(arg, bool)
        )
        if is_kept_whole or (isinstance(arg, float) and math.isfinite(arg)):
            found[name] = float(arg)
            return symbol(name)
        kind, each = type(arg), partial(self._parametrise, found=found)
        if self.names is not None and hasattr(kind, "_make"):
            return kind._make(each(item, f"{name}.{key}") for key, item in arg._asdict().items())
        if kind in (tuple, list) and len(arg) <= _MOST_PARAMETERS_IN_ARRAY:
            return kind(each(item, f"{name}[{i}]") for i, item in enumerate(arg))
        if kind is dict and len(arg) <= _MOST_PARAMETERS_IN_ARRAY:
            return {key: each(item, f"{name}[{key!r}]") for key, item in arg.items()}
        if kind is np.ndarray and arg.dtype == float and 0 < arg.size <= _MOST_PARAMETERS_IN_ARRAY:
            if arg.ndim == 1 or (arg.ndim > 1 and self.names is not None):
                items = [each(float(item), f"{name}{list(place)}") for place, item in np.ndenumerate(arg)]
                return np.array(items, dtype=object).reshape(arg.shape).view(ExprArray)
        return arg


def _real(value: Any) -> Any:
    if not is_complex(value):
        return value
    if isinstance(value, Complex) or value.imag:
        raise TypeError("a function returned a complex value; make `y0` complex, and an event's value real")
    return value.real


def _flatten(result: Any) -> list[Any]:
    if isinstance(result, np.ndarray | Masked):
        return list(np.asarray(result).ravel().tolist())
    if isinstance(result, list | tuple):
        if all(isinstance(item, Expr | float) for item in result):
            return list(result)
        return [value for item in result for value in _flatten(item)]
    if result is None:
        raise TypeError("a function returned None; it must return its values")
    return [result] if isinstance(result, Expr | float | Complex) else _flatten(np.asarray(result))
