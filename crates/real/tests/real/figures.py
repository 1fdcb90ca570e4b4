"""Prints figures.txt, the function values that the tests expect. Needs mpmath.

A line is a function, its arguments and its value. An argument is one f64, or two
joined by a comma, which stand for their exact sum.
"""

import mpmath as mp

mp.mp.prec = 4000

ANY = ["0.375", "-2.75", "9.313225746154785e-10", "0.7,1e-17"]
HUGE = ["1e22", "-1e300", "1e300,1e200"]
TRIG = [*ANY, *HUGE, "3.141592653589793,1.2246467991473532e-16", "355,1e-25"]
GROWING = [*ANY, "80.5", "-600.25", "700,1e-20", "1e300", "-1e300"]
POSITIVE = ["0.375", "2", "0.7,1e-17", "1e-280", "1e300", "1,1e-60", "1,-1e-25"]
UNIT = ["0.375", "-0.9999998807907104", "1e-200", "0.7,1e-17", "1,-1e-60", "-1,1e-25"]
PAIRS = ["3 7", "-0.1 0.3", "0.7,1e-17 -1.3,1e-16", "1,1e-60 -1,1e-70", "1e-300 3e-300"]

CASES = {
    "add": (lambda a, b: a + b, PAIRS),
    "sub": (lambda a, b: a - b, PAIRS),
    "mul": (lambda a, b: a * b, PAIRS),
    "div": (lambda a, b: a / b, [*PAIRS, "1.7976931348623157e308 3"]),
    "sqrt": (mp.sqrt, [*POSITIVE, "1e-305", "1.7976931348623157e308"]),
    "cbrt": (lambda x: mp.sign(x) * mp.cbrt(abs(x)), ANY + HUGE),
    "exp": (mp.exp, GROWING),
    "exp_m1": (mp.expm1, GROWING),
    "ln": (mp.log, POSITIVE),
    "ln_1p": (mp.log1p, [*UNIT, "-1,1e-60", "1e300"]),
    "sin": (mp.sin, TRIG),
    "cos": (mp.cos, TRIG),
    "tan": (mp.tan, TRIG),
    "asin": (mp.asin, UNIT),
    "acos": (mp.acos, UNIT),
    "atan": (mp.atan, ANY + HUGE),
    "atan2": (mp.atan2, PAIRS),
    "sinh": (mp.sinh, GROWING),
    "cosh": (mp.cosh, GROWING),
    "tanh": (mp.tanh, GROWING),
    "asinh": (mp.asinh, [*ANY, *HUGE, "1.7e308"]),
    "acosh": (mp.acosh, ["1.0000001192092896", "2.5", "1,1e-60", "1.7e308"]),
    "atanh": (mp.atanh, UNIT),
    "erf": (mp.erf, [*ANY, "5.5", "-8.25", "1e22"]),
    "hypot": (mp.hypot, [*PAIRS[:4], "1e300 2e300", "1e-280 2e-280"]),
    "powi": (mp.power, ["1.125 3", "-1.125 -1", "-1.125 301", "-1 16777217", "0.7,1e-17 -90"]),
    "powf": (
        mp.power,
        ["2 -1.5", "-2.75 5", "10 300.5", "1,1e-60 1e61", "-1,1e-60 1e60,1", "3 2,1e-25"],
    ),
}

for name, (function, cases) in CASES.items():
    for case in cases:
        args = [mp.fsum(map(float, arg.split(","))) for arg in case.split()]
        print(name, case, mp.nstr(function(*args), 40))
