"""Trains a small network to be the missing force on a pendulum, with gradients from an adjoint."""

import numpy as np
from scipy.optimize import minimize

import jetstep

x, v, seen = jetstep.symbols("x v seen")
start, times = [2.0, 0.0], np.linspace(0.25, 5, 20)
measured = jetstep.Integrator({x: v, v: -jetstep.sin(x) - 0.3 * v}, start).propagate_grid(times)["x"]

# Each of 8 neurons has two weights and a bias, and a weight in the output.
weights = np.array([[jetstep.symbol(f"w[{i},{j}]") for j in range(4)] for i in range(8)])
force = sum(out * jetstep.tanh(a * x + b * v + bias) for a, b, bias, out in weights)
guess = np.random.default_rng(0).normal(0, 0.3, weights.size)
model = jetstep.System({x: v, v: force}, zip(weights.flat, guess, strict=True))

adjoint = jetstep.Adjoint(model, tolerance=1e-8)
trained = minimize(
    lambda values: adjoint.gradient((x - seen) ** 2, start, times, data={seen: measured}, values=values),
    guess,
    jac=True,
    method="BFGS",
    options={"maxiter": 80},
)
miss = np.sqrt(trained.fun / len(times))
print(f"after {trained.nit} iterations, the angle is off by {miss:.1e} rms")
assert miss < 1e-3
