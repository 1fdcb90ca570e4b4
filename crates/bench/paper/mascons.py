"""An orbit around each of three mascon models, beside the RKF7(8) of Boost.Odeint."""

import os
import subprocess
import time
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import jetstep
import numpy as np
from matplotlib.figure import Figure

from racing import workloads
from racing.problem import Array, Mascons
from racing.timing import RaceError
from racing.track import Skipped

from .bodies import BACKEND
from .experiment import Data, Experiment, Line, Setup, agrees, seconds
from .record import FOLDER

TOLERANCE = 1e-14
MONTH = 30
FLAGS = [
    "-std=c++17",
    "-O3",
    "-march=native",
    "-mprefer-vector-width=512",
    "-fno-math-errno",
    "-fopenmp-simd",
]


@dataclass(frozen=True)
class Body:
    """A model's unit of time in seconds, and the paper's results for a month: heyoka's, then RKF7(8)'s."""

    title: str
    unit: float
    seconds: tuple[float, float]
    errors: tuple[float, float]
    build: float


BODIES = {
    "itokawa": Body("Itokawa", 6833.636194780773, (3.6, 14), (3.54e-15, 1.43e-14), 2.1),
    "bennu": Body("Bennu", 3842.6367987779804, (23, 74), (5.14e-14, 1.84e-13), 4.6),
    "67p": Body("67P", 4500.388359040116, (26, 53), (1.52e-15, 5.41e-15), 9.1),
}


def compile_rkf78() -> Path:
    """Builds the C++ program for this processor, unless it is up to date."""
    source, program = Path(__file__).with_name("rkf78.cpp"), FOLDER / "rkf78"
    if not program.exists() or program.stat().st_mtime < source.stat().st_mtime:
        FOLDER.mkdir(parents=True, exist_ok=True)
        try:
            subprocess.run([os.environ.get("CXX", "g++"), *FLAGS, source, "-o", program], check=True)
        except (OSError, subprocess.CalledProcessError) as error:
            raise Skipped("RKF7(8) needs g++ and Boost (Debian: apt-get install g++ libboost-dev)") from error
    return program


def rkf78(model: Mascons, start: list[float], times: Array) -> tuple[float, Array]:
    """The seconds that RKF7(8) takes, and its states at the times."""
    mascons = np.column_stack([model.positions, model.masses]).ravel()
    numbers = [TOLERANCE, model.spin, *start, len(model.masses), len(times), *mascons, *times]
    done = subprocess.run(
        compile_rkf78(), input=" ".join(map(str, numbers)), stdout=subprocess.PIPE, text=True, check=True
    )
    elapsed, *states = map(float, done.stdout.split())
    return elapsed, np.reshape(states, (-1, 6))


def jacobi_errors(model: Mascons, states: Array) -> list[float]:
    """The relative change of the Jacobi constant since the first state, worked out in extended precision."""
    constants = []
    for state in states.astype(np.longdouble):
        potential = np.sum(model.masses / np.linalg.norm(model.positions - state[:3], axis=1))
        constants.append((np.sum(state[3:] ** 2) - np.sum((model.spin * state[:2]) ** 2)) / 2 - potential)
    return [float(constant / constants[0] - 1) for constant in constants]


def orbit(path: Path, unit: float, days: Array) -> Data:
    """Both integrators on one model."""
    model, times = workloads.read_mascons(path), days * 86_400 / unit
    start, before = workloads.mascons(path.stem, model).initial, time.perf_counter()
    system = jetstep.models.mascons(model.positions, model.masses, (0, 0, model.spin))
    integrator = jetstep.Integrator(system, start, tolerance=TOLERANCE, backend=BACKEND)
    built = time.perf_counter()
    states = integrator.propagate_grid(times).states
    runs = {"jetstep": (time.perf_counter() - built, states), "RKF7(8)": rkf78(model, start, times)}
    if not (gap := np.max(abs(states - runs["RKF7(8)"][1])[days <= MONTH])) < 1e-6:
        raise RaceError(f"around {path.stem}, the states of jetstep and RKF7(8) differ by {gap:.1e}")
    found = {name: {"seconds": run[0], "errors": jacobi_errors(model, run[1])} for name, run in runs.items()}
    return {"build": built - before, **found}


def measure(months: float, setup: Setup) -> Data:
    """All three models, sampled twice a day."""
    paths = {name: (setup.data or Path()) / f"mascon-{name}.csv" for name in BODIES}
    if setup.data is None or not all(path.exists() for path in paths.values()):
        raise Skipped("it needs --data DIR, a folder that holds mascon-{itokawa,bennu,67p}.csv")
    compile_rkf78()
    days = np.linspace(0, months * MONTH, round(2 * months * MONTH) + 1)
    return {"days": days} | {name: orbit(path, BODIES[name].unit, days) for name, path in paths.items()}


def draw(data: Data, picture: Figure) -> None:
    """The error in time, in a panel for each body."""
    picture.set_figheight(3.2)
    panels = picture.subplots(1, len(BODIES))
    for panel, (name, body) in zip(panels, BODIES.items(), strict=True):
        for integrator in ("jetstep", "RKF7(8)"):
            panel.plot(data["days"], data[name][integrator]["errors"], label=integrator)
        panel.set(xlabel="days")
        panel.set_title(body.title, loc="right")
    panels[0].set_ylabel("relative error of the Jacobi constant")
    panels[1].legend()


def lines(data: Data) -> Iterator[Line]:
    """The paper's table: jetstep in heyoka's place, and then RKF7(8)."""
    span = data["days"][-1]
    size, month = f"{span:g} days", int(np.argmin(abs(np.array(data["days"]) - MONTH)))
    for name, body in BODIES.items():
        runs = [data[name][integrator] for integrator in ("jetstep", "RKF7(8)")]
        errors, times = (
            [abs(run["errors"][month]) for run in runs],
            [run["seconds"] * MONTH / span for run in runs],
        )
        paper, ours = ("{:.1e} against {:.1e}".format(*pair) for pair in (body.errors, errors))
        yield Line(
            f"{body.title}, error", paper, ours, size, agrees(errors[0] < errors[1], "RKF7(8) is closer")
        )
        paper, ours = (f"{seconds(a)} against {seconds(b)}: {b / a:.2g}x" for a, b in (body.seconds, times))
        yield Line(f"{body.title}, time", paper, ours, size, agrees(times[0] < times[1], "RKF7(8) is faster"))
    paper = ", ".join(seconds(body.build) for body in BODIES.values())
    yield Line("building", paper, ", ".join(seconds(data[name]["build"]) for name in BODIES), "the paper's")


EXPERIMENT = Experiment(0.05, 1.0, 12.0, lambda months: 15 + 20 * months, measure, draw, lines, True)
