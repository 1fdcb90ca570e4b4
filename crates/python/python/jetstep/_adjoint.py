"""Gradients by an adjoint."""

from __future__ import annotations

import decimal
from collections.abc import Callable, Iterable, Mapping
from typing import Any, Unpack

import numpy as np

from . import _native
from ._evaluator import Evaluator
from ._functions import jacobian
from ._integrator import Options, in_order
from ._native import Expr
from ._numbers import Array, Name, Number, Numbers, as_floats
from ._system import Definitions, Event, System, as_system, pairs


def _named(items: list[tuple[str, Any]]) -> tuple[list[str], list[Any]]:
    return [name for name, _ in items], [value for _, value in items]


class Adjoint:
    """The gradient of a loss by any number of parameters and initial values, for the cost of a few runs.

    By default it is by all parameters that are not defined by others. The steps of a run take at most
    `history_limit` bytes, 256 MB by default; of a longer run it keeps a few states, and takes the steps
    between them again.
    """

    def __init__(
        self,
        system: System | Definitions,
        by: Name | Iterable[Name] | None = None,
        *,
        parameters: Definitions | None = None,
        events: Iterable[Event] = (),
        history_limit: int | None = None,
        **options: Unpack[Options],
    ) -> None:
        if history_limit is not None and not history_limit >= 0:
            raise ValueError(f"`history_limit` must be a number of bytes, but is {history_limit}")
        #: What it integrates.
        self.system = as_system(system, parameters, events)
        free = (name for name in self.system.parameters if name not in self.system._parameter_inputs)
        #: The names that the gradient is by.
        self.by = tuple(free) if by is None else self.system._choose(by)
        self._limit, self._options = (
            None if history_limit is None else int(min(history_limit, 2**63)),
            options,
        )
        self._native = _native.Adjoint(self.system._native, self.by, self._limit, options)
        self._loss: tuple[Expr, Evaluator] | None = None
        self._shape: tuple[int, ...] | None = None

    def forward(
        self,
        state: Numbers | Mapping[Any, Number],
        times: Number | Numbers,
        *,
        time: Number = 0,
        parameters: Definitions | None = None,
        values: Numbers | None = None,
    ) -> Array:
        """Run from a state, and give the state at a time, or a row for each of several that lead away.

        `values` are for the names in `by`, in that order, as an optimiser has them. Parameters keep the
        values that they were last given, and those that are defined by them follow.
        """
        self._shape, grid, given = None, as_floats(times), pairs(parameters)
        chosen = np.empty(0) if values is None else as_floats(values)
        if values is not None and chosen.shape != (len(self.by),):
            raise ValueError(f"`values` must have the shape {(len(self.by),)}, but has {chosen.shape}")
        if grid.ndim > 1:
            raise ValueError(f"the times must be 1-dimensional, but have the shape {grid.shape}")
        self.system._check_parameters({name for name, _ in given})
        self._native.restart(time, in_order(self.system.variables, state), _named(given), chosen)
        states = self._native.forward(grid.ravel()).reshape(*grid.shape, -1)
        self._shape = states.shape
        return states

    def backward(self, slopes: Numbers) -> Array:
        """Give the gradient, from the slope of the loss by each number that `forward` has given."""
        return self._backward(slopes, [])

    def _backward(self, slopes: Numbers, direct: list[tuple[str, Any]]) -> Array:
        rows = as_floats(slopes)
        if self._shape not in (None, rows.shape):
            raise ValueError(
                f"the slopes must have the shape of the states, {self._shape}, but have {rows.shape}"
            )
        return self._native.backward(rows.ravel(), _named(direct))

    def gradient(
        self,
        loss: Number | Callable[[Array], tuple[Any, Numbers]],
        state: Numbers | Mapping[Any, Number],
        times: Number | Numbers,
        *,
        data: Definitions | None = None,
        time: Number = 0,
        parameters: Definitions | None = None,
        values: Numbers | None = None,
    ) -> tuple[Any, Array]:
        """Give a loss and its gradient, as ``scipy.optimize.minimize(..., jac=True)`` takes them.

        The loss is an expression, which is summed over the times. It may use the variables, `t`, parameters,
        and names that `data` gives a value for each time. Or it is a function from the states to the loss and
        its slopes by them. The other arguments are those of `forward`.
        """
        states = self.forward(state, times, time=time, parameters=parameters, values=values)
        if callable(loss):
            value, slopes = loss(states)
            return value, self.backward(slopes)
        rows, evaluator = np.atleast_2d(states), self._compile(Expr(loss))
        columns = {"t": times, **dict(zip(self.system.variables, rows.T, strict=True))}
        for name, column in pairs(data):
            if name in columns or name in self.system._parameter_names:
                raise ValueError(f"`{name}` is a name of the system, so the data need another")
            if np.shape(column) not in ((), (len(rows),)):
                raise ValueError(
                    f"`{name}` needs a value for each of {len(rows)} times, not the shape {np.shape(column)}"
                )
            columns[name] = column
        own = [name for name in evaluator.inputs if name not in columns]
        columns |= {name: self._constant(name) for name in own}
        results = evaluator(
            np.stack([np.broadcast_to(as_floats(columns[n]), len(rows)) for n in evaluator.inputs], -1)
        )
        with decimal.localcontext(prec=50):
            value, *sums = results.sum(axis=0)
        totals = dict(zip(evaluator.inputs, sums, strict=True))
        slopes = results[:, 1 : 1 + rows.shape[1]].reshape(states.shape)
        return value, self._backward(slopes, [(name, totals[name]) for name in own])

    def _compile(self, loss: Expr) -> Evaluator:
        """Compile a loss with its slopes by all that it uses. The variables come first."""
        if self._loss is None or self._loss[0] != loss:
            inputs = list(dict.fromkeys([*self.system.variables, *loss.symbols]))
            exprs = [loss, *jacobian([loss], inputs)[0]]
            self._loss = loss, Evaluator(inputs, exprs, precision=self._options.get("precision") or "f64")
        return self._loss[1]

    def _constant(self, name: str) -> Any:
        if name not in self.system._parameter_names:
            raise ValueError(f"the loss uses `{name}`, which is not in the system; give its values in `data`")
        if any(name in event.set for event in self.system.events):
            raise ValueError(
                f"the loss uses `{name}`, which an event sets; make it a variable with a rate of 0"
            )
        return self._native.get(name)

    def __reduce__(self) -> tuple[Any, ...]:
        given = {
            name: self._native.get(name) for name in self.system.parameters if self._native.is_given(name)
        }
        return _load_adjoint, (self.system, self.by, self._limit, self._options, given)

    def __repr__(self) -> str:
        return f"<jetstep.Adjoint of {len(self.system.variables)} equations by {len(self.by)} names>"


def _load_adjoint(
    system: System, by: tuple[str, ...], limit: int | None, options: Options, given: dict[str, Any]
) -> Adjoint:
    adjoint = Adjoint(system, by, history_limit=limit, **options)
    adjoint._native.restart(0, np.zeros(len(system.variables)), _named(pairs(given)), [])
    return adjoint
