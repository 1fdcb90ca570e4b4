"""Throughput against the number of trajectories that are stepped together.

heyoka is compiled for each number of lanes. jetstep has no such setting: an ensemble uses the widest vectors
of its backend, so here its lanes are filled by giving it more members.
"""

import time
from collections.abc import Iterator, Sequence
from typing import Any

import heyoka
import jetstep
import numpy as np
from matplotlib.figure import Figure

from racing import peers, workloads
from racing.problem import Problem
from racing.sections.accuracy import HEYOKA_HIGH_ACCURACY
from racing.timing import Contender, Run, race

from .bodies import BACKEND, integrator_of, masses_of, stepping, system_of
from .experiment import Data, Experiment, Line, Setup, agrees, seconds

LANES = (1, 2, 4, 8)
BODIES = {"outer Solar System": 6, "Sun and Jupiter": 2}
PAPER = {2: 2.0, 4: 3.3}
"""Its gains over one lane in the outer Solar System."""
ROUNDS = 3


def ours(ensemble: Any, members: Sequence[Problem]) -> Contender:
    """Times an ensemble on one thread. The state is the first member's."""
    starts = np.array([member.initial for member in members])

    def run() -> Run:
        start = time.perf_counter()
        ends = ensemble.propagate_until(starts, members[0].until, threads=1)
        return Run((time.perf_counter() - start) / len(members), peers.decimals(ends.state[0]))

    return run


def theirs(members: Sequence[Problem]) -> Contender:
    """Times heyoka's batch mode, with a lane for each member."""
    starts = np.array([member.initial for member in members]).T.copy()
    integrator = heyoka.taylor_adaptive_batch(peers.system(members[0]), starts, **HEYOKA_HIGH_ACCURACY)

    def run() -> Run:
        integrator.state[:] = starts
        integrator.set_time(0.0)
        start = time.perf_counter()
        integrator.propagate_until(members[0].until)
        return Run((time.perf_counter() - start) / len(members), peers.decimals(integrator.state[:, 0]))

    return run


def curves(count: int, years: float) -> Data:
    """Each contender's seconds for a million years of one trajectory of the first `count` bodies."""
    whole = workloads.outer(years)
    problem = workloads.nbody("outer", masses_of(whole)[:count], whole.initial[: 6 * count], whole.until)
    members = problem.perturbed(max(LANES), 1e-12)
    contenders = {"alone": stepping(integrator_of(members[0], high_accuracy=True), problem.until)}
    ensemble = jetstep.Ensemble(system_of(problem), high_accuracy=True, backend=BACKEND)
    contenders |= {f"jetstep/{lanes}": ours(ensemble, members[:lanes]) for lanes in LANES}
    contenders |= {f"heyoka/{lanes}": theirs(members[:lanes]) for lanes in LANES}
    found: Data = {}
    for name, run in race(contenders, ROUNDS, within=1e-4).items():
        found.setdefault(name.partition("/")[0], []).append(run.seconds * 1e6 / years)
    return found


def measure(years: float, _: Setup) -> Data:
    """The paper's system, and one with too few like terms to fill a vector."""
    return {"years": years} | {title: curves(count, years) for title, count in BODIES.items()}


def draw(data: Data, picture: Figure) -> None:
    """A panel for each system."""
    for panel, title in zip(picture.subplots(1, len(BODIES)), BODIES, strict=True):
        for name, times in data[title].items():
            if name == "alone":
                panel.axhline(1 / times[0], color="k", linestyle=":", label="jetstep, one Integrator")
            else:
                panel.plot(LANES, 1 / np.array(times), "o-", label=name)
        panel.set(title=title, xlabel="trajectories at once", xticks=LANES, ylim=(0, None))
        panel.set_ylabel("million years a second, in all")
    picture.legend(*panel.get_legend_handles_labels(), loc="outside lower center", ncols=4, frameon=False)


def lines(data: Data) -> Iterator[Line]:
    """The gains over one trajectory, and the time that results."""
    size = f"{data['years']:,.0f} of 1,000,000 years"
    for title, count in BODIES.items():
        found, is_papers = data[title], count == len(workloads.OUTER)
        (alone,), together, heyokas = found["alone"], found["jetstep"], found["heyoka"]
        if is_papers:
            times = f"{seconds(alone)}; heyoka here, {seconds(heyokas[0])}"
            yield Line(f"{title}: a million years, alone", "14.9 s", times, size)
        for i, lanes in list(enumerate(LANES))[1 if is_papers else -1 :]:
            gain, claim = alone / together[i], PAPER.get(lanes) if is_papers else None
            gains = f"{gain:.2g}x; heyoka here, {heyokas[0] / heyokas[i]:.2g}x"
            verdict = agrees(gain > 0.75 * claim, "less") if claim else ""
            yield Line(
                f"{title}: gain from {lanes} at once", f"{claim:g}x" if claim else "", gains, size, verdict
            )
        lead = f"{heyokas[-1] / together[-1]:.2g}x"
        yield Line(f"{title}: speed over heyoka's, {LANES[-1]} at once", "", lead, size)


EXPERIMENT = Experiment(200.0, 1e4, 1e6, lambda years: 40 + 1e-3 * years, measure, draw, lines, True)
