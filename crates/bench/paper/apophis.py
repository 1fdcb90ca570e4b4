"""A century around the flyby of Apophis in 2029, against a reference in quadruple precision."""

from collections.abc import Iterator
from typing import Any

import jetstep
import numpy as np
from matplotlib.figure import Figure

from racing import peers, workloads
from racing.problem import Array
from racing.sections.accuracy import HEYOKA_HIGH_ACCURACY
from racing.timing import RaceError, best_of, distance

from .bodies import energy_error, exact, integrator_of, stepping, system_of
from .experiment import Data, Experiment, Line, Setup, agrees, seconds

G, YEAR, AU = 6.6743e-11, 365.25 * 86_400, 149_597_870_700
# The Sun, the Earth and Apophis at 2029-04-13 21:42: mass, position and velocity in SI units. From JPL
# Horizons (November 2020) by way of heyoka's benchmark, which puts the Sun at rest at the origin.
FLYBY = [
    (1.989e30, (0.0, 0.0, 0.0), (0.0, 0.0, 0.0)),
    (5.9722e24, (-1.370648479191993e11, -6.075143207036727e10, 9.502339686807245e6),
     (1.155023262401610e4, -2.735128886751287e4, 1.777171492232554)),
    (6.1e10, (-1.370898394232368e11, -6.072219715068178e10, 1.467144922637567e7),
     (1.786753408315841e4, -2.390511764955029e4, 1.855718806173850e3)),
]  # fmt: skip
MASSES = [G * mass for mass, _, _ in FLYBY]
ACCURATE, ROUNDED = "high accuracy", "the rounding of the start alone"


def misses(states: Array, reference: Array) -> Data:
    """How far the position and the velocity of Apophis are from the reference's, at each time."""
    gaps = (np.array([exact(state) for state in states]) - reference).astype(float)[:, -6:]
    return {"position": np.linalg.norm(gaps[:, :3], axis=1), "velocity": np.linalg.norm(gaps[:, 3:], axis=1)}


def measure(years: float, _: Setup) -> Data:
    """Goes back half the span in f128, and from there forward in each precision."""
    state = [value for _, position, velocity in FLYBY for value in position + velocity]
    flyby, times = workloads.nbody("apophis", MASSES, state, 0), np.linspace(0, years, 401) * YEAR
    start = integrator_of(flyby, precision="f128").propagate_until(-times[-1] / 2).state
    problem = workloads.nbody("apophis", MASSES, [float(value) for value in start], times[-1])

    def states(integrator: Any) -> Any:
        return integrator.propagate_grid(exact(times)).states

    # The paper's reference begins at a state that doubles cannot hold. The second begins where the runs do.
    reference = states(jetstep.Integrator(system_of(flyby), start, precision="f128", backend="llvm"))
    rounded = states(integrator_of(problem, precision="f128"))
    if peers.TYPES["f128"]:
        theirs = peers.Heyoka(problem, "f128").stepping(problem)().state
        if (gap := distance(rounded[-1], theirs)) > 1e-20:
            raise RaceError(f"the references of jetstep and heyoka differ by {gap:.1e}")

    plain, accurate = integrator_of(problem), integrator_of(problem, high_accuracy=True)
    heyoka = peers.Heyoka(problem, "f64", False, **HEYOKA_HIGH_ACCURACY)
    runs = best_of({"ours": stepping(accurate, problem.until), "heyoka": heyoka.stepping(problem)}, 5)
    found = states(accurate)
    orbits = (reference[[0, -1], -6:] - reference[[0, -1], :6]).astype(float)
    return {
        "years": times / YEAR - years / 2,
        "curves": {
            "plain f64": misses(states(plain), reference),
            ACCURATE: misses(found, reference),
            ROUNDED: misses(rounded, reference),
            "high accuracy, against a reference from the rounded start": misses(found, rounded),
        },
        "heyoka": misses(np.array([runs["heyoka"].state]), reference[-1:]),
        "energy": energy_error(problem, found[-1]),
        "seconds": {name: run.seconds for name, run in runs.items()},
        "axes": jetstep.models.to_elements(MASSES[0], orbits)[:, 0] / AU,
    }


def draw(data: Data, picture: Figure) -> None:
    """The errors of position and velocity."""
    panels = picture.subplots(1, 2)
    for panel, (quantity, unit) in zip(panels, [("position", "m"), ("velocity", "m/s")], strict=True):
        for (name, curve), style in zip(data["curves"].items(), ["C1", "C0", "k:", "C2"], strict=True):
            panel.semilogy(data["years"][1:], curve[quantity][1:], style, label=name, linewidth=1)
        panel.set(xlabel="years from the flyby", ylabel=f"error of the {quantity} ({unit})")
    picture.legend(*panels[0].get_legend_handles_labels(), loc="outside lower center", ncols=2, frameon=False)


def lines(data: Data) -> Iterator[Line]:
    """The paper's table, and what the error is made of."""
    size, curves = f"{2 * data['years'][-1]:g} years", data["curves"]
    for quantity, paper, unit in [("position", 9.23, "m"), ("velocity", 2.63e-6, "m/s")]:
        error, theirs = curves[ACCURATE][quantity][-1], data["heyoka"][quantity][-1]
        verdict = agrees(paper / 3 < error < paper * 3, "smaller" if error < paper else "larger")
        ours = f"{error:.3g} {unit}; heyoka here, {theirs:.3g} {unit}"
        yield Line(f"{quantity} error, high accuracy", f"{paper} {unit}", ours, size, verdict)
    for name, curve in curves.items():
        if name != ACCURATE:
            yield Line(f"position error, {name}", "", f"{curve['position'][-1]:.3g} m", size)
    yield Line(
        "energy error", "5.9e-15", f"{data['energy']:.1e}", size, agrees(data["energy"] > 6e-16, "smaller")
    )
    ours = f"{seconds(data['seconds']['ours'])}; heyoka here, {seconds(data['seconds']['heyoka'])}"
    yield Line("time", "5 ms", ours, size)
    before, after = data["axes"]
    ours, verdict = f"from {before:.3f} to {after:.3f} au", agrees(before > 1 > after, "the other way")
    yield Line("semi-major axis", "from above 1 au to below", ours, size, verdict)


EXPERIMENT = Experiment(10.0, 100.0, 100.0, lambda years: 5 + years / 15, measure, draw, lines, True)
