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


def near_quarter_turns(count: int) -> str:
    """The two words nearest to a multiple of π/2."""
    angle = count * mp.pi / 2
    return f"{float(angle)!r},{float(angle - float(angle))!r}"


# Where double-double changes its method, or comes near the ends of its range.
TURNS = [near_quarter_turns(count) for count in (1, -3, 1000, 10**9 + 1, 10**15, 3**60)]
# This f64 is within 5e-19 of a multiple of π/2. The low word keeps it from the C library's f64 cosine,
# which is over two epsilons off there.
CLOSEST = f"{6381956970095103 * 2.0**797!r},1e-40"
ANGLES = [*TURNS, "1.5707963267948966", "1e9,1e-9", "1.7e308,-1e291", CLOSEST]
EDGES = {
    "div": ["1e-300 7e-310", "5e-324 3e-300"],
    "sqrt": ["5e-324", "3e-295,1e-312"],
    "cbrt": ["5e-324", "-1.7976931348623157e308"],
    "exp": ["709.78,1e-14", "709.79", "-660.5,1e-14", "-745", "-746"],
    "exp_m1": ["1e-25,1e-42", "-1e-300", "709.5", "-70.5"],
    "ln": ["5e-324", "1.7976931348623157e308", "1,1e-200", "1.0000000000000002,-1e-16"],
    "ln_1p": ["1e-17,1e-34", "-0.5,-1e-17", "-1,1e-310", "1.7e308"],
    "sin": ANGLES,
    "cos": ANGLES,
    "tan": ANGLES,
    "acos": ["1,-1e-310", "1e-20"],
    "atan2": ["1e-300 1e-20", "1e308 -1e308", "5e-324 1e-323", "1e300 1e-300", "-1e-300 -1e300"],
    "sinh": ["710.4", "-39.9,1e-16", "1e-20,1e-37"],
    "cosh": ["-710.4", "39.9,1e-16"],
    "tanh": ["36.5", "1e-20,1e-37"],
    "acosh": ["1,1e-310", "9e16,1"],
    "atanh": ["1,-1e-310", "0.5,-1e-17"],
    "erf": ["1e-291", "1,-1e-17", "8.5"],
    "hypot": ["1e308 1e308", "1e300 1e-300"],
    "powf": ["1.41,1e-17 2000.1", "0.71 -2000.3,1e-14", "1,1e-300 5e302", "5e-324 -0.3", "2 1023.9"],
}

for name, (function, cases) in CASES.items():
    for case in [*cases, *EDGES.get(name, [])]:
        args = [mp.fsum(map(float, arg.split(","))) for arg in case.split()]
        print(name, case, mp.nstr(function(*args), 40))
