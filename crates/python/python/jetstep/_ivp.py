"""SciPy's `solve_ivp`, with the whole loop and the events in native code. SciPy itself is not needed."""

from __future__ import annotations

import cmath
import math
import sys
import warnings
from collections.abc import Callable, Iterable, Sequence
from functools import lru_cache
from typing import Any

import numpy as np

from . import _native
from ._numbers import Array
from ._progress import Progress, reporting
from ._results import Solution, samples_of
from ._tracing.problem import Problem, Trace, state_symbols

_SCIPY_ATOL = 1e-6
#: Compiled code holds its tables, so it is not kept if they have more rows.
_MOST_KEPT_ROWS = 100_000
#: What each name of a `method` stands for.
_METHODS = {
    **dict.fromkeys(["auto", "Taylor", "LSODA", "BDF"], "auto"),
    **dict.fromkeys(["implicit", "Radau"], "implicit"),
    "explicit": "explicit",
}
#: SciPy's stiff solvers need these. jetstep finds the exact Jacobian and its pattern by itself.
_JACOBIAN_HINTS = {"jac", "jac_sparsity", "lband", "uband"}
_MESSAGES = {
    "reached": "The solver successfully reached the end of the integration interval.",
    "event": "A termination event occurred.",
}

#: An event's direction in time, and the root at which it ends the run.
_Trigger = tuple[int, int | None]
_Tolerance = float | tuple[float, ...] | None


class OdeResult(dict[str, Any]):
    """The fields of SciPy's result, as attributes or as keys."""

    t: Array
    y: Array
    sol: OdeSolution | None
    t_events: list[Array] | None
    y_events: list[Array] | None
    #: The number of steps, each of which expands the function once.
    nfev: int
    #: The number of implicit steps, each of which takes a Jacobian and factorises it.
    njev: int
    nlu: int
    status: int
    message: str
    success: bool

    @property
    def implicit_steps(self) -> int:
        """How many steps were implicit."""
        return self.nlu

    @property
    def explicit_steps(self) -> int:
        """How many were Taylor's."""
        return self.nfev - self.nlu

    def __getattr__(self, name: str) -> Any:
        if name not in self:
            raise AttributeError(name)
        return self[name]

    def __setattr__(self, name: str, value: Any) -> None:
        self[name] = value

    def __dir__(self) -> list[str]:
        return list(self)

    def __repr__(self) -> str:
        with np.printoptions(threshold=6, edgeitems=2):
            return "\n".join(f"{key:>9}: " + str(self[key]).replace("\n", "\n" + " " * 11) for key in self)


class OdeSolution(Solution):
    """Continuous output as in SciPy: a column for each time, and extrapolation beyond the ends."""

    def __init__(self, native: _native.Solution, dtype: Any = float) -> None:
        super().__init__(native)
        self._dtype = dtype
        self.ts = self.step_times
        self.t_min, self.t_max = sorted(self.ts[[0, -1]])
        self.n_segments = len(self.ts) - 1

    def __call__(self, t: Any) -> Array:
        """Give the state at a time, or a column for each of several times."""
        times = np.asarray(t, dtype=float)
        if times.ndim > 1:
            raise ValueError("`t` must be a float or a 1-D array.")
        states: Array = self._at(times, extrapolate=True).view(self._dtype)
        return states.T

    def __reduce__(self) -> tuple[Any, ...]:
        return *super().__reduce__(), {"_dtype": self._dtype}


@lru_cache(maxsize=64)
def _compile(
    graph: _native.Graph,
    shape: tuple[int, bool],
    parameters: tuple[str, ...],
    triggers: tuple[_Trigger, ...],
    rtol: _Tolerance,
    atol: _Tolerance,
    max_step: float,
    method: str,
) -> _native.Integrator:
    exprs, size = graph.exprs(), len(state := state_symbols(*shape))
    events: list[Any] = [
        (f"events[{i}]", when, direction, [], count is not None, count, None, None)
        for i, (when, (direction, count)) in enumerate(zip(exprs[size:], triggers, strict=True))
    ]
    system = _native.System(list(zip(state, exprs, strict=False)), [(name, 1) for name in parameters], events)
    options = {
        option: dict(zip(state, value, strict=True)) if isinstance(value, tuple) else value
        for option, value in (("tolerance", rtol), ("atol", atol), ("max_step", max_step), ("method", method))
    }
    return _native.Integrator(system, np.zeros(size), 0, options)


def _tolerance(name: str, value: Any, y0: Array, least: float) -> _Tolerance:
    if value is None or (isinstance(value, float) and value >= least):
        return value
    values = np.asarray(value, dtype=float)
    if values.shape not in ((), y0.shape):
        raise ValueError(f"`{name}` has wrong shape.")
    if not (values >= 0).all():
        raise ValueError(f"`{name}` must be positive.")
    each = np.repeat(np.maximum(values, least), y0.itemsize // 8)
    return tuple(each.tolist()) if values.ndim else float(each[0])


def trigger_of(event: Any, backward: bool = False) -> _Trigger:
    """Read the attributes that SciPy reads of an event."""
    terminal, direction = getattr(event, "terminal", None) or 0, getattr(event, "direction", 0)
    if int(terminal) != terminal or terminal < 0:
        raise ValueError("The `terminal` attribute of each event must be a boolean or positive integer.")
    # SciPy's direction is along the run; the library's is along time.
    return (int(direction > 0) - int(direction < 0)) * (-1 if backward else 1), int(terminal) or None


def start(
    functions: Sequence[Callable[..., Any]],
    span: tuple[float, float],
    y0: Array,
    args: tuple[Any, ...],
    vectorized: bool,
    rtol: Any,
    atol: Any,
    max_step: float,
    method: str = "auto",
) -> tuple[_native.Integrator, Trace]:
    """Trace a derivative and its events, and give an integrator at the start."""
    if not max_step > 0:
        raise ValueError("`max_step` must be positive.")
    rtol = _tolerance("rtol", rtol, y0, sys.float_info.epsilon)
    atol = _tolerance("atol", atol, y0, 0.0)
    if atol is None and rtol is not None and (min(rtol) if isinstance(rtol, tuple) else rtol) > _SCIPY_ATOL:
        atol = _SCIPY_ATOL
    triggers = tuple(trigger_of(event, span[1] < span[0]) for event in functions[1:])
    trace = Problem(functions, span[0], y0, args, vectorized).trace()
    build = _compile if trace.rows <= _MOST_KEPT_ROWS else _compile.__wrapped__
    shape = len(y0), trace.problem.has_parts
    options = rtol, atol, float(max_step), method
    native = build(trace.graph, shape, tuple(trace.parameters), triggers, *options).copy()
    native.restart(span[0], np.ascontiguousarray(y0).view(float), list(trace.parameters.items()))
    return native, trace


def check_first_step(first_step: float, span: tuple[float, float]) -> float:
    """Refuse what SciPy refuses."""
    if not first_step > 0:
        raise ValueError("`first_step` must be positive.")
    if first_step > abs(span[1] - span[0]):
        raise ValueError("`first_step` exceeds bounds.")
    return first_step


def warn_unused(names: Iterable[str]) -> None:
    """Warn of other solvers' options, as SciPy does."""
    if unused := ", ".join(f"`{name}`" for name in names if name not in _JACOBIAN_HINTS):
        warnings.warn(f"The following arguments have no effect for a chosen solver: {unused}.", stacklevel=3)


def check_state(y0: Any) -> Array:
    """Refuse what SciPy refuses, and give floats or complex numbers."""
    state = np.asarray(y0)
    if state.ndim != 1:
        raise ValueError("`y0` must be 1-dimensional.")
    state = state.astype(complex if state.dtype.kind == "c" else float, copy=False)
    if not all(map(cmath.isfinite, state.tolist())):
        raise ValueError("All components of the initial state `y0` must be finite.")
    return state


def check_args(args: Iterable[Any] | None) -> tuple[Any, ...]:
    """Refuse what SciPy refuses."""
    try:
        return () if args is None else tuple(args)
    except TypeError:
        raise TypeError(
            f"Supplied 'args' cannot be unpacked; give a tuple, such as `args=({args},)`"
        ) from None


def listed(events: Callable[..., Any] | Iterable[Callable[..., Any]] | None) -> list[Callable[..., Any]]:
    """List no event, one, or several."""
    return [] if events is None else [events] if callable(events) else list(events)


def _check_times(t_eval: Any, t0: float, tf: float) -> Array:
    times = np.asarray(t_eval, dtype=float)
    if times.ndim != 1:
        raise ValueError("`t_eval` must be 1-dimensional.")
    if len(times) and not min(t0, tf) <= times.min() <= times.max() <= max(t0, tf):
        raise ValueError("Values in `t_eval` are not within `t_span`.")
    if t0 != tf and (times[1:] <= times[:-1] if t0 < tf else times[1:] >= times[:-1]).any():
        raise ValueError("Values in `t_eval` are not properly sorted.")
    return times


def solve_ivp(
    fun: Callable[..., Any],
    t_span: Iterable[float],
    y0: Any,
    method: Any = None,
    t_eval: Any = None,
    dense_output: bool = False,
    events: Callable[..., Any] | Iterable[Callable[..., Any]] | None = None,
    vectorized: bool = False,
    args: Iterable[Any] | None = None,
    *,
    rtol: Any = None,
    atol: Any = None,
    max_step: float = math.inf,
    first_step: float | None = None,
    progress: Progress = None,
    **options: Any,
) -> OdeResult:
    """Solve ``y' = fun(t, y, *args)`` with the arguments and the result of `scipy.integrate.solve_ivp`.

    The function and the events are traced on every call, and compiled when their formulas are new. What
    cannot be traced raises TypeError. Unless `rtol` is given, the answer has full double precision. Every
    root of an event is found, except one at the very start.

    Steps turn implicit while the system is stiff, unless `method` is "explicit" or "implicit". SciPy's `jac`,
    `jac_sparsity`, `lband` and `uband` are accepted, and never needed.
    """
    t0, tf = map(float, t_span)
    if not math.isfinite(t0) or math.isnan(tf):
        raise ValueError(f"`t_span` must have a finite start and an end, but is ({t0}, {tf}).")
    name = "auto" if method is None else str(getattr(method, "__name__", method))
    if name not in _METHODS:
        options["method"] = method
    if options:
        warn_unused(options)
    if first_step is not None:
        check_first_step(first_step, (t0, tf))
    state, keep = check_state(y0), True if t_eval is None else _check_times(t_eval, t0, tf)
    watched = listed(events)
    native, trace = start(
        [fun, *watched],
        (t0, tf),
        state,
        check_args(args),
        vectorized,
        rtol,
        atol,
        max_step,
        _METHODS.get(name, "auto"),
    )

    with reporting(progress) as report:
        record = native.run_until(None, tf, (keep, bool(dense_output), report))
    (outcome, _, failure), (times, states) = record._end, samples_of(record, len(trace.problem.variables))
    states = states.view(state.dtype)
    last = native.state().view(state.dtype)
    trace.check(np.concatenate([times, [native.time()]]), np.concatenate([states, last[None]]))

    t_events = y_events = None
    if events is not None:
        numbers, _, hit_times, hit_states, *_ = record._hits or native.events()
        chosen = [np.equal(numbers, i) for i in range(len(watched))]
        t_events = [hit_times[hits] for hits in chosen]
        y_events = [
            hit_states.view(state.dtype).reshape(-1, len(state))[hits] if hits.any() else np.empty(0)
            for hits in chosen
        ]
    return OdeResult(
        message=failure[1] if failure else _MESSAGES[outcome],
        success=not failure,
        status=-1 if failure else int(outcome == "event"),
        t=times,
        y=states.T,
        sol=record._solution and OdeSolution(record._solution, state.dtype),
        t_events=t_events,
        y_events=y_events,
        nfev=native.steps(),
        njev=native.implicit_steps(),
        nlu=native.implicit_steps(),
    )
