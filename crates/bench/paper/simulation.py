"""REBOUND's integrators, for runs that are sampled along the way or that need settings of their own."""

from typing import Any

import numpy as np
import rebound

from racing.problem import Problem

from .bodies import masses_of

NAMES = ("x", "y", "z", "vx", "vy", "vz")


def simulation_of(problem: Problem, integrator: str) -> Any:
    """A simulation at the start of an N-body problem."""
    simulation = rebound.Simulation()
    simulation.integrator = integrator
    for mass, body in zip(masses_of(problem), np.reshape(problem.initial, (-1, 6)), strict=True):
        simulation.add(m=mass, **dict(zip(NAMES, body, strict=True)))
    return simulation


def state_of(simulation: Any, until: float) -> list[float]:
    """Integrates to a time, and gives the state there."""
    simulation.integrate(until)
    return [getattr(body, name) for body in simulation.particles for name in NAMES]
