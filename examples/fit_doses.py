"""Fits a drug's model to measurements. The lag of its infusion is one of the unknowns."""

import numpy as np
from scipy.optimize import least_squares

import jetstep


def patient(t: float, y: np.ndarray, clearance: float, half: float, lag: float) -> list[float]:
    """An infusion of two hours, and an effect that follows Hill's law."""
    level, effect = y
    infusion = 5.0 if lag < t < lag + 2 else 0.0
    return [infusion - clearance * level, level**1.5 / (half**1.5 + level**1.5) - effect]


truth, start, times = [0.4, 3.0, 0.7], [0.0, 0.0], np.linspace(0.5, 12, 24)
measured = jetstep.solve_ivp(patient, (0, 12), start, t_eval=times, args=truth).y.T
measured += np.random.default_rng(1).normal(0, 0.01, measured.shape)

variations = jetstep.Variations(jetstep.trace(patient, start, truth), by=["clearance", "half", "lag"])
integrator = variations.integrator(start)


def run(values: np.ndarray) -> jetstep.Result:
    """Integrates with other values, without compiling again."""
    integrator.restart(start, parameters=zip(variations.by, values, strict=True))
    return integrator.propagate_grid(times)


fit = least_squares(
    lambda values: (variations.states(run(values)) - measured).ravel(),
    x0=[1.0, 1.0, 0.2],
    jac=lambda values: variations.jacobian(run(values)).reshape(-1, 3),
    bounds=(0, np.inf),
)
errors = 0.01 * np.sqrt(np.diag(np.linalg.inv(fit.jac.T @ fit.jac)))
for name, value, error in zip(variations.by, fit.x, errors, strict=True):
    print(f"{name} = {value:.4f} ± {error:.4f}")
assert (abs(fit.x - truth) < 4 * errors).all()
