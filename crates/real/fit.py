"""Derives the constants of the double-double functions: python fit.py > src/words/constants.rs

Each polynomial is a weighted least-squares fit at Chebyshev nodes, which is close to minimax and
leaves no bias. Coefficients are rounded one at a time, and the later ones make up for it.
"""

from collections.abc import Callable
from typing import Any

import mpmath as mp  # type: ignore[import-untyped, import-not-found, unused-ignore]

Function = Callable[[Any], Any]

mp.mp.dps = 150
NODES = 60
UNIT = mp.mpf(2) ** -106
# A term that is a smaller share of the result than this needs only one word.
SMALL = mp.mpf(2) ** -58


def words(number: Any, count: int) -> list[float]:
    parts: list[float] = []
    for _ in range(count):
        parts.append(float(number - mp.fsum(parts)))
    return parts


def fit(name: str, meaning: str, function: Function, weight: Function, span: Any, size: int) -> None:
    """`weight` turns an error of the polynomial into a relative error of the result."""
    low, high = span
    nodes = [low + (high - low) * mp.sinpi(mp.mpf(i + 0.5) / NODES / 2) ** 2 for i in range(NODES)]
    rest = mp.matrix([weight(x) * function(x) for x in nodes])
    basis = mp.matrix([[weight(x) * x**power for power in range(size)] for x in nodes])
    head: list[list[float]] = []
    tail: list[float] = []
    for power in range(size):
        columns = basis[:, power:]
        best = mp.lu_solve(columns.T * columns, columns.T * rest)[0]
        if tail or mp.norm(basis[:, power] * best, mp.inf) < SMALL:
            tail.append(float(best))
            rest -= basis[:, power] * tail[-1]
        else:
            head.append(words(best, 2))
            rest -= basis[:, power] * mp.fsum(head[-1])
    error = float(mp.norm(rest, mp.inf) / UNIT)
    print(f"\n/// {meaning}\n/// It adds at most {error:.3f} units of 2^-106.")
    print(f"pub const {name}: Polynomial = Polynomial {{ head: &{head}, tail: &{tail} }};")


def in_square(function: Function) -> Function:
    return lambda z: function(mp.sqrt(z))


def scaled_erfc(t: Any) -> Any:
    x = (1 + 4 * t) / (1 - t)
    return mp.erfc(x) * mp.exp(x * x)


def main() -> None:
    print("//! Constants of the double-double functions. Written by `fit.py`, then by rustfmt.\n")
    print("#![allow(clippy::approx_constant)]\n\nuse super::pair::Polynomial;")
    print(f"\n/// π/2 as a sum.\npub const HALF_PI: [f64; 3] = {words(mp.pi / 2, 3)};")
    print(f"\n/// ln 2 as a sum.\npub const LN_2: [f64; 3] = {words(mp.ln(2), 3)};")

    sin = in_square(lambda r: (mp.sin(r) - r) / r**3)
    fit("SIN", "(sin r - r) / r³, in r².", sin, lambda z: z, (0, 0.618), 11)
    cos = in_square(lambda r: (mp.cos(r) - 1) / r**2)
    fit("COS", "(cos r - 1) / r², in r².", cos, lambda z: z, (0, 0.618), 12)
    meaning = "(exp r - 1 - r) / r²."
    fit("EXP", meaning, lambda r: (mp.expm1(r) - r) / r**2, abs, (-0.3467, 0.3467), 19)
    atanh = in_square(lambda s: (mp.atanh(s) - s) / s**3)
    meaning = "(atanh s - s) / s³, in s², for a power with an exponent of 32."
    fit("ATANH", meaning, atanh, lambda z: 11 * z, (0, 0.02944), 15)
    erf = in_square(lambda x: mp.erf(x) / x)
    fit("ERF", "erf(x) / x, in x², up to 1.", erf, lambda _: 1, (0, 1), 22)
    meaning = "exp(x²) erfc x, in (x - 1) / (x + 4), for x from 1 to 9."
    fit("ERFC", meaning, scaled_erfc, lambda t: mp.exp(-(((1 + 4 * t) / (1 - t)) ** 2)), (0, 0.616), 28)


if __name__ == "__main__":
    main()
