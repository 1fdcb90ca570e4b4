"""Turns ordinary functions ``f(t, y, *args)`` into expressions, by calling them on symbols.

A trace is right or refused: nothing that varies gives Python a plain value, and the result is compared with a
plain call of the function.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from functools import lru_cache
from traceback import walk_tb
from typing import Any, NamedTuple

import numpy as np

from ._arrays import ExprArray
from ._buffers import fillable_arrays
from ._native import Expr, Graph, call_traced, symbol
from ._numbers import Array

_TIME = symbol("t")
#: A longer array in `args` is likely a table, which is better compiled as constants.
_MOST_PARAMETERS_IN_ARRAY = 64


class Trace(NamedTuple):
    """The derivatives and then the event functions, and the names and values of their parameters."""

    graph: Graph
    names: tuple[Expr, ...]
    values: list[float]


@lru_cache(maxsize=16)
def state_symbols(size: int) -> Array:
    """Name the components of the state as the user does."""
    return np.array([symbol(f"y[{i}]") for i in range(size)], dtype=object).view(ExprArray)


class _Problem(NamedTuple):
    functions: Sequence[Callable[..., Any]]
    t0: float
    y0: Array
    args: tuple[Any, ...]
    vectorized: bool

    def results(self, call: Callable[..., Any], t: Any, y: Array, args: tuple[Any, ...]) -> list[Any]:
        """Call each function on a state of its own, and list all that they return."""
        derivative, *events = self.functions
        rates = _flatten(call(derivative, (t, y.copy()[:, None] if self.vectorized else y.copy(), *args)))
        if len(rates) == 1:
            rates *= len(y)
        if len(rates) != len(y):
            raise ValueError(f"`fun` returned {len(rates)} values, but `y0` has {len(y)}")
        for event in events:
            value = _flatten(call(event, (t, y.copy(), *args)))
            if len(value) != 1:
                raise ValueError(f"an event must return one value, but returned {len(value)}")
            rates += value
        return rates

    def trace(self, expected: list[float], *, with_parameters: bool) -> Trace:
        found: dict[Expr, float] = {}
        args = self.args
        if with_parameters and args:
            args = tuple(_parametrise(arg, f"args[{i}]", found) for i, arg in enumerate(args))
        names, values, state = tuple(found), list(found.values()), state_symbols(len(self.y0))

        def call(function: Any, arguments: tuple[Any, ...]) -> Any:
            # Numba keeps the function that it compiled as `py_func`.
            return call_traced(getattr(function, "py_func", function), arguments, names, values)

        graph = Graph(self.results(call, _TIME, state, args))
        point = [self.t0, *self.y0.tolist(), *values]
        if wrong := graph.disagreement([_TIME, *state.tolist(), *names], point, expected):
            raise TypeError(
                f"at the start, its result {wrong[0]} is {expected[wrong[0]]!r}, but the traced formula "
                f"gives {wrong[1]!r}. It must depend only on its arguments and on constants: not on random "
                "numbers, earlier calls, the types of its arguments, or an outside array changed in place."
            )
        return Trace(graph, names, values)


def _flatten(result: Any) -> list[Any]:
    if isinstance(result, np.ndarray):
        return list(np.asarray(result).ravel().tolist())
    if isinstance(result, list | tuple):
        if all(isinstance(item, Expr | float) for item in result):
            return list(result)
        return [value for item in result for value in _flatten(item)]
    if result is None:
        raise TypeError("a function returned None; it must return its values")
    return [result] if isinstance(result, Expr | float) else _flatten(np.asarray(result))


def _parametrise(arg: Any, name: str, found: dict[Expr, float]) -> Any:
    """Replace the floats in an argument by symbols, and note their values."""
    if isinstance(arg, float) and math.isfinite(arg):
        found[parameter := symbol(name)] = arg
        return parameter
    if type(arg) in (tuple, list) and len(arg) <= _MOST_PARAMETERS_IN_ARRAY:
        return type(arg)(_parametrise(item, f"{name}[{i}]", found) for i, item in enumerate(arg))
    if type(arg) is dict and len(arg) <= _MOST_PARAMETERS_IN_ARRAY:
        return {key: _parametrise(item, f"{name}[{key!r}]", found) for key, item in arg.items()}
    if type(arg) is np.ndarray and arg.dtype == float and arg.ndim == 1:
        if len(arg) <= _MOST_PARAMETERS_IN_ARRAY:
            return np.array(_parametrise(arg.tolist(), name, found), dtype=object).view(ExprArray)
    return arg


def trace(
    functions: Sequence[Callable[..., Any]], t0: float, y0: Array, args: tuple[Any, ...], vectorized: bool
) -> Trace:
    """Trace a derivative and its events. An error that a plain call raises too is the user's own."""
    problem = _Problem(functions, t0, y0, args, vectorized)
    expected = problem.results(lambda function, arguments: function(*arguments), t0, y0, args)
    if any(isinstance(value, complex) for value in expected):
        raise TypeError("jetstep integrates real numbers; write the real and imaginary parts separately")
    try:
        return problem.trace(expected, with_parameters=True)
    except Exception as error:
        failure = error

    # Most functions need neither NumPy's constructors replaced nor their arguments left as they are.
    namespaces = [getattr(function, "__globals__", {}) for function in functions]
    for with_parameters in (True, False):
        namespaces += [frame.f_globals for frame, _ in walk_tb(failure.__traceback__)]
        try:
            with fillable_arrays(namespaces):
                return problem.trace(expected, with_parameters=with_parameters)
        except Exception as error:
            failure = error
    message = f"jetstep cannot trace this function: {failure}"
    if "np.where" not in message and "traced formula" not in message:
        message += (
            "\nWrite it with arithmetic and NumPy's elementary functions, with np.where(condition, a, b) for "
            "branches and tables, or define a jetstep.Function with its value and slope."
        )
    raise TypeError(message) from failure
