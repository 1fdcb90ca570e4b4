"""A function in SciPy's form as a `System`."""

from __future__ import annotations

import inspect
from collections.abc import Callable, Iterable
from typing import Any

from ._ivp import check_args, check_state, listed, trigger_of
from ._system import DIRECTIONS, Event, System
from ._tracing.problem import Problem


def _names_of_args(fun: Callable[..., Any], count: int) -> list[str]:
    """Give the names that the function has for what follows the time and the state."""
    try:
        parameters = list(inspect.signature(getattr(fun, "py_func", fun)).parameters.values())[2:]
    except (TypeError, ValueError):
        parameters = []
    names = [p.name for p in parameters if p.kind in (p.POSITIONAL_ONLY, p.POSITIONAL_OR_KEYWORD)]
    return [names[i] if i < len(names) and names[i] != "t" else f"args[{i}]" for i in range(count)]


def _name_of(function: Callable[..., Any]) -> str | None:
    name = getattr(function, "__name__", "")
    return name if name.isidentifier() else None


def trace(
    fun: Callable[..., Any],
    y0: Any,
    args: Iterable[Any] | None = None,
    *,
    t0: float = 0.0,
    events: Callable[..., Any] | Iterable[Callable[..., Any]] | None = None,
    vectorized: bool = False,
) -> System:
    """Turn ``fun(t, y, *args)``, as `solve_ivp` takes it, into a system for integrators and ensembles.

    Its variables are ``y[0]``, ``y[1]`` and so on; if `y0` is complex, ``y[0].real`` and ``y[0].imag``. The
    numbers in `args` become parameters, named as the function names them: ``k``, ``p[2]``, ``rates['a']``.
    One whose value tracing needs, such as the length of a loop, becomes a constant instead. The formulas are
    compared with a plain call at `t0` and `y0`. An event's direction is that along rising time.
    """
    extra, watched = check_args(args), listed(events)
    problem = Problem(
        [fun, *watched], float(t0), check_state(y0), extra, vectorized, _names_of_args(fun, len(extra))
    )
    traced = problem.trace()
    constants = {name: traced.parameters.pop(name) for name in traced.frozen}
    exprs = [expr.substitute(constants) if constants else expr for expr in traced.graph.exprs()]
    roots = zip(watched, map(trigger_of, watched), exprs[len(problem.variables) :], strict=True)
    return System(
        list(zip(problem.variables, exprs, strict=False)),
        dict(traced.parameters),
        [
            Event(
                when, name=_name_of(event) or f"events[{i}]", direction=DIRECTIONS[sign], stop=count or False
            )
            for i, (event, (sign, count), when) in enumerate(roots)
        ],
    )
