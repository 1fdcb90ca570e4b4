"""An orbit in a gravity field of spherical harmonics, in units of the body's radius and with GM = 1.

The solid harmonics V + iW are B[n][m] (X + iY)^m, with X, Y, Z = x, y, z over r^2 and Q = 1/r^2. Each column m follows a
recurrence in n, either for the real factor B alone or, as in Cunningham, Celest. Mech. 2 (1970) 207, for V and W.
"""

import math
from collections import defaultdict

import numpy as np

from .problem import Harmonics, Problem, shortest, total

Coefficients = dict[tuple[int, int], complex]
"""By degree and order."""


def norm(n: int, m: int) -> float:
    """The factor that makes a harmonic fully normalised."""
    return math.sqrt((2 - (m == 0)) * (2 * n + 1) * math.factorial(n - m) / math.factorial(n + m))


def coefficients(degree: int) -> Coefficients:
    """The Earth's flattening, and made-up terms of the sizes that Kaula's rule gives."""
    random = np.random.default_rng(7)
    terms = {
        (n, m): complex(random.normal(), random.normal() * (m > 0)) * 1e-5 / n**2
        for n in range(2, degree + 1)
        for m in range(n + 1)
    }
    return terms | {(0, 0): 1, (2, 0): -4.84e-4}


def harmonics(degree: int, real: bool) -> dict[str, str]:
    """Defines c{m} + i s{m} = (X + iY)^m, and the fully normalised B{n}_{m}, or else V{n}_{m} and W{n}_{m}."""
    defined = {"Q": "1/(x^2 + y^2 + z^2)", "X": "x*Q", "Y": "y*Q", "Z": "z*Q", "c0": "1", "s0": "0"}
    for m in range(degree + 1):
        if m > 0:
            defined |= {f"c{m}": f"X*c{m - 1} - Y*s{m - 1}", f"s{m}": f"X*s{m - 1} + Y*c{m - 1}"}
        top = f"{shortest(math.prod(range(1, 2 * m, 2)) * norm(m, m))}*sqrt(Q)"
        for a, first in ({"B": top} if real else {"V": f"{top}*c{m}", "W": f"{top}*s{m}"}).items():
            defined[f"{a}{m}_{m}"] = first
            for n in range(m + 1, degree + 1):
                shares = [(2 * n - 1, "Z", n - 1), (1 - n - m, "Q", n - 2)]
                defined[f"{a}{n}_{m}"] = total(
                    f"{shortest(share / (n - m) * norm(n, m) / norm(below, m))}*{factor}*{a}{below}_{m}"
                    for share, factor, below in shares
                    if below >= m
                )
    return defined


def accelerations(terms: Coefficients, real: bool) -> list[str]:
    """Each is a weighted sum of the harmonics of the next degree. B is summed along its columns first."""
    weights: list[Coefficients] = [defaultdict(complex) for _ in "xyz"]
    for (n, m), normalised in terms.items():
        term, up, down = normalised * norm(n, m), 0.5 if m else 1, (n - m + 2) * (n - m + 1) / 2
        shares = [(0, m + 1, -up), (1, m + 1, -1j * up), (2, m, m - n - 1)]
        for axis, order, share in shares + [(0, m - 1, down), (1, m - 1, -1j * down)] * (m > 0):
            weights[axis][n + 1, order] += share * term / norm(n + 1, order)

    def component(weights: Coefficients) -> str:
        columns = defaultdict(list)
        for (n, m), weight in sorted(weights.items()):
            for factor, a, part in ((f"c{m}", "V", weight.real), (f"s{m}", "W", weight.imag * (m > 0))):
                if part:
                    columns[factor if real else "1"].append(f"{shortest(part)}*{'B' if real else a}{n}_{m}")
        return total(f"{factor}*({total(column)})" for factor, column in columns.items())

    return [component(axis) for axis in weights]


def field(degree: int, real: bool) -> Problem:
    """A circular orbit at 1.06 radii, inclined by 53 degrees, around a body that does not spin."""
    terms, speed = coefficients(degree), 1.06**-0.5
    equations = {a: f"v{a}" for a in "xyz"}
    equations |= {f"v{a}": text for a, text in zip("xyz", accelerations(terms, real), strict=True)}
    start, name = (
        [1.06, 0.0, 0.0, 0.0, 0.6 * speed, 0.8 * speed],
        f"{'field' if real else 'cunningham'}{degree}",
    )
    until = min(50.0, 2e6 / degree**3)
    return Problem(name, equations, start, until, harmonics(degree + 1, real), model=Harmonics(terms))


def named(name: str, quick: bool) -> Problem:
    """The workload `fieldN` or `cunninghamN`; of degree 4 in a quick race."""
    kind = name.rstrip("0123456789")
    return field(4 if quick else int(name.removeprefix(kind)), kind == "field")
