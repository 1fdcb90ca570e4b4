"""Traces ``f(t, y, *args)`` and its events.

A trace is right or refused: nothing that varies gives Python a plain value, and the formulas are compared
with plain calls of the function.
"""

from __future__ import annotations

import dis
import math
import operator
import warnings
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import lru_cache, partial
from traceback import walk_tb
from typing import Any, NamedTuple

import numpy as np

from .._arrays import ExprArray, Masked
from .._complex import Complex, is_complex
from .._native import Expr, Graph, call_traced, symbol
from .._numbers import Array
from .mirror import Buffers, Mirror
from .paths import MOST_PATHS, Refusal, TooManyPaths, Tracer

_TIME = symbol("t")
#: A longer array in `args` is likely a table, which is better compiled as constants.
_MOST_PARAMETERS_IN_ARRAY = 64
#: Up to this many paths, those of helpers are not worth merging apart.
_FEW_PATHS = 64
#: How far a point is moved, relative to its size, to take it off a jump that rounding may put on either side.
_NUDGE = 1e-7
#: At about how many points the formulas are checked, if they are smooth and if they have switches.
_CHECKS = (3, 100)
#: How many paths that leave something behind are followed by a second trace.
_MOST_MEMORIES = 4
_IN_PLACE = (
    "The function changes `y` in place. Some of SciPy's methods keep such a change, but jetstep does not; to "
    "reset the state, use an event."
)
_REALS = {Expr, float, np.float64}
_FLAGS = {bool, int, float, str, type(None), np.float64}


class Remembers(Refusal):
    """A function depends on the paths of its earlier calls."""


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

    def _fault(self, t: float, y: Array, expected: list[Any] | None = None) -> str | None:
        problem, names = self.problem, list[Expr | str]([_TIME, *self.problem.variables, *self.parameters])
        expected = problem.plain_results(t, y) if expected is None else expected
        point = [t, *np.ascontiguousarray(y).view(float).tolist(), *self.parameters.values()]
        if (wrong := self.graph.disagreement(names, point, expected)) is None:
            return None
        return (
            f"at t = {t!r}, its result {wrong[0]} is {expected[wrong[0]]!r}, but the traced formula gives "
            f"{wrong[1]!r}. It must depend only on its arguments and on constants: not on random numbers, "
            "earlier calls, the types of its arguments, or an outside array changed in place."
        )

    def disagreement(self, t: float, y: Array, expected: list[Any] | None = None) -> str | None:
        """Say how the formulas differ from plain calls at a point. At a jump or a 0/0, its sides count."""
        if (fault := self._fault(t, y, expected)) is None:
            return None
        shift = np.cos(np.arange(len(y))) * np.where(y == 0, 1e-2, y)
        sides = [(t + nudge * (abs(t) or 1e-2), y + nudge * shift) for nudge in (_NUDGE, -_NUDGE)]
        values = [self.problem.plain_results(*side) for side in sides]
        is_telling = any(all(map(math.isfinite, each)) for each in values)
        agrees = not any(self._fault(*side, each) for side, each in zip(sides, values, strict=True))
        return None if is_telling and agrees else fault

    def check(self, times: Array, states: Array) -> None:
        """Refuse the function if its formulas are wrong at the last of some states, or between them.

        Steps end at switches, so the points between them are those that show each branch.
        """
        stride = len(times) // _CHECKS[self.graph.has_switches()] + 1
        rows = range(stride // 2, len(times) - 1, stride)
        between = [((times[i] + times[i + 1]) / 2, (states[i] + states[i + 1]) / 2) for i in rows]
        for t, y in [*between, *zip(times[-1:], states[-1:], strict=True)]:
            if fault := self.disagreement(float(t), y):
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
        self._changes_state = False
        self.has_parts = self.y0.dtype.kind == "c"
        self.variables = state_symbols(len(self.y0), self.has_parts)

    def trace(self) -> Trace:
        """Find the formulas. An error that a plain call raises too is the user's own."""
        expected = self._results_at_start()
        failures: list[BaseException] = []
        for mirror, with_parameters in self._ways():
            if mirror is None and _may_be_caught(failures[-1]):
                continue
            try:
                trace = self._attempt(mirror, with_parameters, expected)
            except (Refusal, Exception) as error:
                failures += [error] if mirror else []
                if isinstance(error, TooManyPaths | Remembers):
                    break
            else:
                if self._changes_state:
                    warnings.warn(_IN_PLACE, stacklevel=4)
                return trace
        message = f"jetstep cannot trace this function: {failures[-1]}"
        if "jetstep.Function" not in message and "It must" not in message and "np.where" not in message:
            message += (
                "\nWrite that part with arithmetic and NumPy's elementary functions, make a jetstep.Table "
                "of its values, or define a jetstep.Function with its value and slope."
            )
        raise TypeError(message) from failures[-1]

    def _results_at_start(self) -> list[Any]:
        """Call the functions on numbers. They have no value at a singular start, such as Bessel's."""
        with np.errstate(divide="ignore", invalid="ignore"):
            try:
                return self._results(self.functions, self.t0, self.y0, self.args)
            except ZeroDivisionError:
                nearby = self._results(self.functions, self.t0 + _NUDGE, self.y0 + _NUDGE, self.args)
                return [math.nan] * len(nearby)

    def _ways(self) -> Iterator[tuple[Callable[..., Mirror] | None, bool]]:
        """List the mirrors to try, the quickest first, and whether to make parameters of the `args`."""
        for buffers in list(Buffers)[self.names is not None :]:
            yield partial(Mirror, buffers), True
        # The function itself, in case it minds what it is shown.
        yield None, True
        if self.args and self.names is None:
            yield partial(Mirror, Buffers.ALL), False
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
            trace, errors = explore(mirror and partial(mirror, merges=False), _FEW_PATHS)
        except TooManyPaths:
            try:
                trace, errors = explore(mirror and partial(mirror, merges=True), MOST_PATHS)
            except (TooManyPaths, Remembers):
                raise
            except (Refusal, Exception):
                trace, errors = explore(mirror and partial(mirror, merges=False), MOST_PATHS)
        if fault := trace.disagreement(self.t0, self.y0, expected):
            raise errors[0] if errors and "gives nan" in fault else TypeError(fault)
        return trace

    def _explore(
        self,
        args: tuple[Any, ...],
        parameters: dict[str, float],
        mirror: Callable[[], Mirror] | None,
        most_paths: int,
    ) -> tuple[Trace, list[Exception]]:
        """Follow all paths, and give also the errors that some raise."""
        tracer, symbols = Tracer(parameters, keeps_parameters=self.names is not None), self.variables
        entries = list(map(Complex, symbols[::2], symbols[1::2])) if self.has_parts else symbols
        state = np.fromiter(entries, dtype=object, count=len(entries)).view(ExprArray)
        # For each list of constants that a path writes outside itself, one such path.
        memories: dict[str, Any] = {}

        def call() -> list[Any]:
            # Numba keeps the function that it compiled as `py_func`.
            reflect = tracer.mirror.reflect if mirror else lambda value: getattr(value, "py_func", value)
            with tracer.undo:
                return self._results(
                    list(map(reflect, self.functions)), _TIME, state, tuple(map(reflect, args))
                )

        def follow(earlier_path: Any) -> list[Any]:
            tracer.mirror = mirror and mirror()
            if earlier_path is not None:
                tracer.replay(earlier_path, call)
            results = call()
            if mirror and earlier_path is None and (path := tracer.present_path()):
                constants = [value for value in tracer.mirror.watch.take_changes() if type(value) in _FLAGS]
                memories.setdefault(repr(constants), path)
            return results

        def graph_after(earlier_path: Any) -> Graph:
            explore = partial(tracer.explore, partial(follow, earlier_path), most_paths)
            values, guard = call_traced(tracer, explore)
            if values is None:
                raise tracer.errors[0]
            return Graph([values[0] + guard, *values[1:]])

        graph = graph_after(None)
        # What all paths write alike, such as a count of calls, is no memory of any of them.
        for path in list(memories.values())[: _MOST_MEMORIES if len(memories) > 1 else 0]:
            if graph_after(path) != graph:
                raise Remembers(
                    "it remembers something from earlier calls, as a thermostat or a latch does. It must "
                    "depend only on its arguments: make that flag a parameter of a jetstep.Integrator, and "
                    "let events set it."
                )
        return Trace(self, graph, parameters, tracer.frozen, tracer.rows), tracer.errors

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
        given = y.copy()
        rates = _flatten(derivative(t, given[:, None] if self.vectorized else given, *args))
        self._changes_state |= y.dtype == object and any(map(operator.is_not, given.flat, y.flat))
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
        return rates if _REALS.issuperset(map(type, rates)) else list(map(_real, rates))

    def _parametrise(self, arg: Any, name: str, found: dict[str, float]) -> Any:
        """Replace the numbers in an argument by symbols, and note their values."""
        is_kept_whole = (
            self.names is not None and isinstance(arg, int | np.integer) and not isinstance(arg, bool)
        )
        if is_kept_whole or (isinstance(arg, float) and math.isfinite(arg)):
            found[name] = int(arg) if is_kept_whole else arg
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


def _may_be_caught(failure: BaseException) -> bool:
    """Tell whether a refusal came up through a `try`. With no mirror, that could catch its cause."""
    codes = (frame.f_code for frame, _ in walk_tb(failure.__traceback__) if type(frame.f_globals) is not dict)
    steps = (step.opname for code in codes for step in dis.get_instructions(code))
    return isinstance(failure, Refusal) and "PUSH_EXC_INFO" in steps


def _real(value: Any) -> Any:
    if not is_complex(value):
        return value
    if isinstance(value, Complex) or value.imag:
        raise TypeError("a function returned a complex value; make `y0` complex, and an event's value real")
    return value.real


def _flatten(result: Any) -> list[Any]:
    if isinstance(result, (np.ndarray, Masked)):
        return list(np.asarray(result).ravel().tolist())
    if isinstance(result, (list, tuple)):
        if _REALS.issuperset(map(type, result)):
            return list(result)
        return [value for item in result for value in _flatten(item)]
    if result is None:
        raise TypeError("a function returned None; it must return its values")
    return [result] if isinstance(result, Expr | float | Complex) else _flatten(np.asarray(result))
