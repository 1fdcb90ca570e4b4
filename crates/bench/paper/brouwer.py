"""Brouwer's law in the outer Solar System: rounding errors that add up as the square root of time."""

import time
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from racing import workloads
from racing.problem import Array, Problem

from .bodies import draw_growth, energy_error, growth, history, in_parallel, integrator_of, is_brouwer
from .experiment import Data, Experiment, Line, Setup, agrees, seconds
from .simulation import simulation_of, state_of

ACCURATE = "f64, high accuracy"


@dataclass(frozen=True)
class Mode:
    """A way to integrate."""

    options: dict[str, Any] | None
    """jetstep's options; without them, IAS15."""
    cost: float
    """Rough seconds for a year."""
    paper: str = ""
    """What the paper found."""


MODES = {
    "IAS15": Mode(None, 35e-6, "√t to 1e10 years"),
    "f64": Mode({"tolerance": 1e-18}, 1.2e-6),
    ACCURATE: Mode({"high_accuracy": True}, 2.5e-6, "√t to 1e10 years"),
    "f80": Mode({"precision": "f80", "tolerance": 1e-21}, 150e-6, "√t to 1e7 years"),
    "dd": Mode({"precision": "dd", "tolerance": 1e-35}, 20e-6),
    "f128": Mode({"precision": "f128", "tolerance": 1e-36}, 4e-3, "√t to 1e7 years"),
}


@dataclass(frozen=True)
class Size:
    """How many perturbed copies are integrated, and for how many years in each mode."""

    runs: int
    years: tuple[float, ...]


def cost(size: Size) -> float:
    """Every run in every mode."""
    return size.runs * sum(mode.cost * years for mode, years in zip(MODES.values(), size.years, strict=True))


def errors(problem: Problem, mode: Mode, years: Array) -> tuple[list[float], float]:
    """The energy errors of one run, and the processor time of its stepping."""
    times = years * workloads.YEAR
    if mode.options is None:
        simulation, start = simulation_of(problem, "ias15"), time.thread_time()
        states: list[Any] = [state_of(simulation, until) for until in times]
    else:
        integrator, start = integrator_of(problem, **mode.options), time.thread_time()
        states = history(integrator, times)
    elapsed = time.thread_time() - start
    return [energy_error(problem, state) for state in states], elapsed


def curves(mode: Mode, span: float, runs: int) -> Data:
    """All the runs of a mode, sampled eight times a decade from 100 years, where the paper's fit begins."""
    years = np.geomspace(100, span, 1 + round(8 * np.log10(span / 100)))
    found = in_parallel(
        lambda problem: errors(problem, mode, years), workloads.outer().perturbed(runs, 1e-12)
    )
    return {"years": years, "errors": [run[0] for run in found], "seconds": min(run[1] for run in found)}


def measure(size: Size, _: Setup) -> Data:
    """The curves by mode."""
    return {name: curves(MODES[name], span, size.runs) for name, span in zip(MODES, size.years, strict=True)}


def draw(data: Data, picture: Figure) -> None:
    """The two precisions of over 100 bits lie so low that they get a panel of their own."""
    panels = picture.subplots(1, 2)
    for name, each in data.items():
        draw_growth(panels[int(name in ("dd", "f128"))], name, each["years"], each["errors"])
    for panel in panels:
        panel.legend(fontsize="small", loc="lower right")


def lines(data: Data) -> Iterator[Line]:
    """The growth in each mode, and the comparison with IAS15."""
    for name, each in data.items():
        (rms, exponent), span, paper = (
            growth(each["years"], each["errors"]),
            each["years"][-1],
            MODES[name].paper,
        )
        ours = (
            f"t^{exponent:.2f}, to {rms[-1]:.1e}; {seconds(each['seconds'] * 1e6 / span)} per million years"
        )
        size = f"{len(each['errors'])} runs of {span:,.0f} years"
        yield Line(name, paper, ours, size, agrees(is_brouwer(exponent), "biased") if paper else "")
    span = data["IAS15"]["years"][-1]
    theirs, accurate = (
        np.interp(span, data[name]["years"], growth(data[name]["years"], data[name]["errors"])[0])
        for name in ("IAS15", ACCURATE)
    )
    ours, verdict = f"{accurate / theirs:.2g}", agrees(accurate > theirs, "below IAS15")
    yield Line("error in high accuracy over IAS15's", "about 3", ours, f"at {span:,.0f} years", verdict)


EXPERIMENT = Experiment(
    Size(2, (1e3, 1e4, 1e4, 1e3, 1e3, 200)),
    Size(8, (1e5, 1e6, 1e6, 2e4, 1e5, 2e3)),
    Size(20, (1e7, 1e10, 1e10, 1e7, 1e7, 1e7)),
    cost,
    measure,
    draw,
    lines,
)
