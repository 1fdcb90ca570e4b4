"""The solver that SciPy's own `solve_ivp` takes as its `method`."""

from __future__ import annotations

import inspect
import math
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.integrate import DenseOutput, OdeSolver

from . import _ivp, _native
from ._numbers import Array

# SciPy sees an event only as a change of sign between the ends of a step. One step could span the whole
# of a polynomial solution, so steps start small and grow no faster than those of SciPy's own methods.
_FIRST_STEP = 1e-6
_MOST_GROWTH = 10


def _unwrap(fun: Callable[..., Any]) -> tuple[Callable[..., Any], tuple[Any, ...]]:
    """Find the `args` that SciPy has bound to a function, so that they can become parameters."""
    if inspect.isfunction(fun) and str(fun.__module__).startswith("scipy.integrate") and fun.__defaults__:
        bound = inspect.getclosurevars(fun).nonlocals
        if fun.__qualname__ == "solve_ivp.<locals>.fun" and list(bound) == ["args"]:
            return fun.__defaults__[0], tuple(bound["args"])
    return fun, ()


class Taylor(OdeSolver):  # type: ignore[misc]
    """Taylor's method, for ``scipy.integrate.solve_ivp(..., method=jetstep.Taylor)``.

    Its steps turn implicit while the system is stiff.

    SciPy finds events itself, by changes of sign, and so misses two roots within one step. Only
    `jetstep.solve_ivp` finds every root, and it is much faster.
    """

    def __init__(
        self,
        fun: Callable[..., Any],
        t0: float,
        y0: Any,
        t_bound: float,
        max_step: float = math.inf,
        rtol: Any = None,
        atol: Any = None,
        vectorized: bool = False,
        first_step: float | None = None,
        **extraneous: Any,
    ) -> None:
        if extraneous:
            _ivp.warn_unused(extraneous)
        super().__init__(fun, t0, y0, t_bound, vectorized, support_complex=True)
        self.t: float = float(t0)
        self.y: Array
        self._steps = 0
        span, (fun, args) = (self.t, float(t_bound)), _unwrap(fun)
        if first_step is None:
            self._longest = _FIRST_STEP * min(1.0, abs(t_bound - t0))
        else:
            self._longest = _ivp.check_first_step(first_step, span)
        if self.n:
            self._native, self._trace = _ivp.start(
                [fun], span, self.y, args, vectorized, rtol, atol, max_step
            )

    def _step_impl(self) -> tuple[bool, str | None]:
        longest = max(self._longest, 2 * math.ulp(self.t))
        goal = self.t_bound if abs(self.t_bound - self.t) <= longest else self.t + self.direction * longest
        while (now := self._native.time()) == self.t:
            _, _, failure = self._native.step(None, goal)._end
            self.nfev += 1
            if failure:
                return False, failure[1]
        self.njev = self.nlu = self._native.implicit_steps()
        self._polynomials = self._native.last_step()
        self._longest = _MOST_GROWTH * abs(now - self.t)
        self.t, self.y = now, self._polynomials.at([now], True)[0].view(self.y.dtype)
        # The formulas are compared with plain calls ever more rarely, and at the end.
        self._steps += 1
        if self._steps.bit_count() == 1 or now == self.t_bound:
            self._trace.check(np.array([now]), self.y[None])
        return True, None

    def _dense_output_impl(self) -> _Polynomials:
        return _Polynomials(self.t_old, self.t, self._polynomials, self.y.dtype)


class _Polynomials(DenseOutput):  # type: ignore[misc]
    #: That of the state. Pickles from before there were complex states have none of their own.
    _dtype: Any = float

    def __init__(self, t_old: float, t: float, native: _native.Solution, dtype: Any) -> None:
        super().__init__(t_old, t)
        self._native, self._dtype = native, dtype

    def _call_impl(self, t: Array) -> Array:
        states, size = self._native.at(t.astype(float).ravel(), True)
        rows: Array = states.reshape(*t.shape, size).view(self._dtype)
        return rows.T
