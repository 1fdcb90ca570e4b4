"""A solution as a polynomial in the deviations of its initial values and parameters."""

from __future__ import annotations

from functools import cached_property
from typing import Any

import numpy as np

from . import _native
from ._numbers import Array, Numbers, as_array, as_floats


class TaylorMap:
    """How the state depends on small deviations of the chosen names. `Variations.taylor_map` makes one.

    Call it with deviations whose last axis follows `by`, for the states that they lead to.
    """

    def __init__(
        self, variables: tuple[str, ...], by: tuple[str, ...], order: int, derivatives: Array
    ) -> None:
        #: The names of its outputs, those of its inputs, and the highest degree of its terms.
        self.variables, self.by, self.order = variables, by, order
        self._derivatives = derivatives
        self._native = _native.TaylorMap(len(by), order, as_array(derivatives))

    def __call__(self, deviations: Numbers) -> Array:
        """Give the outputs for one row of deviations, or for many."""
        return self._apply(deviations, is_error=False)

    def error(self, deviations: Numbers) -> Array:
        """Estimate the terms that are left out there, from how fast the others fall. It takes order 2.

        It is infinite where they do not fall, and cannot tell where a deviation adds or removes a switch.
        """
        return self._apply(deviations, is_error=True)

    def _apply(self, deviations: Numbers, *, is_error: bool) -> Array:
        rows = as_floats(deviations)
        if rows.shape[-1:] != (len(self.by),) or not self.by:
            raise ValueError(f"a deviation has {len(self.by)} values, but their shape is {rows.shape}")
        return self._native.apply(rows.ravel(), is_error).reshape(*rows.shape[:-1], len(self.variables))

    def radius(self, tolerance: float) -> Array:
        """Give, for each deviation by itself, how large it may be before an `error` passes a tolerance."""
        return np.array(self._native.radius(tolerance))

    def moments(self, covariance: Numbers) -> tuple[Array, Array]:
        """Give the mean and the covariance of the outputs, for Gaussian deviations with this covariance.

        They are exact for the polynomial.
        """
        matrix, size = as_floats(covariance), len(self.by)
        if matrix.shape != (size, size):
            raise ValueError(f"the covariance must have the shape {size, size}, but has {matrix.shape}")
        mean, spread = self._native.moments(list(matrix))
        return mean, spread.reshape(len(mean), -1)

    @cached_property
    def _terms(self) -> tuple[list[list[int]], Array]:
        return self._native.terms()

    @property
    def exponents(self) -> Array:
        """A row for each term, by rising degree, with the exponent of each deviation."""
        return np.array(self._terms[0], dtype=int)

    @property
    def coefficients(self) -> Array:
        """A row for each term, with its coefficient in each output."""
        return self._terms[1].reshape(-1, len(self.variables)).copy()

    @property
    def jacobian(self) -> Array:
        """The first derivatives: a row for each output, and a column for each deviation."""
        return self._derivatives.reshape(-1, len(self.variables))[1 : len(self.by) + 1].T.copy()

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.variables, self.by, self.order, self._derivatives)

    def __repr__(self) -> str:
        by, variables = ", ".join(self.by), ", ".join(self.variables)
        return f"<jetstep.TaylorMap of order {self.order} from ({by:.100}) to ({variables:.100})>"
