"""Time against energy error on one sample of TRAPPIST-1, beside IAS15 and WHFast."""

import time
from collections.abc import Iterator
from dataclasses import dataclass

from matplotlib.figure import Figure

from racing import peers
from racing.problem import Problem
from racing.timing import Contender, Run, best_of

from .bodies import energy_error, exact, integrator_of, stepping
from .experiment import Data, Experiment, Line, Setup, agrees, seconds
from .simulation import simulation_of, state_of
from .trappist import sample

YEARS = 1000
TOLERANCES = (1e-9, 1e-12, 1e-15)
STEPS = (0.1, 0.03, 0.003)
"""WHFast's, in days."""
STYLES = {"jetstep": "C0o-", "IAS15": "C2^", "WHFast": "C3s-", "WHFast with a corrector": "C4D-"}
# The paper's seconds and errors for 1,000 years. jetstep stands in heyoka's place.
PAPER = {
    "jetstep, high accuracy": (114, 3.2e-15),
    "jetstep, 1e-09": (24, 1.09e-8),
    "WHFast, 0.03 days": (29, 1.23e-8),
    "WHFast, 0.003 days": (209, 8.9e-10),
    "IAS15": (215, 1.4e-15),
}


@dataclass(frozen=True)
class Size:
    """The span, and the number of runs of which the fastest counts."""

    years: float
    rounds: int


def whfast(problem: Problem, step: float, corrector: int) -> Contender:
    """Times WHFast, which is spared from synchronising at every step."""

    def run() -> Run:
        simulation = simulation_of(problem, "whfast")
        # REBOUND 5 moved these settings.
        settings = getattr(simulation, "ri_whfast", simulation.integrator)
        simulation.dt, settings.safe_mode, settings.corrector = step, 0, corrector
        start = time.perf_counter()
        state = state_of(simulation, problem.until)
        return Run(time.perf_counter() - start, exact(state))

    return run


def measure(size: Size, _: Setup) -> Data:
    """Each contender's seconds, scaled to 1,000 years, and the energy error of its final state in doubles."""
    problem = sample(0, size.years)
    ours = {f"jetstep, {tolerance}": integrator_of(problem, tolerance=tolerance) for tolerance in TOLERANCES}
    ours["jetstep, high accuracy"] = integrator_of(problem, high_accuracy=True)
    contenders = {name: stepping(integrator, problem.until) for name, integrator in ours.items()}
    contenders["IAS15"] = peers.ias15(problem)
    for name, corrector in [("WHFast", 0), ("WHFast with a corrector", 11)]:
        contenders |= {f"{name}, {step} days": whfast(problem, step, corrector) for step in STEPS}
    points = {
        name: (run.seconds * YEARS / size.years, energy_error(problem, map(float, run.state)))
        for name, run in best_of(contenders, size.rounds).items()
    }
    return {"years": size.years, "points": points}


def draw(data: Data, picture: Figure) -> None:
    """A curve for each integrator, with its settings beside its points."""
    panel = picture.subplots()
    for family, style in STYLES.items():
        points = {name: point[::-1] for name, point in data["points"].items() if name.split(",")[0] == family}
        panel.loglog(*zip(*points.values(), strict=True), style, label=family)
        for name, point in points.items():
            panel.annotate(
                name.partition(", ")[2], point, (5, 5), textcoords="offset points", fontsize="small"
            )
    panel.set(
        xlabel=f"relative energy error after {data['years']:,g} years", ylabel="seconds for 1,000 years"
    )
    panel.margins(0.1)
    panel.legend(loc="lower left", fontsize="small")


def lines(data: Data) -> Iterator[Line]:
    """The paper's table, and the two leads that it draws from it."""
    points, size = data["points"], f"{data['years']:,g} of 1,000 years"
    for name in PAPER:
        paper, ours = (f"{seconds(each[name][0])}, error {each[name][1]:.1e}" for each in (PAPER, points))
        yield Line(name, paper, ours, size, "**larger error**" * (points[name][1] > PAPER[name][1]))
    for taylor, other in [("jetstep, high accuracy", "IAS15"), ("jetstep, 1e-09", "WHFast, 0.03 days")]:
        claim, (theirs, error) = PAPER[other][0] / PAPER[taylor][0], points[other]
        fits = [name for name in points if name.startswith("jetstep") and points[name][1] <= error]
        best = min(fits, key=lambda name: points[name][0], default="jetstep, high accuracy")
        lead = theirs / points[best][0]
        ours, verdict = f"{lead:.2g}x ({best})", agrees(bool(fits) and lead > 1, "behind")
        yield Line(f"speed over {other}, at no larger an error", f"{claim:.2g}x", ours, size, verdict)


def cost(size: Size) -> float:
    """WHFast's shortest steps take most of it."""
    return 2 + 0.3 * size.years * size.rounds


EXPERIMENT = Experiment(Size(1, 1), Size(20, 3), Size(YEARS, 3), cost, measure, draw, lines, True)
