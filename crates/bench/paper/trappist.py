"""TRAPPIST-1 from sampled initial conditions: chaotic by MEGNO, and yet stable."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import jetstep
import numpy as np
from matplotlib.figure import Figure

from racing import workloads
from racing.problem import Array, Problem

from . import bodies
from .experiment import Data, Experiment, Line, Setup, agrees

YEAR = 365.25
# From Agol et al., Planet. Sci. J. 2 (2021) 1, Table 2: means and standard deviations. The star's mass is in
# Suns. For planets b to h: the mass in Earths were the star's 0.09, the period and the time of transit in
# days, e cos w and e sin w, all as Jacobi elements at EPOCH.
EPOCH = 7257.93115525
STAR = (0.0898, 0.0023)
PLANETS = np.array([
    [(1.3771, 0.0593), (1.510826, 6e-6), (7257.55044, 0.00015), (-0.00215, 0.00332), (0.00217, 0.00244)],
    [(1.3105, 0.0453), (2.421937, 18e-6), (7258.58728, 0.00027), (0.00055, 0.00232), (0.00001, 0.00171)],
    [(0.3885, 0.0074), (4.049219, 26e-6), (7257.06768, 0.00067), (-0.00496, 0.00186), (0.00267, 0.00112)],
    [(0.6932, 0.0128), (6.101013, 35e-6), (7257.82771, 0.00041), (0.00433, 0.00149), (-0.00461, 0.00087)],
    [(1.0411, 0.0155), (9.207540, 32e-6), (7257.07426, 0.00085), (-0.00840, 0.00130), (-0.00051, 0.00087)],
    [(1.3238, 0.0171), (12.352446, 54e-6), (7257.71462, 0.00103), (0.00380, 0.00112), (0.00128, 0.00070)],
    [(0.3261, 0.0186), (18.772866, 214e-6), (7249.60676, 0.00272), (-0.00365, 0.00077), (-0.00002, 0.00044)],
])  # fmt: skip
STABLE = 0.01
"""The paper calls a run stable if no semi-major axis varies by more than this, in au."""


@dataclass(frozen=True)
class Size:
    """How many samples get MEGNO and for how many years, and the same for the long runs."""

    samples: int
    megno_years: float
    runs: int
    years: float


def cost(size: Size) -> float:
    """A year is some 4,000 steps."""
    return 5 + 0.04 * size.samples * size.megno_years + 0.025 * size.runs * size.years


def sample(seed: int, years: float) -> Problem:
    """A coplanar system seen edge-on, in au and days, with every value drawn on its own."""
    random = np.random.default_rng(seed)
    star = random.normal(*STAR)
    mass, period, transit, e_cos, e_sin = random.normal(PLANETS[..., 0], PLANETS[..., 1]).T
    masses = np.array([workloads.SUN * star, *(workloads.EARTH * mass * star / 0.09)])
    axis = np.cbrt(np.cumsum(masses)[1:] * (period / math.tau) ** 2)
    e, periastron = np.hypot(e_cos, e_sin), np.arctan2(e_sin, e_cos)
    eccentric_at_transit = 2 * np.arctan(np.sqrt((1 - e) / (1 + e)) * np.tan((math.pi / 2 - periastron) / 2))
    mean = eccentric_at_transit - e * np.sin(eccentric_at_transit) + math.tau * (EPOCH - transit) / period
    elements = np.column_stack(np.broadcast_arrays(axis, e, math.pi / 2, 0.0, periastron, mean))
    state = jetstep.models.from_jacobi_elements(masses, elements, mean=True)
    return workloads.nbody("trappist", masses.tolist(), state.tolist(), years * YEAR)


def megnos(size: Size) -> Data:
    """The mean MEGNO of each sample in time. The masses are parameters, so one compilation serves all."""
    problems = [sample(seed, size.megno_years) for seed in range(size.samples)]
    masses = {
        f"m{i}": column for i, column in enumerate(np.transpose([bodies.masses_of(p) for p in problems]))
    }
    system = jetstep.models.n_body([jetstep.symbol(name) for name in masses])
    megno = jetstep.Megno(system, parameters=dict.fromkeys(masses, 1))
    start = megno.integrator(problems[0].initial, backend=bodies.BACKEND)
    years = np.linspace(0, size.megno_years, 51)[1:]

    def curve(number: int) -> list[float]:
        integrator, means = start.copy(), []
        integrator.state = megno.initial_state(problems[number].initial)
        for name, column in masses.items():
            integrator[name] = column[number]
        for year in years:
            integrator.propagate_until(year * YEAR)
            means.append(float(megno.mean(integrator)))
        return means

    return {"years": years, "means": bodies.in_parallel(curve, range(size.samples))}


def long_run(seed: int, years: Array) -> tuple[list[float], float]:
    """The energy errors of a sample in high-accuracy mode, and the most that a semi-major axis varies."""
    problem = sample(seed, years[-1])
    states = bodies.history(bodies.integrator_of(problem, high_accuracy=True), years * YEAR)
    masses = bodies.masses_of(problem)
    axes = [jetstep.models.to_jacobi_elements(masses, np.array(state, float))[:, 0] for state in states]
    return [bodies.energy_error(problem, state) for state in states], float(np.max(np.ptp(axes, axis=0)))


def measure(size: Size, _: Setup) -> Data:
    """MEGNO, and then the long runs."""
    years = np.geomspace(0.1, size.years, 60)
    errors, swings = zip(
        *bodies.in_parallel(lambda seed: long_run(seed, years), range(size.runs)), strict=True
    )
    return {"megno": megnos(size), "years": years, "errors": errors, "swings": swings}


def draw(data: Data, picture: Figure) -> None:
    """MEGNO and the energy error in time."""
    (chaos, energy), years, means = picture.subplots(1, 2), data["megno"]["years"], data["megno"]["means"]
    chaos.plot(years, np.transpose(means), color="silver", linewidth=0.7)
    chaos.plot(years, np.mean(means, axis=0), label=f"the average of {len(means)} samples")
    chaos.axhline(2, color="k", linestyle="--", linewidth=0.7, label="regular motion")
    chaos.set(xlabel="years", ylabel="mean MEGNO")
    bodies.draw_growth(energy, "RMS", data["years"], data["errors"])
    chaos.legend()
    energy.legend()


def lines(data: Data) -> Iterator[Line]:
    """Chaos, stability and Brouwer's law."""
    last = np.array(data["megno"]["means"])[:, -1]
    ours = f"{last.mean():.1f}; median {np.median(last):.1f}, from {last.min():.1f} to {last.max():.1f}"
    size = f"{len(last)} of 128 samples, {data['megno']['years'][-1]:g} years"
    yield Line(
        "average MEGNO",
        "about 14",
        ours,
        size,
        agrees(10 < last.mean() < 18, "differs, but chaotic" if last.min() > 4 else "differs"),
    )
    swings, (rms, exponent) = np.array(data["swings"]), bodies.growth(data["years"], data["errors"])
    size = f"{len(swings)} of 128 samples, {data['years'][-1]:,.0f} years"
    ours = f"{np.count_nonzero(swings < STABLE)}; an axis varies by {swings.max():.1e} au at most"
    yield Line("stable samples", "all, for 1e7 years", ours, size, agrees(swings.max() < STABLE, "unstable"))
    ours, verdict = f"t^{exponent:.2f}, to {rms[-1]:.1e}", agrees(bodies.is_brouwer(exponent), "biased")
    yield Line("energy error", "√t, to 1e-11", ours, size, verdict)


EXPERIMENT = Experiment(
    Size(2, 2, 2, 1), Size(16, 100, 8, 200), Size(128, 100, 128, 1e7), cost, measure, draw, lines
)
