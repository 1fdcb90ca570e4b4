"""Stiff problems, against SciPy's solvers and diffsol's."""

import math
import os
import signal
import sys
import time
from decimal import Decimal
from pathlib import Path
from typing import Any

import numpy as np
import scipy.integrate

from ..peers import decimals
from ..problem import shortest
from ..program import execute
from ..results import Row, duration, figure, ratio, verdict
from ..stiff import BARI, Stiff, brusselator
from ..timing import Contender, RaceError, Run, best_of
from ..track import FOLDER, Track
from .speed import Rows
from .work_precision import Curve, draw

TOLERANCE = 1e-9
TOLERANCES = (1e-3, 1e-5, 1e-7, 1e-9, 1e-11, 1e-13)
WORKLOADS = [*BARI, "brusselator", "diagrams"]
#: Short runs are repeated so often within a round, so that each contender is timed with warm caches.
REPEATS = 20
#: The most seconds for one point of the picture.
PATIENCE = 5


def whole_call(
    solve_ivp: Any, problem: Stiff, tolerance: float, repeats: int = 1, **options: Any
) -> Contender:
    """Times `solve_ivp`."""
    options |= {"rtol": tolerance, "atol": tolerance * problem.floor}

    def run() -> Run:
        start = time.perf_counter()
        solution = solve_ivp(problem.rates, (0, problem.until), problem.initial, **options)
        seconds = time.perf_counter() - start
        if not solution.success:
            raise RaceError(solution.message)
        return Run(seconds, decimals(solution.y[:, -1]))

    return lambda: best_of({"": run}, repeats)[""]


def stepping(jetstep: Any, problem: Stiff, tolerance: float) -> Contender:
    """Times the steps alone, once all is compiled."""
    system = jetstep.trace(problem.rates, problem.initial)
    integrator = jetstep.Integrator(
        system, problem.initial, tolerance=tolerance, atol=tolerance * problem.floor
    )

    def run() -> Run:
        copy, start = integrator.copy(), time.perf_counter()
        result = copy.propagate_until(problem.until)
        return Run(time.perf_counter() - start, decimals(result.state), result.steps)

    return lambda: best_of({"": run}, REPEATS)[""]


def diffsol(track: Track, name: str, tolerance: float) -> Contender:
    """Its BDF method."""
    problem = BARI[name]
    numbers = map(shortest, [tolerance, tolerance * problem.floor, problem.until, *problem.initial])
    command = [str(track.diffsol), name, *numbers]

    def run() -> Run:
        seconds, *state = execute(*command).stdout.split()
        return Run(float(seconds), [Decimal(value) for value in state])

    return run


def error(problem: Stiff, run: Run) -> float:
    """Against the published state, which has 15 or 16 digits."""
    return max(problem.error(np.array(run.state, dtype=float)), 1e-16)


def small(track: Track, name: str) -> Rows:
    """One problem of the test set."""
    problem, jetstep = BARI[name], track.package()
    first = whole_call(jetstep.solve_ivp, problem, TOLERANCE)()
    contenders = {
        "LSODA": whole_call(scipy.integrate.solve_ivp, problem, TOLERANCE, method="LSODA"),
        "later call": whole_call(jetstep.solve_ivp, problem, TOLERANCE, REPEATS),
        "diffsol": diffsol(track, name, TOLERANCE),
        "our steps": stepping(jetstep, problem, TOLERANCE),
    }
    runs = best_of(contenders, track.rounds)
    digits = {title: -math.log10(error(problem, run)) for title, run in runs.items()}
    for table, peer, ours, floor, aim in [
        ("stiff-calls", "LSODA", "later call", 10, 100),
        ("stiff-stepping", "diffsol", "our steps", 1, 3),
    ]:
        row: Row = {"workload": name, f"over {peer}": ratio(runs[peer].seconds / runs[ours].seconds, floor)}
        row |= {"floor": f"{floor}x", "aim": f"{aim}x"}
        row |= {title: duration(runs[title].seconds) for title in (peer, ours)}
        row |= {"first call": duration(first.seconds)} if peer == "LSODA" else {}
        row[f"{peer}'s digits"] = figure(digits[peer], "{:.1f}")
        yield table, row | {"ours": verdict(figure(digits[ours], "{:.1f}"), digits[ours] >= digits[peer])}


def first_call(cells: int, solver: str) -> None:
    """Prints the seconds of a call in a fresh process, the memory that it has added, and the final state."""
    rates, start = brusselator(cells)
    solve_ivp = scipy.integrate.solve_ivp if solver == "LSODA" else __import__("jetstep").solve_ivp
    options: dict[str, Any] = {"method": "LSODA", "lband": 2, "uband": 2} if solver == "LSODA" else {}

    def kilobytes(key: str) -> int:
        return int(Path("/proc/self/status").read_text().split(key)[1].split()[0])

    before, began = kilobytes("VmRSS:"), time.perf_counter()
    solution = solve_ivp(rates, (0, 10), start, t_eval=[10], rtol=TOLERANCE, atol=TOLERANCE, **options)
    print(time.perf_counter() - began, kilobytes("VmHWM:") - before, *solution.y[:, -1])


def large(track: Track, name: str) -> Rows:
    """Reaction and diffusion, at two sizes."""
    folders = os.pathsep.join([str(Path(track.package().__file__).parents[1]), *sys.path])
    sizes: list[tuple[float, float]] = []
    for cells in (50, 500) if track.quick else (2000, 20_000):

        def call(solver: str, cells: int = cells) -> Contender:
            def run() -> Run:
                script = f"from {__name__} import first_call; first_call({cells}, {solver!r})"
                output = execute("env", f"PYTHONPATH={folders}", sys.executable, "-c", script).stdout
                seconds, kilobytes, *state = output.split()
                return Run(float(seconds), list(map(Decimal, state)), int(kilobytes))

            return run

        runs = best_of({solver: call(solver) for solver in ("LSODA", "ours")}, track.long_rounds)
        theirs, ours = runs.values()
        if max(abs(a - b) for a, b in zip(theirs.state, ours.state, strict=True)) > 1e-6:
            raise RaceError(f"the final states of {cells} cells differ")
        sizes.append((ours.seconds, max(ours.steps, 1)))
        row: Row = {
            "workload": f"{name}, {cells:,} cells",
            "over LSODA": ratio(theirs.seconds / ours.seconds, 0.5),
        }
        row |= {
            "floor": "0.5x",
            "aim": "2x",
            "LSODA": duration(theirs.seconds),
            "first call": duration(ours.seconds),
        }
        row["our memory"] = figure(ours.steps / 1000, "{:.0f} MB")
        growth = [later / earlier for earlier, later in zip(sizes[0], sizes[-1], strict=True)]
        yield (
            "stiff-large",
            row | {"growth of time, memory": "{:.1f}, {:.1f}".format(*growth) if sizes[1:] else ""},
        )


def give_up(*_: object) -> None:
    """Ends a run that has taken too long. At a loose tolerance, a solver can leave the solution and never return."""
    raise RaceError("no answer in time")


def diagrams(track: Track, _: str) -> Rows:
    """The picture."""
    jetstep, panels = track.package(), dict[str, dict[str, Curve]]()
    signal.signal(signal.SIGALRM, give_up)
    for name, problem in BARI.items():
        for tolerance in TOLERANCES[:2] if track.quick else TOLERANCES:
            contenders = {
                "jetstep, native": stepping(jetstep, problem, tolerance),
                "jetstep.solve_ivp": whole_call(jetstep.solve_ivp, problem, tolerance, REPEATS),
                "diffsol BDF": diffsol(track, name, tolerance),
            }
            for method in ("LSODA", "Radau") if tolerance >= 1e-11 else ("LSODA",):
                contenders[f"SciPy {method}"] = whole_call(
                    scipy.integrate.solve_ivp, problem, tolerance, method=method
                )
            for title, contender in contenders.items():
                signal.alarm(PATIENCE)
                try:
                    run = contender()
                except RaceError:
                    if title.startswith("jetstep"):
                        raise
                else:
                    panels.setdefault(name, {}).setdefault(title, []).append(
                        (error(problem, run), run.seconds)
                    )
                finally:
                    signal.alarm(0)
    draw(panels, FOLDER / ("quick-images" if track.quick else "images") / "stiff-work-precision.png")
    yield from ()


def measure(track: Track, name: str) -> Rows:
    """Any of the workloads."""
    return (small if name in BARI else large if name == "brusselator" else diagrams)(track, name)
