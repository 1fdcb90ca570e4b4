"""Writes series.txt: Taylor coefficients about t = 0, from mpmath's differences at high precision."""

from pathlib import Path

import mpmath as mp

ORDER = 12
U = "(3/8 + t/2 - t^2/4)"
W = "(5/4 - t + t^3)"
SMOOTH = "sqrt cbrt exp expm1 log log1p sin cos tan asin acos atan sinh cosh tanh asinh atanh erf sigmoid"
FORMULAS = [f"{name}{U}" for name in SMOOTH.split()] + [
    f"acosh{W}",
    f"cbrt(-{U})",
    f"{U}^7",
    f"{U}^(-3/2)",
    f"{U}^pi",
    f"{U}^{W}",
    f"{U}/{W}",
    f"atan2({U}, -{W})",
    f"atan2(-{U}, {W})",
    f"kepE({U}, 7*{W})",
]
NAMES = vars(mp) | {
    "cbrt": lambda u: mp.sign(u) * mp.cbrt(abs(u)),
    "kepE": lambda e, mean: mp.findroot(lambda anomaly: anomaly - e * mp.sin(anomaly) - mean, mean),
}

mp.mp.dps = 50
lines = []
for formula in FORMULAS:
    series = mp.taylor(eval("lambda t: " + formula.replace("^", "**"), NAMES), 0, ORDER)
    lines.append(f"{formula}: {' '.join(mp.nstr(term, 36) for term in series)}\n")
Path(__file__).with_suffix(".txt").write_text("".join(lines))
