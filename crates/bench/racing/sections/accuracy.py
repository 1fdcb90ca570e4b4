"""The outer Solar System beyond plain double precision: energy errors, and the speed that they cost."""

from collections.abc import Sequence
from decimal import Decimal, localcontext
from itertools import combinations

import numpy as np

from .. import peers, workloads
from ..problem import Bodies, Problem, exact
from ..results import Row, figure, goal, ratio, verdict
from ..timing import RaceError, distance, race
from ..track import Skipped, Track
from .speed import Goal, Rows, native_over, ratios, step_times, times

RUNS = 8
HEYOKA_HIGH_ACCURACY = {"high_accuracy": True, "tol": 1e-18}

# For each of our precisions: heyoka's, the tolerance of both, the years, how far the final states may differ, and the goal.
PRECISIONS = {
    "dd": ("f128", 2.0**-104, 300, 1e-25, Goal(30, aim=150)),
    "f80": ("f80", 2.0**-63, 3000, 1e-12, Goal(1, aim=2)),
    "f128": ("f128", 2.0**-112, 200, 1e-27, Goal(1, aim=2)),
}


def energy(problem: Problem, state: Sequence[Decimal | float]) -> Decimal:
    """The energy of a state that is made of doubles, with no rounding to speak of."""
    assert isinstance(problem.model, Bodies)
    masses = [Decimal(mass) for mass in problem.model.masses]
    bodies = [[Decimal(float(value)) for value in state[6 * i : 6 * i + 6]] for i in range(len(masses))]

    def length(vector: list[Decimal]) -> Decimal:
        return sum((value * value for value in vector), Decimal(0)).sqrt()

    total = sum((m * length(body[3:]) ** 2 / 2 for m, body in zip(masses, bodies, strict=True)), Decimal(0))
    for (m, a), (n, b) in combinations(zip(masses, bodies, strict=True), 2):
        total -= m * n / length([a[axis] - b[axis] for axis in range(3)])
    return total


def energy_error(problem: Problem, state: Sequence[Decimal]) -> float:
    """The relative change of energy from the start to `state`."""
    with localcontext(prec=50):
        return float(energy(problem, state) / energy(problem, problem.initial) - 1)


def rms(errors: Sequence[float]) -> float:
    """The root of the mean square."""
    return float(np.sqrt(np.mean(np.square(errors))))


def members(track: Track, years: float) -> list[Problem]:
    """Perturbed copies of the outer Solar System, the same to the last bit for every contender."""
    return workloads.with_energy(track.sized(workloads.outer(years, exact))).perturbed(RUNS, 1e-12)


def high_accuracy(track: Track, problem: Problem) -> tuple[list[Decimal], float]:
    """The printed final state, and the drift of energy that jetstep finds with its low words."""
    report = track.main.report("run", track.main.file(problem), "--high-accuracy")
    state = [Decimal(report["state"][name]) for name in problem.equations]
    return state, float(report["invariants"]["energy"])


def energy_errors(track: Track) -> Rows:
    """Energy errors after 30,000 years."""
    problems = members(track, 30_000)
    heyoka = peers.Heyoka(problems[0], "f64", False, **HEYOKA_HIGH_ACCURACY)
    errors = []
    for problem in problems:
        runs = race({"IAS15": peers.ias15(problem), "heyoka": heyoka.stepping(problem)}, 1)
        state, drift = high_accuracy(track, problem)
        if (gap := distance(state, runs["IAS15"].state)) > 1e-6:
            raise RaceError(f"the final states of jetstep and IAS15 differ by {gap:.1e}")
        states = [runs["IAS15"].state, runs["heyoka"].state, state]
        errors.append([*(energy_error(problem, state) for state in states), drift])
    lines = [
        ("IAS15", None, None),
        ("heyoka, high accuracy, 1e-18", None, None),
        ("jetstep, high accuracy, printed state", 15, None),
        ("jetstep, high accuracy, with low words", None, 1000),
    ]
    spreads = [rms(column) for column in zip(*errors, strict=True)]
    for (name, floor, aim), error in zip(lines, spreads, strict=True):
        row: Row = {"integrator": name, "RMS energy error": figure(error, "{:.1e}")}
        lead = ratio(spreads[0] / error, floor)
        yield "energy", row | {"below IAS15's": lead, "floor": goal(floor), "aim": goal(aim)}


def accuracy(track: Track, name: str) -> Rows:
    """The energy errors, or the speed of one mode against heyoka's counterpart."""
    if name == "energy":
        yield from energy_errors(track)
        return
    if name == "high-accuracy":
        problem, within, target = track.sized(workloads.outer(30_000)), 1e-6, Goal(1.3, aim=3)
        heyoka = peers.Heyoka(problem, "f64", False, **HEYOKA_HIGH_ACCURACY)
        against, flags = "high accuracy, 1e-18", ["--high-accuracy"]
    else:
        against, tolerance, years, within, target = PRECISIONS[name]
        if peers.TYPES[against] is None:
            raise Skipped(f"this heyoka has no {against}")
        if name != "dd" and "LLVM" not in track.programs:
            raise Skipped(f"{name} needs the LLVM backend")
        problem = track.sized(workloads.outer(years, exact))
        heyoka = peers.Heyoka(problem, against, tol=tolerance)
        flags = ["--precision", name, "--tolerance", repr(tolerance)]
    ours = track.each(lambda jetstep: jetstep.stepping(problem, *flags))
    if name in ("f80", "f128"):
        ours = {"LLVM": ours["LLVM"]}
    runs = race({"heyoka": heyoka.stepping(problem)} | ours, track.long_rounds, within)
    row: Row = {"jetstep": name, "heyoka": against, **ratios(runs, target), **step_times(runs)}
    yield "precision", row | {"heyoka mode": heyoka.mode}


def small_and_accurate(track: Track, name: str) -> Rows:
    """High-accuracy mode against heyoka's, where a step is short: one pendulum, or a batch of the Sun and Jupiter."""
    if name == "pendulum":
        problem = track.sized(workloads.pendulum().scaled(0.5))
        heyoka = peers.Heyoka(problem, "f64", False, **HEYOKA_HIGH_ACCURACY)
        theirs = heyoka.stepping(problem)
        ours = track.each(lambda jetstep: jetstep.stepping(problem, "--high-accuracy"))
    else:
        problems = track.sized(workloads.jupiter()).perturbed(64, 1e-3)
        heyoka = peers.Heyoka(problems[0], "f64", True, **HEYOKA_HIGH_ACCURACY)
        theirs = heyoka.stepping(*problems)
        ours = track.each(lambda jetstep: jetstep.ensemble(problems, 1, "--high-accuracy"))
    runs = race({"heyoka": theirs} | ours, track.rounds)
    row: Row = {
        "workload": name,
        **ratios(runs, Goal(1, aim=2)),
        **native_over(runs, "LLVM", 0.9),
        **times(runs),
    }
    yield "small-accurate", row | {"heyoka mode": heyoka.mode}


def brouwer(track: Track, name: str) -> Rows:
    """How the energy error grows up to 10 million years. Unbiased rounding gives the square root of time."""
    spans = np.logspace(4, 7, 7)
    errors = [rms([high_accuracy(track, problem)[1] for problem in members(track, years)]) for years in spans]
    exponent = float(np.polyfit(np.log(spans), np.log(errors), 1)[0])
    row: Row = {"workload": name}
    for years, error in zip(spans[::2], errors[::2], strict=True):
        row[f"{members(track, years)[0].until / workloads.YEAR:,.0f} years"] = figure(error, "{:.1e}")
    fit = verdict(figure(exponent, "{:.2f}"), 0.35 <= exponent <= 0.65)
    yield "brouwer", row | {"fitted exponent": fit, "required": "0.35 to 0.65"}
