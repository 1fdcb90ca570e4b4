"""One large system: on two threads, and in a gravity field."""

import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import heyoka as hy
import numpy as np

from .. import field, peers, workloads
from ..problem import Array
from ..results import Row, duration, ratio
from ..timing import CORES, Contender, Run, best_of, on_cores, race
from ..track import BACKENDS, Skipped, Track
from .scale import model
from .speed import Goal, Rows, ratios, stepping_row

POINTS = 20_000


def two_threads(track: Track, name: str) -> Rows:
    """One trajectory on two threads against one, which must give the very same answer."""
    if len(CORES) < 2:
        raise Skipped("it needs two cores")
    if name.startswith("planets"):
        problem = workloads.planets(24) if track.quick else workloads.named(name).scaled(3)
    else:
        problem = workloads.mascons(name, model(track, name), until=10 if track.quick else 300)
    one, two = (track.main.stepping(problem, "--threads", threads) for threads in "12")

    def two_copies() -> Run:
        """They share nothing, so half of their time is the best that two threads could do on this machine."""
        with ThreadPoolExecutor(2) as pool:
            slower = max(pool.map(lambda run: run(), [one, one]), key=lambda run: run.seconds)
        return Run(slower.seconds / 2, slower.state, slower.steps)

    with on_cores(2):
        runs = race({"one": one, "two": two, "copies": two_copies}, track.rounds, within=0)
    alone = runs["one"].seconds
    row: Row = {"workload": name, "two threads over one": ratio(alone / runs["two"].seconds, 1.5)}
    row |= {"floor": "1.5x", "aim": "1.9x", "two separate copies": ratio(alone / runs["copies"].seconds)}
    yield "two-threads", row | {"step on one": duration(alone / runs["one"].steps)}


def stepping(track: Track, name: str) -> Rows:
    """An orbit in a gravity field, against heyoka's own model of it."""
    problem = track.sized(field.named(name, track.quick))
    yield "field", stepping_row(track, problem, Goal(), track.long_rounds)


def timed(function: Callable[[], Array]) -> Contender:
    """Times a function that gives a row for each point. The first few rows stand for its answer."""

    def run() -> Run:
        start = time.perf_counter()
        values = function()
        return Run(time.perf_counter() - start, peers.decimals(values[:20].ravel()))

    return run


def evaluator(track: Track, name: str) -> Rows:
    """The acceleration of a field at many points, against the best of heyoka's `cfunc`s."""
    problem, package = field.named(name, track.quick), track.package()
    points = np.random.default_rng(8).uniform(0.7, 0.9, (100 if track.quick else POINTS, 3))
    columns = points.T.copy()

    def cfunc(system: Any, compact: bool) -> Contender:
        variables, rates = zip(*system, strict=True)
        function = hy.cfunc(list(rates[3:]), list(variables[:3]), compact_mode=compact)
        return timed(lambda: function(columns).T)

    systems = {"own model": peers.system(problem), "same formulas": peers.plain_system(problem)}
    theirs = {
        f"{title}, {mode}": cfunc(system, mode == "compact")
        for title, system in systems.items()
        for mode in ("compact", "default")
    }
    times = best_of(theirs, track.rounds)
    mode = min(times, key=lambda mode: times[mode].seconds)

    names: dict[str, Any] = {}
    for defined, text in problem.definitions.items():
        formula = package.Expr(text)
        names[defined] = formula.substitute({used: names[used] for used in formula.symbols if used in names})
    rates = [package.Expr(problem.equations[f"v{axis}"]).substitute(names) for axis in "xyz"]

    def ours(backend: str) -> Contender:
        function = package.Evaluator(["x", "y", "z"], rates, backend=backend)
        return timed(lambda: function(points))

    backends = [program.backend for program in track.programs.values() if program.backend in package.BACKENDS]
    contenders = {"heyoka": theirs[mode]} | {BACKENDS[backend]: ours(backend) for backend in backends}
    runs = race(contenders, track.rounds, within=1e-12)
    row: Row = {"workload": name, **ratios(runs, Goal(1, aim=3))}
    row |= {f"{who} point": duration(run.seconds / len(points)) for who, run in list(runs.items())[:2]}
    yield "evaluator", row | {"heyoka mode": mode}
