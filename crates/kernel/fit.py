"""Derives the constants of the elementary functions: python fit.py > src/math/constants.rs

Each polynomial is a weighted least-squares fit at Chebyshev nodes, which is close to minimax and
leaves no bias. Coefficients are rounded one at a time, and the later ones make up for it.
"""

from collections.abc import Callable
from typing import Any

import mpmath as mp  # type: ignore[import-untyped, import-not-found, unused-ignore]

Function = Callable[[Any], Any]

mp.mp.dps = 100
WORD_BITS = (24, 53)
NODES = 80


def rounded(number: Any, bits: int) -> Any:
    with mp.workprec(bits):
        return +number


def emit(name: str, meaning: str, rows: list[list[Any]]) -> None:
    print(f"\n/// {meaning}\npub const {name}: ByWord = [")
    for row in rows:
        print(f"    &{[float(number) for number in row]},")
    print("];")


def split(name: str, meaning: str, number: Any, bits: list[list[int]]) -> None:
    rows = []
    for sizes in bits:
        parts: list[Any] = []
        for size in sizes:
            parts.append(rounded(number - sum(parts), size))
        rows.append(parts)
    emit(name, meaning, rows)


def fit(
    name: str,
    meaning: str,
    function: Function,
    weight: Function,
    span: tuple[Any, Any],
    sizes: tuple[int, int],
) -> None:
    low, high = span
    nodes = [low + (high - low) * mp.sinpi((i + 0.5) / NODES / 2) ** 2 for i in range(NODES)]
    rows, errors = [], []
    for bits, size in zip(WORD_BITS, sizes, strict=True):
        rest = mp.matrix([weight(x) * function(x) for x in nodes])
        basis = mp.matrix([[weight(x) * x**power for power in range(size)] for x in nodes])
        row = []
        for power in range(size):
            row.append(rounded(mp.qr_solve(basis[:, power:], rest)[0][0], bits))
            rest -= basis[:, power] * row[-1]
        rows.append(row)
        errors.append(f"{float(mp.norm(rest, mp.inf) * 2**bits):.3f}")
    emit(name, f"{meaning}\n/// It adds at most {' and '.join(errors)} ulp.", rows)


def main() -> None:
    print("//! Constants of the elementary functions. Written by `fit.py`, then by rustfmt.\n")
    print("#![allow(clippy::approx_constant)]\n")
    print("/// Numbers for `f32`, then for `f64`. A polynomial starts with its constant term.")
    print("pub type ByWord = [&'static [f64]; 2];")
    split("HALF_PI", "π/2 as a sum.", mp.pi / 2, [[24] * 3, [53] * 3])
    short = "as a sum, with a first part short enough for its multiples to be exact."
    split("QUARTER_PI", f"π/4 {short}", mp.pi / 4, [[21, 24], [50, 53]])
    split("LN_2", f"ln 2 {short}", mp.ln(2), [[16, 24], [42, 53]])
    split("TWO_THIRDS", "2/3 as a sum.", mp.mpf(2) / 3, [[24] * 2, [53] * 2])

    def in_square(function: Function) -> Function:
        return lambda z: function(mp.sqrt(z))

    sin = in_square(lambda r: (mp.sin(r) - r) / r**3)
    fit("SIN", "(sin r - r) / r³, in r².", sin, lambda z: z, (0, 0.619), (4, 7))
    cos = in_square(lambda r: (mp.cos(r) - 1 + r**2 / 2) / r**4)
    fit(
        "COS",
        "(cos r - 1 + r²/2) / r⁴, in r².",
        cos,
        lambda z: z**2,
        (0, 0.619),
        (3, 6),
    )
    atan = in_square(lambda t: (mp.atan(t) - t) / t**3)
    fit("ATAN", "(atan t - t) / t³, in t².", atan, lambda z: z, (0, 0.1716), (5, 11))
    fit(
        "EXP",
        "(exp r - 1 - r) / r².",
        lambda r: (mp.expm1(r) - r) / r**2,
        abs,
        (-0.3467, 0.3467),
        (6, 11),
    )
    ln = in_square(lambda s: 2 * (mp.atanh(s) - s) / s**3)
    fit("LN", "2 (atanh s - s) / s³, in s².", ln, lambda z: z / 2, (0, 0.02944), (3, 7))
    fine = in_square(lambda s: 2 * (mp.atanh(s) - s - s**3 / 3) / s**5)
    meaning = "2 (atanh s - s - s³/3) / s⁵, in s², for a power near overflow."
    fit("FINE_LN", meaning, fine, lambda z: 350 * z**2, (0, 0.02944), (4, 8))
    erf = in_square(lambda x: mp.erf(x) / x - 1)
    fit("ERF", "erf(x) / x - 1, in x², up to 1.", erf, lambda _: 1, (0, 1), (7, 13))
    fit(
        "LN_ERFC",
        "ln erfc x, in x - 1, up to 6.",
        lambda u: mp.ln(mp.erfc(u + 1)),
        lambda u: mp.erfc(u + 1),
        (0, 5),
        (8, 18),
    )


if __name__ == "__main__":
    main()
