"""Work-precision diagrams: the time that each integrator takes for the error that it leaves."""

import math
import time
from collections.abc import Callable
from dataclasses import replace
from decimal import Decimal
from pathlib import Path
from typing import Any

import numpy as np
import scipy.integrate
from matplotlib.figure import Figure

from .. import peers, workloads
from ..problem import Array, Bodies, Problem, exact, shortest
from ..program import execute
from ..results import Row, duration
from ..timing import Contender, RaceError, Run, best_of, distance
from ..track import FOLDER, Track
from .speed import Rows

TOLERANCES = (1e-6, 1e-9, 1e-12, 1e-14, 2.0**-52)
SCIPY_LEAST_TOLERANCE = 100 * 2.0**-52
VERNER_LEAST_TOLERANCE = 1e-14
"""Below this, rounding makes it crawl."""
TABULATED_ERROR = 1e-8
STYLES = {
    "jetstep, native": "C3o-",
    "jetstep, LLVM": "C4o-",
    "jetstep, Cranelift": "C1o-",
    "heyoka": "C0s-",
    "Rust DOP853": "C2^--",
    "Rust Verner 9(8)": "C9v--",
    "SciPy DOP853": "C7d:",
    "jetstep.solve_ivp": "C1o--",
    "diffsol BDF": "C2^--",
    "SciPy LSODA": "C7d:",
    "SciPy Radau": "C5s:",
}

Curve = list[tuple[float, float]]
"""Errors and seconds, from the loosest tolerance to the tightest."""


def rates(problem: Problem) -> Callable[[float, Array], Array | list[float]]:
    """The right-hand side as a SciPy user would write it."""
    if problem.name == "pendulum":
        return lambda _, s: [s[1], -9.8 * math.sin(s[0])]
    if problem.name == "henon":
        return lambda _, s: [s[2], s[3], -s[0] - 2 * s[0] * s[1], -s[1] - s[0] ** 2 + s[1] ** 2]
    assert isinstance(problem.model, Bodies)
    masses, diagonal = np.array(problem.model.masses), np.eye(len(problem.model.masses))

    def newton(_: float, state: Array) -> Array:
        bodies = state.reshape(-1, 6)
        offsets = bodies[None, :, :3] - bodies[:, None, :3]
        pulls = masses * ((offsets * offsets).sum(axis=2) + diagonal) ** -1.5
        return np.concatenate([bodies[:, 3:], np.einsum("ij,ijk->ik", pulls, offsets)], axis=1).ravel()

    return newton


def scipy_dop853(problem: Problem, tolerance: float) -> Run:
    """One run of `solve_ivp`."""
    options: dict[str, Any] = {
        "method": "DOP853",
        "rtol": tolerance,
        "atol": tolerance,
        "t_eval": [problem.until],
    }
    start = time.perf_counter()
    solution = scipy.integrate.solve_ivp(rates(problem), (0, problem.until), problem.initial, **options)
    seconds = time.perf_counter() - start
    if not solution.success:
        raise RaceError(f"SciPy failed: {solution.message}")
    return Run(seconds, peers.decimals(solution.y[:, -1]))


def rust(tools: Path, method: str, problem: Problem, tolerance: float) -> Contender:
    """A method of the `differential-equations` crate."""
    masses = problem.model.masses if isinstance(problem.model, Bodies) else []
    numbers = [shortest(value) for value in (tolerance, problem.until, *problem.initial, *masses)]

    def run() -> Run:
        seconds, *state = execute(tools / "runge-kutta", method, problem.name, *numbers).stdout.split()
        return Run(float(seconds), [Decimal(value) for value in state])

    return run


def curves(track: Track, problem: Problem) -> dict[str, Curve]:
    """Runs every integrator at every tolerance. The reference is heyoka in extended precision."""
    reference = peers.Heyoka(replace(problem, small=False), "f80").stepping(problem)().state
    found: dict[str, Curve] = {}
    for tolerance in TOLERANCES[:3] if track.quick else TOLERANCES:
        contenders = {
            f"jetstep, {title}": jetstep.stepping(problem, "--tolerance", repr(tolerance))
            for title, jetstep in track.programs.items()
        }
        contenders["heyoka"] = peers.Heyoka(problem, tol=tolerance).stepping(problem)
        contenders["Rust DOP853"] = rust(track.tool_folder, "dop853", problem, tolerance)
        if tolerance >= VERNER_LEAST_TOLERANCE:
            contenders["Rust Verner 9(8)"] = rust(track.tool_folder, "verner98", problem, tolerance)
        runs = best_of(contenders, track.rounds)
        if tolerance >= SCIPY_LEAST_TOLERANCE:
            runs["SciPy DOP853"] = scipy_dop853(problem, tolerance)
        for name, run in runs.items():
            found.setdefault(name, []).append((distance(run.state, reference), run.seconds))
    for name, curve in found.items():
        if min(curve)[0] > 1e-5:
            raise RaceError(f"{name} comes no nearer than {min(curve)[0]:.1e} on {problem.name}")
    return found


def time_for(curve: Curve, error: float) -> float | None:
    """The seconds for an error, read off the diagram; or those of the loosest run, if that is better."""
    errors, seconds = np.log(sorted(curve)).T
    return float(np.exp(np.interp(math.log(error), errors, seconds))) if min(curve)[0] <= error else None


def draw(panels: dict[str, dict[str, Curve]], path: Path) -> None:
    """One panel for each problem."""
    picture = Figure(figsize=(11, 4.2), layout="constrained")
    axes = picture.subplots(1, len(panels), sharey=True)
    for panel, (title, found) in zip(axes, panels.items(), strict=True):
        for name, curve in found.items():
            panel.loglog(*zip(*curve, strict=True), STYLES[name], label=name, markersize=4)
        panel.set(title=title, xlabel="error of the final state")
        panel.grid(alpha=0.3)
    axes[0].set_ylabel("seconds (lower is better)")
    picture.legend(*axes[0].get_legend_handles_labels(), loc="outside lower center", ncols=6, frameon=False)
    path.parent.mkdir(parents=True, exist_ok=True)
    picture.savefig(path, dpi=120)


def diagrams(track: Track, _: str) -> Rows:
    """The picture, and the time for one error as a table."""
    problems = {
        "pendulum, t = 1,000": workloads.pendulum().scaled(0.01),
        "henon, t = 4,000": workloads.henon().scaled(0.01),
        "outer, 5,000 years": workloads.outer(5000, exact),
    }
    panels = {title: curves(track, track.sized(problem)) for title, problem in problems.items()}
    draw(panels, FOLDER / ("quick-images" if track.quick else "images") / "work-precision.png")
    for title, found in panels.items():
        row: Row = {"problem": title}
        for name, curve in found.items():
            seconds = time_for(curve, TABULATED_ERROR)
            row[name] = "not reached" if seconds is None else duration(seconds)
        yield "work-precision", row
