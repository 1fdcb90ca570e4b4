"""Run time against the number of planets, beside heyoka and IAS15."""

import time
from collections.abc import Iterator
from dataclasses import dataclass, replace

from matplotlib.figure import Figure

from racing import peers, workloads
from racing.sections.accuracy import HEYOKA_HIGH_ACCURACY
from racing.timing import race

from .bodies import integrator_of, stepping
from .experiment import Data, Experiment, Line, Setup, agrees, seconds

YEARS = 1000
OURS = "jetstep, high accuracy"
HEYOKA = "heyoka, high accuracy"
STYLES = {OURS: "C0o-", "jetstep, plain f64": "C0o:", HEYOKA: "C1s-", "IAS15": "C2^-"}


@dataclass(frozen=True)
class Size:
    """The numbers of planets, and how long each system is integrated."""

    counts: tuple[int, ...]
    pair_years: float
    """Large systems are integrated for less time, so that their pairs times their years stay below this."""
    rounds: int

    def years(self, count: int) -> float:
        """The span for one system."""
        return min(YEARS, self.pair_years / pairs(count))


def pairs(count: int) -> int:
    """How many pairs a star and its planets make."""
    return count * (count + 1) // 2


def cost(size: Size) -> float:
    """The peers' stepping takes most of it, and compiling the rest."""
    return sum(2 + 25e-6 * size.rounds * pairs(count) * size.years(count) for count in size.counts)


def point(count: int, size: Size) -> Data:
    """Every contender's seconds for 1,000 years, and jetstep's for building."""
    years = size.years(count)
    problem = replace(workloads.planets(count), until=years * workloads.YEAR)
    start = time.perf_counter()
    integrator = integrator_of(problem, high_accuracy=True)
    build = time.perf_counter() - start
    contenders = {
        OURS: stepping(integrator, problem.until),
        "jetstep, plain f64": stepping(integrator_of(problem), problem.until),
        HEYOKA: peers.Heyoka(problem, "f64", False, **HEYOKA_HIGH_ACCURACY).stepping(problem),
        "IAS15": peers.ias15(problem),
    }
    times = {name: run.seconds * YEARS / years for name, run in race(contenders, size.rounds).items()}
    return {"planets": count, "years": years, "build": build, **times}


def measure(size: Size, _: Setup) -> Data:
    """One point for each number of planets."""
    return {"points": [point(count, size) for count in size.counts]}


def draw(data: Data, picture: Figure) -> None:
    """The times, and the same as a lead over IAS15."""
    points, (times, leads) = data["points"], picture.subplots(1, 2)
    counts = [each["planets"] for each in points]
    for name, style in STYLES.items():
        times.loglog(counts, [each[name] for each in points], style, label=name, markersize=4)
        leads.loglog(counts, [each["IAS15"] / each[name] for each in points], style, markersize=4)
    times.set(xlabel="planets", ylabel="seconds for 1,000 years (lower is better)")
    leads.set(xlabel="planets", ylabel="speed over IAS15's (higher is better)")
    times.legend()


def lines(data: Data) -> Iterator[Line]:
    """The paper's landmarks."""
    points = {each["planets"]: each for each in data["points"]}
    for count, paper, claim in [(1, "about 35x", 35), (37, "1x", 1), (64, "below 1x", 1)]:
        if each := points.get(count):
            lead, theirs = each["IAS15"] / each[OURS], each["IAS15"] / each[HEYOKA]
            verdict = agrees(claim / 1.4 < lead < claim * 1.4, "more" if lead > claim else "less")
            ours, size = f"{lead:.2g}x; heyoka here, {theirs:.2g}x", f"{each['years']:,.0f} of 1,000 years"
            yield Line(f"speed over IAS15's, N = {count}", paper, ours, size, verdict)
    leads = {count: each[HEYOKA] / each[OURS] for count, each in points.items()}
    ours = " to ".join(
        f"{leads[n]:.2g}x (N = {n})" for n in (f(leads, key=leads.__getitem__) for f in (min, max))
    )
    yield Line("speed over heyoka's", "", ours, f"N = 1 to {max(points)}")
    if each := points.get(19):
        yield Line("building, N = 19", "900 s; compact, 0.19 s", seconds(each["build"]), "the paper's")


COUNTS = (1, 2, 3, 5, 8, 12, 19, 27, 37, 50, 64)
EXPERIMENT = Experiment(
    Size((1, 19), 1000, 1), Size(COUNTS, 20_000, 3), Size(COUNTS, 1e9, 3), cost, measure, draw, lines, True
)
