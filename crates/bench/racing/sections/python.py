"""`jetstep.solve_ivp` against SciPy's DOP853, both given the same Python function."""

import math
import time
from typing import Any

import scipy.integrate

from ..peers import decimals
from ..problem import Array
from ..results import Row, duration, ratio
from ..timing import Contender, RaceError, Run, race
from ..track import Track
from .speed import Rows


def kepler(_: float, state: Array) -> list[float]:
    """The two-body problem in a plane."""
    x, y, vx, vy = state
    pull = (x * x + y * y) ** -1.5
    return [vx, vy, -x * pull, -y * pull]


def ten_periods(solve_ivp: Any, **options: str) -> Contender:
    """Times a whole call, on an orbit of eccentricity 0.5."""

    def run() -> Run:
        span, state = (0, 20 * math.pi), [0.5, 0.0, 0.0, math.sqrt(3)]
        start = time.perf_counter()
        solution = solve_ivp(kepler, span, state, rtol=1e-13, atol=1e-13, **options)
        seconds = time.perf_counter() - start
        if not solution.success:
            raise RaceError(solution.message)
        return Run(seconds, decimals(solution.y[:, -1]))

    return run


def solve_ivp(track: Track, name: str) -> Rows:
    """The first call compiles; the later ones trace the function again and find the code in the cache."""
    ours = ten_periods(track.package().solve_ivp)
    first = ours()
    runs = race(
        {"DOP853": ten_periods(scipy.integrate.solve_ivp, method="DOP853"), "ours": ours}, track.rounds
    )
    theirs, later = runs["DOP853"].seconds, runs["ours"].seconds
    row: Row = {"workload": name, "over DOP853": ratio(theirs / later, 100), "floor": "100x"}
    times = {"DOP853": theirs, "later call": later, "first call": first.seconds}
    yield "python", row | {title: duration(seconds) for title, seconds in times.items()}
