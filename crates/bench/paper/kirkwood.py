"""The Kirkwood gaps: asteroids in resonance with Jupiter grow eccentric, and their neighbours do not.

Each member of an ensemble is the Sun, Jupiter, Saturn and a group of asteroids, which share the work on the
planets and fill the lanes of a vector. An asteroid that is lost does not end the others of its group.
"""

import math
import sys
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import jetstep
import numpy as np
from matplotlib.figure import Figure

from racing.problem import Array
from racing.workloads import OUTER, SUN, YEAR

from .bodies import BACKEND
from .experiment import Data, Experiment, Line, Setup, agrees

GIANTS = dict(zip(("Sun", "Jupiter", "Saturn"), OUTER, strict=False))
# Venus, the Earth with the Moon, and Mars: mass in Suns, and radius of the orbit in au.
INNER = [(1 / 408_524, 0.7233), (1 / 328_901, 1.0), (1 / 3_098_704, 1.5237)]
MARS, JUPITER = INNER[2][1], 5.2026
GROUP = 8
# An asteroid is lost at these distances from the Sun in au, and from then on circles at PARKED, ignored.
FATES, PARKED = {"fell into the Sun": 0.00465, "left": 100}, 50
RESONANCES = {f"{p}:{q}": JUPITER * (q / p) ** (2 / 3) for p, q in [(4, 1), (3, 1), (5, 2), (7, 3), (2, 1)]}
STUDIED = ("3:1", "5:2")
# Distances from a resonance in au: how far asteroids are spread, and which count as inside and as beside it.
SPREAD, INSIDE, BESIDE = 0.07, 0.008, 0.035
ECCENTRIC = 0.3
# An asteroid has left its place once it is lost, or its semi-major axis has moved this far in au.
MOVED = 0.05


@dataclass(frozen=True)
class Size:
    """How many asteroids are integrated, for how long and how."""

    asteroids: int
    years: float
    whole_belt: bool = False
    """Whether they fill the belt and run in high-accuracy mode, or else crowd two resonances."""

    @property
    def options(self) -> dict[str, Any]:
        """The options of the ensemble."""
        return {"high_accuracy": True} if self.whole_belt else {"tolerance": 1e-11}


def cost(size: Size) -> float:
    """As if no asteroid were lost."""
    return size.asteroids * size.years * (30e-6 if size.whole_belt else 12e-6)


def model(count: int) -> Any:
    """Three massive bodies, and asteroids that are also pulled by the inner planets on their circles."""
    sun, sun_velocity = jetstep.models.particle("Sun")
    circle = [*(sun + np.array([PARKED, 0, 0])), *(sun_velocity + np.array([0, math.sqrt(SUN / PARKED), 0]))]
    planets, events = [], []
    terms: dict[Any, Any] = {}
    for mass, radius in INNER:
        angle = math.sqrt(SUN / radius**3) * jetstep.t
        planets.append((mass, sun + np.array([radius * jetstep.cos(angle), radius * jetstep.sin(angle), 0])))
    for number in range(count):
        position, velocity = jetstep.models.particle(number)
        pull: Any = sum(jetstep.models.point_mass(SUN * mass, position - planet) for mass, planet in planets)
        terms.update(zip(velocity, pull, strict=True))
        parked = dict(zip([*position, *velocity], circle, strict=True))
        squared = (position - sun) @ (position - sun)
        events += [
            jetstep.Event(squared - r**2, name=f"{number} {fate}", set=parked) for fate, r in FATES.items()
        ]
    masses = {name: mass for name, (mass, _, _) in GIANTS.items()} | {
        str(number): 0 for number in range(count)
    }
    return jetstep.models.n_body(masses, SUN).add(terms=terms, events=events)


def starts(size: Size) -> Array:
    """Heliocentric states: e below 0.1, inclination below 5 degrees, and any angles."""
    random, count = np.random.default_rng(1), size.asteroids
    if size.whole_belt:
        axes = random.uniform(2.0, 3.5, count)
    else:
        spread = random.uniform(-1, 1, count)
        axes = np.resize([RESONANCES[name] for name in STUDIED], count) + SPREAD * spread * abs(spread)
    others = random.uniform(0, [0.1, math.radians(5), math.tau, math.tau, math.tau], (count, 5))
    # Sorted, so that the eccentric asteroids, with their short steps, end up in the same groups.
    states: Array = jetstep.models.from_elements(SUN, np.column_stack([np.sort(axes), others]), mean=True)
    return states


def fly(asteroids: Array, times: Array, size: Size, setup: Setup, group: int) -> tuple[Array, Counter[str]]:
    """Each asteroid's heliocentric state at the times, or NaN once it is lost; and the count of each fate."""
    giants = np.array([position + velocity for _, position, velocity in GIANTS.values()])
    # A barycentre that drifted would make the coordinates large, and so their errors.
    giants -= np.average(giants, axis=0, weights=[mass for mass, _, _ in GIANTS.values()])
    rows = (asteroids + giants[0]).reshape(-1, 6 * group)
    members = jetstep.Ensemble(model(group), backend=BACKEND, **size.options).propagate_grid(
        np.hstack([np.tile(giants.ravel(), (len(rows), 1)), rows]),
        times,
        client=setup.client,
        progress=sys.stderr.isatty() or None,
    )
    bodies = members.states.reshape(len(rows), len(times), -1, 6).swapaxes(1, 2)
    orbits, lost = bodies[:, len(GIANTS) :] - bodies[:, :1], Counter[str]()
    for member in members.events.keys() - members.failures.keys():
        # Only the first fate of each counts.
        for number, hit in {hit.name.split()[0]: hit for hit in reversed(members.events[member])}.items():
            fate = hit.name.removeprefix(f"{number} ")
            orbits[member, int(number), times > hit.time] = np.nan
            lost[fate] += 1
    for member in members.failures:
        if group == 1:
            lost["failed"] += 1
        else:
            orbits[member], fates = fly(asteroids.reshape(-1, group, 6)[member], times, size, setup, 1)
            lost += fates
    return orbits.reshape(len(asteroids), -1, 6), lost


def measure(size: Size, setup: Setup) -> Data:
    """Each asteroid's semi-major axis and eccentricity at 101 times; NaN once it is lost."""
    years = np.linspace(0, size.years, 101)
    orbits, lost = fly(starts(size), years * YEAR, size, setup, math.gcd(size.asteroids, GROUP))
    elements, present = np.full((*orbits.shape[:2], 2), np.nan), np.isfinite(orbits[..., 0])
    elements[present] = jetstep.models.to_elements(SUN, orbits[present])[:, :2].round(5)
    return {"years": years, "a": elements[..., 0], "e": elements[..., 1], "lost": lost, **size.options}


def places(data: Data, resonance: str) -> tuple[Any, Any]:
    """Which asteroids start inside a resonance, and which beside it."""
    distance = abs(np.array(data["a"])[:, 0] - RESONANCES[resonance])
    return distance < INSIDE, (distance > BESIDE) & (distance < SPREAD)


def staying(data: Data) -> Any:
    """For each asteroid and time, whether it has not yet left its place."""
    axes = np.array(data["a"], dtype=float)
    return np.logical_and.accumulate(abs(axes - axes[:, :1]) < MOVED, axis=1)


def draw(data: Data, picture: Figure) -> None:
    """Against where the asteroids began, how eccentric they got and how many stayed; and when they left."""
    axes, years, eccentricities = np.array(data["a"])[:, 0], np.array(data["years"]), np.array(data["e"])
    panels = picture.subplot_mosaic("ac;bc", width_ratios=[3, 2], height_ratios=[3, 2])
    belt, gaps, clearing, stays = panels["a"], panels["b"], panels["c"], staying(data)
    size = 4 if len(axes) < 2000 else 1
    belt.plot(axes, eccentricities[:, 0], ".", color="silver", markersize=size, label="at the start")
    belt.plot(axes, np.nanmax(eccentricities, axis=1), "k.", markersize=size, label="the largest reached")
    ends = np.linspace(axes.min(), axes.max())
    belt.plot(ends, 1 - MARS / ends, "C3--", linewidth=0.8, label="crosses the orbit of Mars")
    for name, axis in RESONANCES.items():
        if ends[0] < axis < ends[-1]:
            belt.axvline(axis, color="grey", linewidth=0.6)
            belt.text(axis, 1.01, name, ha="center", transform=belt.get_xaxis_transform())
    belt.set(ylabel="eccentricity", ylim=(0, 1))
    belt.legend(loc="upper center", fontsize="small")

    bins = np.arange(axes.min(), axes.max() + 2 * INSIDE, 2 * INSIDE)
    begun, stayed = (np.histogram(group, bins)[0] for group in (axes, axes[stays[:, -1]]))
    gaps.sharex(belt)
    gaps.bar(bins[:-1], stayed / np.maximum(begun, 1), np.diff(bins), align="edge", color="grey")
    gaps.bar(bins[:-1], begun == 0, np.diff(bins), align="edge", color="gainsboro", label="none began here")
    gaps.legend(loc="center", fontsize="small")
    gaps.set(xlabel="semi-major axis at the start (au)", ylabel="share that stayed")

    for number, name in enumerate(STUDIED):
        for group, place, style in zip(places(data, name), ("inside", "beside"), "-:", strict=True):
            if group.any():
                clearing.plot(
                    years / 1000, stays[group].mean(axis=0), f"C{number}{style}", label=f"{place} {name}"
                )
    clearing.set(xlabel="thousands of years", ylabel="share still in place", ylim=(0, 1.03))
    clearing.legend(fontsize="small")


def lines(data: Data) -> Iterator[Line]:
    """How many asteroids grow eccentric inside and beside each resonance, and how many leave."""
    largest = np.nanmax(data["e"], axis=1)
    mode = f"tolerance {data['tolerance']}" if "tolerance" in data else "high accuracy"
    size = f"{len(largest):,} asteroids for {data['years'][-1]:,.0f} years, {mode}"
    for name in STUDIED:
        inside, beside = (largest[group] for group in places(data, name))
        for place, paper, group in [
            ("inside", "rises to cross the planets' orbits", inside),
            ("beside", "stays low", beside),
        ]:
            if len(group):
                risen = np.count_nonzero(group > ECCENTRIC)
                ours = f"{risen} of {len(group)} pass {ECCENTRIC}; the largest is {group.max():.2f}"
                met = (risen > len(group) / 10) == (place == "inside")
                yield Line(f"eccentricity {place} {name}", paper, ours, size, agrees(met))
    for name in STUDIED:
        inside, beside = (~staying(data)[group] for group in places(data, name))
        early = np.count_nonzero(inside[:, np.searchsorted(data["years"], 5e5, "right") - 1])
        gone, neighbours = np.count_nonzero(inside[:, -1]), np.count_nonzero(beside[:, -1])
        ours = f"{gone} of {len(inside)} leave, {early} by 500,000 years; {neighbours} of {len(beside)} beside it"
        yield Line(
            f"gap at {name}",
            "opens from 500,000 years",
            ours,
            size,
            agrees(bool(gone > len(inside) / 3 > neighbours)),
        )
    lost = ", ".join(f"{count} {fate}" for fate, count in data["lost"].items()) or "none"
    yield Line("asteroids lost", "", lost, size)


EXPERIMENT = Experiment(Size(16, 2000), Size(128, 2e6), Size(25_600, 5e6, True), cost, measure, draw, lines)
