"""What a table costs: a step, by the number of rows, and the build."""

import time
from collections.abc import Callable
from typing import Any

import numpy as np

from ..results import Row, duration, figure, verdict
from ..timing import Contender, Run, best_of
from ..track import Track
from .speed import Rows

#: What the table is applied to, by its name in the results.
ARGUMENTS: dict[str, Callable[[Any], Any]] = {
    "time": lambda jetstep: jetstep.t,
    "state": lambda jetstep: jetstep.symbol("x"),
}
SPACING = 0.01


def pendulum(jetstep: Any, rows: int, argument: Any, spacing: float = SPACING) -> Any:
    """A pendulum that a spline through random numbers pushes."""
    x, v = jetstep.symbols("x v")
    values = np.random.default_rng(1).uniform(-0.01, 0.01, rows)
    push = jetstep.Table(spacing * np.arange(rows), values, "cubic", outside="repeat")
    return jetstep.Integrator({x: v, v: push(argument) - 9.8 * jetstep.sin(x)}, [1, 0], backend="native")


def stepping(integrator: Any, until: float) -> Contender:
    """Times a run from the start."""

    def run() -> Run:
        integrator.restart([1, 0])
        start = time.perf_counter()
        integrator.propagate_until(until)
        return Run(time.perf_counter() - start, [], integrator.steps)

    return run


def cost(track: Track, name: str) -> Rows:
    """Both tables have the same spacing and repeat, so both runs cross as many rows."""
    jetstep, scale = track.package(), 100 if track.quick else 1
    argument, builds = ARGUMENTS[name](jetstep), []
    for _ in range(track.rounds):
        start = time.perf_counter()
        pendulum(jetstep, 1_000_000 // scale, argument).step()
        builds.append(time.perf_counter() - start)
    sizes = {"10 rows": (10, SPACING), "100,000 rows": (100_000, SPACING), "between rows": (10, 1e4)}
    contenders = {
        title: stepping(pendulum(jetstep, rows, argument + spacing / 2, spacing), 1000 / scale)
        for title, (rows, spacing) in sizes.items()
    }
    steps = {title: run.seconds / run.steps for title, run in best_of(contenders, track.rounds).items()}
    row: Row = {"argument": name, **{title: duration(step) for title, step in steps.items()}}
    growth = steps["100,000 rows"] / steps["10 rows"]
    row |= {"100,000 over 10": verdict(figure(growth, "{:.2f}"), growth <= 1.25), "at most": "1.25"}
    yield "tables", row | {"a million rows build in": verdict(duration(min(builds)), min(builds) < 1)}
