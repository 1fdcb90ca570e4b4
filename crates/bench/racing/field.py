"""An orbit in a gravity field of spherical harmonics, in units of the body's radius and with GM = 1.

The solid harmonics are B[n][m] (X + iY)^m, with X, Y, Z = x, y, z over r^2 and Q = 1/r^2. The factor B is real, and
each of its columns follows a recurrence in n. The accelerations are those of Cunningham, Celest. Mech. 2 (1970) 207.
"""

import math
from collections import defaultdict

import numpy as np

from .problem import Problem, shortest, total

Coefficients = dict[tuple[int, int], complex]
"""C + iS, fully normalised, by degree and order."""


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


def harmonics(degree: int) -> dict[str, str]:
    """Defines B{n}_{m}, fully normalised, and c{m} + i s{m} = (X + iY)^m."""
    names = {"Q": "1/(x^2 + y^2 + z^2)", "X": "x*Q", "Y": "y*Q", "Z": "z*Q", "c0": "1", "s0": "0"}
    for m in range(degree + 1):
        if m > 0:
            names |= {f"c{m}": f"X*c{m - 1} - Y*s{m - 1}", f"s{m}": f"X*s{m - 1} + Y*c{m - 1}"}
        names[f"B{m}_{m}"] = f"{shortest(math.prod(range(1, 2 * m, 2)) * norm(m, m))}*sqrt(Q)"
        for n in range(m + 1, degree + 1):
            terms = [f"{shortest((2 * n - 1) / (n - m) * norm(n, m) / norm(n - 1, m))}*Z*B{n - 1}_{m}"]
            if n > m + 1:
                terms.append(f"-{shortest((n + m - 1) / (n - m) * norm(n, m) / norm(n - 2, m))}*Q*B{n - 2}_{m}")
            names[f"B{n}_{m}"] = total(terms)
    return names


def accelerations(terms: Coefficients) -> list[str]:
    """Each is a sum over the columns, of c{m} and s{m} times a weighted sum of that column."""
    weights: list[Coefficients] = [defaultdict(complex) for _ in "xyz"]
    for (n, m), normalised in terms.items():
        term, up, down = normalised * norm(n, m), 0.5 if m else 1, (n - m + 2) * (n - m + 1) / 2
        shares = [(0, m + 1, -up), (1, m + 1, -1j * up), (2, m, m - n - 1)]
        for axis, order, share in shares + [(0, m - 1, down), (1, m - 1, -1j * down)] * (m > 0):
            weights[axis][n + 1, order] += share * term / norm(n + 1, order)

    def component(weights: Coefficients) -> str:
        columns = defaultdict(list)
        for (n, m), weight in sorted(weights.items()):
            for factor, part in ((f"c{m}", weight.real), (f"s{m}", weight.imag * (m > 0))):
                if part:
                    columns[factor].append(f"{shortest(part)}*B{n}_{m}")
        return total(f"{factor}*({total(column)})" for factor, column in columns.items())

    return [component(axis) for axis in weights]


def field(degree: int) -> Problem:
    """A circular orbit at 1.06 radii, inclined by 53 degrees, around a body that does not spin."""
    equations = {a: f"v{a}" for a in "xyz"}
    equations |= {f"v{a}": text for a, text in zip("xyz", accelerations(coefficients(degree)), strict=True)}
    speed = 1.06**-0.5
    start = [1.06, 0.0, 0.0, 0.0, 0.6 * speed, 0.8 * speed]
    return Problem(f"field{degree}", equations, start, 2e6 / degree**3, harmonics(degree + 1))
