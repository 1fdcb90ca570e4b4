"""The classic workloads: two small systems, planetary systems and mascon models.

Each span is sized so that a run takes a few tenths of a second.
"""

import math
import re
from dataclasses import replace
from itertools import combinations
from pathlib import Path

import numpy as np

from .problem import Bodies, Digits, Mascons, Problem, shortest, total

AXES = "xyz"
YEAR = 365.0
"""In days, the time unit of the planetary systems."""
SUN = 0.01720209895**2
"""G times the Sun's mass, in au^3/day^2."""
EARTH = SUN / 332946

# The Sun, with the inner planets' mass added, and Jupiter to Pluto: mass in Suns, position in au, velocity in
# au/day. From Applegate, Douglas, Gursel, Sussman and Wisdom, Astron. J. 92 (1986) 176.
OUTER = [
    (1.00000597682, (-4.06428567034226e-3, -6.08813756435987e-3, -1.66162304225834e-6),
     (6.69048890636161e-6, -6.33922479583593e-6, -3.13202145590767e-9)),
    (1 / 1047.355, (3.40546614227466, 3.62978190075864, 3.42386261766577e-2),
     (-5.59797969310664e-3, 5.51815399480116e-3, -2.66711392865591e-6)),
    (1 / 3501.6, (6.60801554403466, 6.38084674585064, -1.36145963724542e-1),
     (-4.17354020307064e-3, 3.99723751748116e-3, 1.67206320571441e-5)),
    (1 / 22869, (11.1636331405597, 16.0373479057256, 3.61783279369958e-1),
     (-3.25884806151064e-3, 2.06438412905916e-3, -2.17699042180559e-5)),
    (1 / 19314, (-30.1777243405203, 1.91155314998064, -1.53887595621042e-1),
     (-2.17471785045538e-4, -3.11361111025884e-3, 3.58344705491441e-5)),
    (7.4074074e-9, (-21.3858977531573, 32.0719104739886, 2.49245689556096),
     (-1.76936577252484e-3, -2.06720938381724e-3, 6.58091931493844e-4)),
]  # fmt: skip


def pendulum() -> Problem:
    """A pendulum let go at one radian."""
    return Problem("pendulum", {"x": "v", "v": "-9.8*sin(x)"}, [1.0, 0.0], 1e5, small=True)


def henon() -> Problem:
    """A regular orbit of the Henon-Heiles system."""
    equations = {"x": "u", "y": "v", "u": "-x - 2*x*y", "v": "-y - x^2 + y^2"}
    return Problem("henon", equations, [0.0, 0.1, 0.3, 0.1], 4e5, small=True)


def nbody(
    name: str, masses: list[float], state: list[float], until: float, digits: Digits = shortest
) -> Problem:
    """Newton's equations with G = 1. The state holds each body's position and then its velocity."""
    bodies = range(len(masses))
    definitions = {
        f"k{i}_{j}": "(" + total(f"({a}{j} - {a}{i})^2" for a in AXES) + ")^-1.5"
        for i, j in combinations(bodies, 2)
    }
    equations: dict[str, str] = {}
    for i in bodies:
        equations |= {f"{a}{i}": f"v{a}{i}" for a in AXES}
        others = [(j, digits(masses[j]), f"k{min(i, j)}_{max(i, j)}") for j in bodies if j != i]
        equations |= {f"v{a}{i}": total(f"{m}*({a}{j} - {a}{i})*{k}" for j, m, k in others) for a in AXES}
    small = len(masses) <= len(OUTER)
    return Problem(name, equations, state, until, definitions, {}, Bodies(masses), small, digits)


def with_energy(problem: Problem) -> Problem:
    """An N-body problem with its energy as an invariant."""
    assert isinstance(problem.model, Bodies)
    masses = [problem.digits(mass) for mass in problem.model.masses]
    kinetic = [f"{mass}*(vx{i}^2 + vy{i}^2 + vz{i}^2)/2" for i, mass in enumerate(masses)]
    potential = [
        f"-{masses[i]}*{masses[j]}/sqrt({total(f'({a}{j} - {a}{i})^2' for a in AXES)})"
        for i, j in combinations(range(len(masses)), 2)
    ]
    return replace(problem, invariants={"energy": total(kinetic + potential)})


def outer(years: float = 40_000, digits: Digits = shortest) -> Problem:
    """The outer Solar System."""
    state = [value for _, position, velocity in OUTER for value in position + velocity]
    return nbody("outer", [SUN * mass for mass, _, _ in OUTER], state, years * YEAR, digits)


def jupiter() -> Problem:
    """The Sun and Jupiter."""
    state = [value for _, position, velocity in OUTER[:2] for value in position + velocity]
    return nbody("jupiter", [SUN * mass for mass, _, _ in OUTER[:2]], state, 10_000 * YEAR)


def planets(count: int) -> Problem:
    """A star and `count` planets on circular orbits: planet n is at n au, with 1/n^2 Earth masses."""
    radii = range(1, count + 1)
    state = [0.0] * 6 + [value for n in radii for value in (float(n), 0.0, 0.0, 0.0, math.sqrt(SUN / n), 0.0)]
    years = max(2.0, min(25_000.0, 1e5 / (count * (count + 1))))
    return nbody(f"planets{count}", [SUN] + [EARTH / n**2 for n in radii], state, years * YEAR)


def read_mascons(path: Path) -> Mascons:
    """Reads rows of x, y, z and mass under a line of titles. A comment gives the spin as `omega = ...`."""
    lines = path.read_text().splitlines()
    spin = re.search(r"omega = ([-+.\de]+)", "".join(line for line in lines if line.startswith("#")))
    if spin is None:
        raise SystemExit(f"{path} needs a comment that gives the spin rate, such as `# omega = 0.63`")
    rows = np.loadtxt([line for line in lines if not line.startswith("#")][1:], delimiter=",", ndmin=2)
    return Mascons(rows[:, :3], rows[:, 3], float(spin[1]))


def mascons(name: str, model: Mascons, until: float = 10.0) -> Problem:
    """An orbit at three length units, inclined by 45 degrees, in the frame of the spinning body."""
    offsets = [
        [f"({total([a, shortest(-c)])})" for a, c in zip(AXES, row, strict=True)] for row in model.positions
    ]
    definitions = {f"k{i}": f"({total(f'{d}^2' for d in row)})^-1.5" for i, row in enumerate(offsets)}
    spin = shortest(model.spin)
    frame = [[f"({spin})^2*x", f"2*{spin}*vy"], [f"({spin})^2*y", f"-2*{spin}*vx"], []]
    equations = {a: f"v{a}" for a in AXES}
    for axis, a in enumerate(AXES):
        pulls = [f"{shortest(-mass)}*{offsets[i][axis]}*k{i}" for i, mass in enumerate(model.masses)]
        equations[f"v{a}"] = total(frame[axis] + pulls)
    speed = math.sqrt(1 / 6)
    state = [3.0, 0.0, 0.0, 0.0, speed - 3 * model.spin, speed]
    return Problem(name, equations, state, until, definitions, model=model)


def named(name: str) -> Problem:
    """The workload `pendulum`, `henon`, `outer` or `planetsN`."""
    if name.startswith("planets"):
        return planets(int(name.removeprefix("planets")))
    return {"pendulum": pendulum(), "henon": henon(), "outer": outer()}[name]
