"""One period of two Kepler orbits, with the end of every step marked."""

import math
from collections.abc import Iterator

import numpy as np
from matplotlib.figure import Figure

from racing import peers, workloads

from .bodies import integrator_of
from .experiment import Data, Experiment, Line, Setup, agrees

ECCENTRICITIES = (0.05, 0.5)
PERIOD = 2 * math.pi


def errors(start: list[float], end: list[float]) -> dict[str, float]:
    """The relative change of energy, and the distance from the start."""
    states = np.array([start, end], dtype=np.longdouble)
    before, after = np.sum(states[:, 3:] ** 2, axis=1) / 2 - np.sum(states[:, :3] ** 2, axis=1) ** -0.5
    return {
        "energy error": abs(float(after / before - 1)),
        "miss of the pericentre": math.dist(start[:3], end[:3]),
    }


def orbit(eccentricity: float) -> Data:
    """A test particle goes once around a unit mass, from its pericentre."""
    start = [1 - eccentricity, 0.0, 0.0, 0.0, math.sqrt((1 + eccentricity) / (1 - eccentricity)), 0.0]
    problem = workloads.nbody("kepler", [1.0, 0.0], [0.0] * 6 + start, PERIOD)
    result = integrator_of(problem).propagate_until(PERIOD, keep_steps=True, continuous=True)
    ends = {
        "plain f64": result.state,
        "high accuracy": integrator_of(problem, high_accuracy=True).propagate_until(PERIOD).state,
        "heyoka here": peers.Heyoka(problem).stepping(problem)().state,
    }
    return {
        "eccentricity": eccentricity,
        "path": result.solution(np.linspace(0, PERIOD, 400))[:, 6:8].T,
        "marks": result.states[:, 6:8].T,
        "steps": result.steps,
        "steps by the paper's rule": integrator_of(problem, step_rule="paper").propagate_until(PERIOD).steps,
        "steps of IAS15": peers.ias15(problem)().steps,
        "errors": {name: errors(start, [float(value) for value in end[6:]]) for name, end in ends.items()},
    }


def measure(eccentricities: tuple[float, ...], _: Setup) -> Data:
    """Both orbits."""
    return {"orbits": [orbit(eccentricity) for eccentricity in eccentricities]}


def draw(data: Data, picture: Figure) -> None:
    """A panel for each orbit."""
    for panel, each in zip(picture.subplots(1, 2), data["orbits"], strict=True):
        panel.plot(*each["path"], color="grey")
        panel.plot(*each["marks"], "s", markersize=5)
        panel.plot(0, 0, "k+")
        title = f"e = {each['eccentricity']}: {each['steps']} steps"
        panel.set(title=title, xlabel="x", ylabel="y", aspect="equal", xlim=(-1.7, 1.2), ylim=(-1.05, 1.05))


def lines(data: Data) -> Iterator[Line]:
    """The steps of the rounder orbit, and the errors of both."""
    first, size = data["orbits"][0], "the paper's"
    steps, by_rule, ias15 = first["steps"], first["steps by the paper's rule"], first["steps of IAS15"]
    ours = f"{steps}; {by_rule} by the paper's step rule"
    yield Line("steps at e = 0.05", "about 16", ours, size, agrees(abs(steps - 16) <= 2))
    yield Line("steps of IAS15", "about 100", str(ias15), size, agrees(abs(ias15 - 100) <= 25))
    for quantity, paper in [("energy error", 1e-16), ("miss of the pericentre", 1e-15)]:
        worst = {
            name: max(each["errors"][name][quantity] for each in data["orbits"]) for name in first["errors"]
        }
        ours = "; ".join(f"{name}, {error:.1e}" for name, error in worst.items())
        verdict = agrees(worst["plain f64"] < 5 * paper, "larger")
        yield Line(f"{quantity}, the larger of the two", f"about {paper:.0e}", ours, size, verdict)


EXPERIMENT = Experiment(ECCENTRICITIES, ECCENTRICITIES, ECCENTRICITIES, lambda _: 1, measure, draw, lines)
