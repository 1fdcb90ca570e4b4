"""N-body problems: jetstep as a contender on them, and their energy, worked out apart from jetstep."""

import time
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import ThreadPoolExecutor
from decimal import Decimal, localcontext
from itertools import combinations
from typing import Any, TypeVar

import jetstep
import numpy as np
from matplotlib.axes import Axes

from racing.problem import Array, Bodies, Problem
from racing.timing import CORES, Contender, Run

Item = TypeVar("Item")
Answer = TypeVar("Answer")

DIGITS = 60
"""Enough that the rounding of decimals is far below that of quadruple precision."""
BACKEND = "native"
"""That of the default build. The package has LLVM too, but only for the precisions that need it."""


def exact(values: Iterable[Any]) -> list[Decimal]:
    """Numbers of any precision as decimals. To jetstep, a float would stand for its shortest decimal."""
    with localcontext(prec=DIGITS):
        return [Decimal(above) / below for above, below in (value.as_integer_ratio() for value in values)]


def masses_of(problem: Problem) -> list[float]:
    """The masses, in units where G = 1."""
    assert isinstance(problem.model, Bodies)
    return problem.model.masses


def system_of(problem: Problem) -> Any:
    """jetstep's model of the problem."""
    return jetstep.models.n_body(exact(masses_of(problem)))


def integrator_of(problem: Problem, **options: Any) -> Any:
    """An integrator at the start of the problem."""
    backend = "llvm" if options.get("precision") in ("f80", "f128") else BACKEND
    return jetstep.Integrator(system_of(problem), exact(problem.initial), backend=backend, **options)


def whole_state(integrator: Any) -> list[Decimal]:
    """The state, with the low words that high-accuracy mode carries."""
    with localcontext(prec=DIGITS):
        return [a + b for a, b in zip(exact(integrator.state), exact(integrator.low_words), strict=True)]


def stepping(start: Any, until: float) -> Contender:
    """Times the stepping of a copy of an integrator."""

    def run() -> Run:
        integrator, before = start.copy(), time.perf_counter()
        integrator.propagate_until(until)
        return Run(time.perf_counter() - before, whole_state(integrator), integrator.steps)

    return run


def energy(masses: Sequence[Decimal], state: Sequence[Decimal]) -> Decimal:
    """The total energy."""
    bodies = [(mass, state[6 * i : 6 * i + 6]) for i, mass in enumerate(masses)]
    total = sum((mass * speed**2 / 2 for mass, body in bodies for speed in body[3:]), Decimal(0))
    for (m, a), (n, b) in combinations(bodies, 2):
        total -= m * n / sum(((a[axis] - b[axis]) ** 2 for axis in range(3)), Decimal(0)).sqrt()
    return total


def energy_error(problem: Problem, state: Iterable[Any]) -> float:
    """The size of the relative change of energy from the start to `state`."""
    masses = exact(masses_of(problem))
    with localcontext(prec=DIGITS):
        return abs(float(energy(masses, exact(state)) / energy(masses, exact(problem.initial)) - 1))


def history(integrator: Any, times: Iterable[float]) -> list[list[Decimal]]:
    """The whole state at each of the times."""
    states = []
    for until in times:
        integrator.propagate_until(until)
        states.append(whole_state(integrator))
    return states


def in_parallel(work: Callable[[Item], Answer], items: Iterable[Item]) -> list[Answer]:
    """Maps on all cores; jetstep lets other threads run while it steps."""
    with ThreadPoolExecutor(len(CORES)) as pool:
        return list(pool.map(work, items))


def growth(years: Sequence[float], errors: Sequence[Sequence[float]]) -> tuple[Array, float]:
    """The RMS of the runs' errors at each time, and the power of time that fits it."""
    rms = np.sqrt(np.mean(np.square(errors), axis=0))
    return rms, float(np.polyfit(np.log(years), np.log(rms), 1)[0])


def is_brouwer(exponent: float) -> bool:
    """Whether an error grows more like a random walk (0.5) than like a bias (1)."""
    return exponent <= 0.65


def draw_growth(panel: Axes, name: str, years: Sequence[float], errors: Sequence[Sequence[float]]) -> None:
    """Each run's errors, their RMS, and a dashed line that grows as the square root of time."""
    rms, exponent = growth(years, errors)
    (line,) = panel.loglog(years, rms, label=f"{name}: $t^{{{exponent:.2f}}}$")
    dots = np.where(np.array(errors) > rms / 30, errors, np.nan).T
    panel.loglog(years, dots, ".", color=line.get_color(), alpha=0.2, markersize=2)
    root = np.sqrt(years)
    panel.loglog(years, root * np.exp(np.mean(np.log(rms / root))), "k--", linewidth=0.7)
    panel.set(xlabel="years", ylabel="relative energy error")
