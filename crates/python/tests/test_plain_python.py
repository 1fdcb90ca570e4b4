"""Conditions, `math`, helpers, look-ups and complex numbers in a right-hand side, against SciPy's solver."""

import bisect
import cmath
import math
import pickle
import re
from collections import OrderedDict
from dataclasses import dataclass
from functools import lru_cache
from math import floor, sin
from types import SimpleNamespace

import numpy as np
import pytest
import scipy.fft
import scipy.integrate
import scipy.linalg
import scipy.signal
import scipy.sparse
import scipy.sparse.linalg
import scipy.special
import sympy
from numpy.testing import assert_allclose
from scipy import interpolate

import jetstep

Y0 = [0.3, -0.7, 0.5]
X = np.array([-0.5, 0.1, 0.45, 0.8, 1.3, 1.7, 2.6])
Y = np.array([1.0, -0.4, 0.9, 2.0, 0.3, 0.5, -1.0])
ROWS = np.column_stack([Y, X * Y, X**2])
GRID = np.add.outer(X, Y[:5] ** 2) * np.cos(X)[:, None]
LISTED, COUNTS = Y.tolist(), np.array([3, 0, 2, 1])
SPARSE = scipy.sparse.csc_matrix([[3.0, 1, 0], [0, 2, 0], [1, 0, 4]])
FACTORS = scipy.sparse.linalg.splu(SPARSE)
PCHIP = interpolate.PchipInterpolator(X, Y)
ON_GRID = interpolate.RegularGridInterpolator((X, X[:5] * 3), GRID)
SURFACE = interpolate.RectBivariateSpline(X, X[:5], GRID)
BUFFER = np.zeros(3)
EARLIER = scipy.integrate.solve_ivp(lambda t, y: np.cos(3 * t) - y, (0, 2), Y0, dense_output=True).sol
OURS = jetstep.solve_ivp(lambda t, y: np.cos(3 * t) - y, (0, 2), Y0, dense_output=True).sol


def doses(t, y):
    rate = 0
    for k in range(15):
        if 0.13 * k <= t < 0.13 * k + 0.05:
            rate += k
    return rate - y


def gaps(t):
    if t < 0.5:
        return 1
    elif t > 0.5:
        return 2


def clipped(u):
    if u > 0.4:
        return 0.4
    return u if u > -0.2 else 0.5 * u - 0.1


def gate(u):
    return 1 if u == 0.0 else u / (1 - math.exp(-u))


def imports_inside(t, y):
    import math

    from numpy import zeros

    out = zeros(3)
    out[0] = math.cos(t)
    return out


def fills_a_global(t, y):
    BUFFER[:2], BUFFER[2] = -y[1:], y[0]
    return BUFFER.copy()


def masks(t, y):
    out, low = np.ones(3), y < 0.4
    out[low] = 2 - y[low] ** 2
    out[y > 1] *= 0.5
    return out + y[y > 0].sum()


def catches(t, y):
    try:
        rate = interpolate.interp1d([0.2, 1, 1.5], [0, 10, 3])(t)
    except ValueError:
        rate = -1.0
    try:
        return rate + COUNTS[int(3 * t)] - y
    except IndexError:
        return rate - y


class Base:
    def pull(self, y):
        return -math.tanh(y[0])

    @staticmethod
    def push(t):
        return max(0, math.cos(3 * t))


@dataclass(frozen=True)
class Point:
    x: float

    def size(self):
        return math.hypot(self.x, 1)


class Model(Base):
    def __init__(self):
        self.settings = SimpleNamespace(inputs={"feed": [interpolate.CubicSpline(X, Y)]})
        self.out = np.empty(3)

    @property
    def gain(self):
        return math.sqrt(2)

    def pull(self, y):
        return self.gain * super().pull(y)

    def rates(self, t, y):
        self.now = t
        self.out[:] = (
            self.pull(y),
            Base.push(self.now),
            self.settings.inputs["feed"][0](t) / Point(y[1]).size(),
        )
        return self.out


class Node:
    value = 0.0


NODE, WHOLE = Node(), np.zeros(4)
PART, LINKS = WHOLE[:0:-1], OrderedDict({NODE: {NODE}})


def aliases(t, y):
    NODE.value, PART[:] = y[0], y
    (key, (member,)), kinds = next(iter(LINKS.items())), (type(LISTED), type(Y), type(NODE), type(NODE.value))
    is_plain = kinds == (list, np.ndarray, Node, np.float64) and "NODE" in globals()
    return (key.value + member.value + is_plain) * (0.3 < t < 0.31) - WHOLE[1:]


def lambdified(modules):
    t, a, b, c = sympy.symbols("t a b c")
    pulse = sympy.Piecewise((1, t < 0.5), (sympy.Mod(t, 0.4), True))
    rates = [sympy.sin(b) * pulse, sympy.Max(a, 0.5) - sympy.Abs(b), sympy.floor(2 * t) - sympy.exp(c)]
    return sympy.lambdify((t, (a, b, c)), rates, modules)


def of_time(function):
    return lambda t, y: function(t) - y


CASES = {
    "if": lambda t, y: [
        y[1],
        -y[0] if y[1] > 0 and not t > 1.5 else 0.5,
        1 if y[0] < 0 or y[2] < 0.8 else 0.1,
    ],
    "doses": doses,
    "aliases": aliases,
    "parity": lambda t, y: [int(3 * t) & 1, (-1) ** np.floor(3 * t), (-1) ** int(2 * t + 1)],
    "counted": lambda t, y: np.array([1, 5, 9])[(y > 0.6).astype(int)] + COUNTS[np.where(y > 0, 1, 0)],
    "nearest": of_time(lambda t: Y[np.argmin(abs(X - t))] + Y[np.argmax(t <= X)]),
    "mixed list": lambda t, y: np.exp([0, -y[0], t]) + y[0].clip(0, 0.5) + np.nansum(y) / 9,
    "gaps": of_time(gaps),
    "helper in a loop": lambda t, y: [sum(clipped(u * k) for k in range(1, 6)) - u for u in y],
    "guarded quotient": lambda t, y: [1, gate(y[0] - 1), gate(t)],
    "any and all": lambda t, y: 1 + np.any(y > 1) + (2 if (y < 1.5).all() else 0) + 0 * y,
    "argmax": lambda t, y: np.array([1, 3, 2]) + 0.1 * np.argmax(y) + 0.1 * sorted(y)[1],
    "masks": masks,
    "max and min": lambda t, y: [max(y[1], 0, t - 1), min(y) + 2, max(abs(u) for u in y)],
    "math": lambda t, y: [
        sin(y[1]) * math.log(2 + t, 3),
        math.atan2(y[0], 2),
        math.pow(1 + t, 1.5) - math.fabs(y[2]),
    ],
    "conversions": lambda t, y: [
        float(y[1]),
        int(2.5 * t - 1.2) + round(3 * t) + floor(t),
        np.float64(t) * (t // 0.7),
    ],
    "types": lambda t, y: (
        -y if isinstance(t, int | float) and np.isscalar(t) and not np.isnan(y).any() else y
    ),
    "imports": imports_inside,
    "global buffer": fills_a_global,
    "object": Model().rates,
    "cached": of_time(lru_cache(lambda t: math.cos(t))),
    "vectorize": lambda t, y: np.vectorize(clipped, otypes=[float])(y + t),
    "lambdify": lambdified("numpy"),
    "lambdify math": lambdified("math"),
    "remainders": lambda t, y: [t % 0.3 < 0.1, math.fmod(t - 1, 0.4) + np.mod(y[0], 0.23), divmod(t, 0.6)[0]],
    "rounding": lambda t, y: [np.round(t, 1), np.ceil(y[0]) + np.rint(y[2]), np.trunc(1.2 - 2.3 * t)],
    "waves": lambda t, y: [
        scipy.signal.square(9 * t, 0.3),
        scipy.signal.sawtooth(9 * t),
        scipy.signal.sawtooth(9 * t, 0.4),
    ],
    "special": lambda t, y: np.sinc(t - 1) + np.sinc(t) - y / scipy.special.exprel(np.cos(t)),
    "piecewise": lambda t, y: np.piecewise(y + t, [y < 0, y > 1], [1, lambda u: 1 / u, np.cos]),
    "interp": lambda t, y: np.interp(y + t, X, Y + 2) + np.interp(t, X[1:4], Y[1:4], left=5, right=-1),
    "interp with a jump": of_time(lambda t: np.interp(t, [0.2, 1, 1, 1.5], [0, 1, 3, 2])),
    "interp with a period": of_time(lambda t: np.interp(t, [0.5, 0.1, 0.3], [1, 2, 4], period=0.6)),
    "interp of the state": lambda t, y: np.interp(t, [0, 1, 1.5], y) - y,
    "index": lambda t, y: ROWS[int(3 * t)] + LISTED[int(t / 0.4)] + [1, 5, 2][int(t * 1.2)] - y[int(t)],
    "index from the end": of_time(lambda t: Y[np.searchsorted(X[1:], t, "right") - 1] + ROWS[-1 - int(t), 1]),
    "searching": of_time(
        lambda t: X.searchsorted(t) + np.digitize(t, X[::-1]) * 2 + LISTED[bisect.bisect(list(X), t)]
    ),
    "column": lambda t, y: ROWS[:3, int(t)] + np.take(Y, COUNTS[int(t)]),
    "catches": catches,
    **{
        f"interp1d {kind}": of_time(interpolate.interp1d(X, ROWS.T, kind))
        for kind in "linear nearest nearest-up previous next zero slinear quadratic cubic".split()
    },
    **{
        f"interp1d {kind} filled": of_time(
            interpolate.interp1d(X[1:5], Y[1:5], kind, bounds_error=False, fill_value=(4, 5))
        )
        for kind in ("linear", "previous", "cubic")
    },
    "interp1d extrapolates": of_time(interpolate.interp1d(X[1:4], Y[1:4], fill_value="extrapolate")),
    "CubicSpline": of_time(interpolate.CubicSpline(X[1:5], ROWS[1:5])),
    "periodic": of_time(interpolate.CubicSpline([0, 0.2, 0.7], [1, 3, 1], bc_type="periodic")),
    "derivatives": lambda t, y: PCHIP(t, 1) + PCHIP.antiderivative()(y) - y,
    "Akima": of_time(interpolate.Akima1DInterpolator(X, Y)),
    "BPoly": of_time(interpolate.BPoly(ROWS.T[:, :6], X)),
    "BSpline": of_time(interpolate.make_interp_spline(X, ROWS, k=5)),
    "UnivariateSpline": of_time(interpolate.UnivariateSpline(X[:5], Y[:5], s=0, ext="const")),
    "splev": of_time(lambda t: interpolate.splev(t, interpolate.splrep(X, Y), der=1)),
    "Barycentric": of_time(interpolate.BarycentricInterpolator(X, ROWS)),
    "grid": lambda t, y: ON_GRID((t, y)) - y,
    "surface": lambda t, y: SURFACE.ev(t, y) + SURFACE(y[0], t)[0, 0] - y,
    "solutions": lambda t, y: EARLIER(t) * OURS(2 - t) - y,
    "sparse": lambda t, y: -(SPARSE.T @ y + SPARSE * y + y @ SPARSE + FACTORS.solve(y)) / 9,
    "solvers": lambda t, y: scipy.sparse.linalg.spsolve(SPARSE, y) + scipy.linalg.expm(np.eye(3) * -2.0) @ y,
    "transforms": lambda t, y: np.fft.ifft(1j * np.arange(3) * np.fft.fft(y)).real + scipy.fft.dct(y) / 9,
    "phasors": lambda t, y: [
        abs(y[0] + 1j * t),
        (np.exp(2j * t) / (1 + 1j * y[1])).imag,
        cmath.phase(2 + t * 1j),
    ],
}


def reference(fun, y0, end=2.0):
    options = {"method": "DOP853", "rtol": 1e-12, "atol": 1e-12, "max_step": 0.009}
    return scipy.integrate.solve_ivp(fun, (0, end), y0, **options).y[:, -1]


@pytest.mark.parametrize("name", CASES)
def test_plain_python_is_solved_as_scipy_solves_it(name):
    result = jetstep.solve_ivp(CASES[name], (0, 1.99), Y0)
    assert result.success, result.message
    assert_allclose(result.y[:, -1], reference(CASES[name], Y0, 1.99), rtol=1e-8, atol=1e-8)


H = np.array([[1, 0.5 - 0.2j], [0.5 + 0.2j, -1]])


def density(t, y):
    rho, out = y.reshape(2, 2), np.zeros((2, 2), dtype=complex)
    out += -1j * (H @ rho - rho @ H.conj().T) * np.cos(t)
    out[0, 1] -= 0.1 * rho[0, 1].conjugate()
    return out.ravel()


COMPLEX = {
    "density": density,
    "Stuart-Landau": lambda t, y: (1 + 2j - abs(y) ** 2) * y + 0.1 * np.roll(y, 1).conj(),
    "functions": lambda t, y: [
        np.sqrt(2 + y[0]),
        cmath.exp(-y[1]),
        np.sin(y[2]) / (3 + y[0] ** 2),
        np.log(3 + y[3]),
    ],
    "parts": lambda t, y: (
        y.imag - 1j * np.real(y) + np.vdot(y, y) / 9 + (1j if t > 1 else 0) - np.linalg.norm(y)
    ),
    "table": lambda t, y: np.interp(t, X, Y + 1j * X) * y + scipy.sparse.csr_array(np.kron(H, H)) @ y * 1j,
}


@pytest.mark.parametrize("name", COMPLEX)
def test_a_complex_state(name):
    start = np.array([1, 0.5j, -0.5j, 0.2 + 0.1j])
    expected = reference(COMPLEX[name], start)
    twin = jetstep.solve_ivp(COMPLEX[name], (0, 2), start, dense_output=True, events=lambda t, y: t - 1)
    method = scipy.integrate.solve_ivp(COMPLEX[name], (0, 2), start, jetstep.Taylor, dense_output=True)
    for result in (pickle.loads(pickle.dumps(twin)), method):
        assert_allclose(result.y[:, -1], expected, rtol=1e-9)
        assert_allclose(result.sol(1), twin.y_events[0][0], rtol=1e-12)


def test_a_real_state_viewed_as_complex():
    result = jetstep.solve_ivp(lambda t, y: (-1j * H @ y.view(complex)).view(float), (0, 3), [1, 0, 0, 0])
    assert_allclose(result.y[:, -1].copy().view(complex), scipy.linalg.expm(-3j * H)[:, 0], rtol=1e-13)


def test_pandas_is_indexed_by_position_and_refuses_labels():
    frame = pytest.importorskip("pandas").DataFrame({"t": X, "u": Y})

    def fun(t, y):
        return np.interp(t, frame.t, frame["u"]) + frame.u.iloc[int(t)] + frame["u"].values[int(2 * t)] - y

    assert_allclose(jetstep.solve_ivp(fun, (0, 1.9), Y0).y[:, -1], reference(fun, Y0, 1.9), rtol=1e-8)
    with pytest.raises(TypeError, match="iloc"):
        jetstep.solve_ivp(lambda t, y: frame.u.get(int(t), 0.0), (0, 2), Y0)


def test_parameters_are_rounded_as_python_rounds_them():
    result = jetstep.solve_ivp(lambda t, y, a: int(a / 0.1) + np.floor(a / 0.1) * t, (0, 1), [0], args=(0.3,))
    assert result.y[0, -1] == 3


def test_numba_functions_that_call_numba_helpers():
    numba = pytest.importorskip("numba")
    limit = numba.njit(clipped)
    wave = numba.vectorize(["float64(float64)"])(lambda u: math.sin(u))

    @numba.njit
    def fun(t, y):
        out = np.empty(3)
        for i in numba.prange(3):
            out[i] = wave(t) - limit(y[i])
        return out

    assert_allclose(jetstep.solve_ivp(fun, (0, 2), Y0).y[:, -1], reference(fun, Y0), rtol=1e-9)


@pytest.mark.parametrize(
    ("rate", "message"),
    [
        (interpolate.interp1d([0, 1.5], [1, 1]), "ValueError.*outside its range"),
        (lambda t: [1, 1, 1][int(2 * t)], "IndexError"),
        (lambda t: np.ones(3)[int(2 * t)], "IndexError"),
        (lambda t: 1 if t < 1.5 else {}["missing"], "KeyError.*missing"),
        (
            interpolate.CubicSpline([0, 1, 1.5], [1, 1, 1], extrapolate=False),
            "CubicSpline.*beyond its last row",
        ),
    ],
)
def test_a_path_that_raises_fails_the_run_where_it_begins(rate, message):
    result = jetstep.solve_ivp(lambda t, y: rate(t), (0, 2), [0])
    assert result.status == -1 and re.search(message, result.message)
    assert (result.t[-1], result.y[0, -1]) == pytest.approx((1.5, 1.5), rel=1e-14)
    assert jetstep.solve_ivp(lambda t, y: rate(t), (0, 1.5), [0]).success


def test_many_cells_with_a_helper_each_take_few_paths():
    start = np.linspace(-1, 1, 40)

    def fun(t, y):
        return [clipped(y[i - 1]) - y[i] for i in range(len(y))]

    assert_allclose(jetstep.solve_ivp(fun, (0, 2), start).y[:, -1], reference(fun, start), atol=1e-9)


def test_a_helper_that_counts_is_not_merged_apart():
    def fun(t, y):
        found = []

        def note(u):
            if u > 0:
                found.append(u)

        for u in y:
            note(u)
        return np.full(7, len(found) + 1.0)

    start = np.linspace(-1, 0.2, 7)
    assert_allclose(jetstep.solve_ivp(fun, (0, 2), start).y[:, -1], reference(fun, start), atol=1e-8)
