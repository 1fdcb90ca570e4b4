"""Functions as SciPy's users write them: each is solved as DOP853 solves it, or refused with advice."""

import math
import sys
from collections import namedtuple
from functools import partial

import numpy as np
import pytest
import scipy.integrate
import scipy.linalg
import scipy.optimize
import scipy.sparse
import scipy.special
from numpy import zeros

import jetstep

Y0 = [0.3, -0.7, 0.5, 0.9, 0.2, -0.4]
A = np.random.default_rng(1).normal(size=(6, 6)) / 3
LAPLACIAN = scipy.sparse.diags([1.0, -2.0, 1.0], [-1, 0, 1], shape=(6, 6)).tocsr()
GRAVITY = np.array([0.0, 0.0, -1.0])


def filled(make):
    def fun(t, y):
        out = make(y)
        out[:3] = y[3:]
        for i in range(3):
            out[3 + i] = -y[i]
            out[3 + i] -= 0.1 * np.sin(out[i])
        return out

    return fun


def unpacked(t, state):
    x, y, z, *velocity = state
    r = np.sqrt(x**2 + y**2 + z**2)
    return (*velocity, -x / r**3, -y / r**3, -z / r**3)


def pairwise_loops(t, y):
    positions, forces = y.reshape(2, 3), np.zeros((2, 3))
    for i in range(2):
        for j in range(2):
            if i != j:
                gap = positions[j] - positions[i]
                forces[i] += 0.1 * gap / np.linalg.norm(gap) ** 3
    return forces.ravel()


def pairwise_arrays(t, y):
    positions = y.reshape(3, 2)
    gaps = positions[None, :, :] - positions[:, None, :]
    distances = np.linalg.norm(gaps, axis=-1)
    np.fill_diagonal(distances, np.inf)
    return -0.1 * (gaps / distances[..., None] ** 3).sum(axis=1).flatten()


def mass_matrix(t, y):
    mass = np.array([[2, np.cos(y[0]), 0], [np.cos(y[0]), 2, y[1] / 9], [0, y[1] / 9, 1]])
    return np.r_[y[3:], np.linalg.solve(mass, -np.sin(y[:3]))]


def matrix_filled(t, y):
    matrix = np.eye(6)
    matrix[0, 1] = np.cos(t)
    return -matrix.dot(y)


def masked(t, y):
    y = y.copy()
    y[y < 0] = 0
    return 0.5 - y


def added_in_place(t, y):
    force = 2 * GRAVITY
    force += -0.1 * y[3:]
    return np.hstack([y[3:], force])


class Model:
    rate = 0.4

    def __call__(self, t, y):
        out = np.empty(len(y))
        out[:] = -self.rate * y
        return out


TRACEABLE = {
    "zeros": filled(lambda y: np.zeros(6)),
    "zeros by shape": filled(lambda y: np.zeros(y.shape, dtype=np.float64)),
    "imported zeros": filled(lambda y: zeros(y.size, float)),
    "empty": filled(lambda y: np.empty(len(y))),
    "scaled ones": filled(lambda y: 0 * np.ones(6)),
    "array of floats": filled(lambda y: np.array([0.0] * 6)),
    "zeros_like": filled(np.zeros_like),
    "zeros_like a constant": filled(lambda y: np.zeros_like(Y0)),
    "empty_like": filled(lambda y: np.empty_like(y, dtype=float)),
    "copy": filled(np.copy),
    "list": filled(lambda y: [0] * 6),
    "unpacked": unpacked,
    "pairwise loops": pairwise_loops,
    "pairwise arrays": pairwise_arrays,
    "mass matrix": mass_matrix,
    "matrix filled": matrix_filled,
    "masked": masked,
    "added in place": added_in_place,
    "object": Model(),
    "partial": partial(lambda k, t, y: -k * y, 2.0),
    "constant": lambda t, y: [1, 2.0, np.float32(3), np.int64(4), True, np.array(0.5)],
    "scalar": lambda t, y: np.cos(t),
    "matmul": lambda t, y: A @ y - y @ A + np.dot(A, y) + A.dot(y) + np.einsum("ij,j->i", A, y),
    "solve lists": lambda t, y: np.tile(np.linalg.solve([[2, np.cos(t)], [y[0] / 9, 2]], [-y[1], t]), 3),
    "scipy solve": lambda t, y: scipy.linalg.solve(3 * np.eye(6) + A, y) * np.linalg.det(np.eye(2)),
    "fromiter": lambda t, y: np.fromiter((-value for value in y), float),
    "sparse": lambda t, y: LAPLACIAN @ y + LAPLACIAN.dot(y),
    "cross": lambda t, y: np.concatenate((y[3:], np.cross(y[3:], [0, 0, 1]) + np.cross(GRAVITY, y[:3]))),
    "roll": lambda t, y: (np.roll(y, -1) - np.roll(y, 2)) * np.roll(y, 1) - y + 1,
    "reductions": lambda t, y: np.sum(y) - y.mean() + np.prod(y) - sum(y**2) + y.max() - np.cumsum(y),
    "statistics": lambda t, y: np.var(y) - y.std() + np.average(y, weights=range(6)) - y,
    "kuramoto": lambda t, y: 1 + np.sin(np.subtract.outer(y, y)).sum(axis=0) - np.outer(y, y).trace(),
    "differences": lambda t, y: np.diff(np.pad(y, 1), 2) + np.diff(np.append(y, 0)) + np.flip(y),
    "norms": lambda t, y: -y * (np.linalg.norm(y, 1) + np.linalg.norm(y, np.inf) + np.linalg.norm([t, 1])),
    "dtype": lambda t, y: np.array([*(-np.asarray(y, dtype=float).astype(float))], dtype=float),
    "mixed array": lambda t, y: np.sin(np.array([y[1], 1.0, t, 2, y[0], y[2]])),
    "plain array": lambda t, y: -np.maximum(np.array(list(y)), 0) + np.exp(-np.asarray(y)),
    "kinks": lambda t, y: -np.abs(y) * y + np.minimum(y, 0.1) + abs(y[0]) - np.clip(y, -0.5, 0.4),
    "scalar kinks": lambda t, y: -y + np.maximum(y[0], 0) + np.clip(t, 0.2, 0.6) + np.sign(t - 0.5),
    "where": lambda t, y: np.where(y > 0.1, -y, -0.1) + np.where((t > 0.2) & ~np.greater_equal(t, 0.7), 1, 0),
    "select": lambda t, y: np.select([t < 0.3, t < 0.6], [1, 2], 3) - y + np.heaviside(t - 0.5, 1),
    "pulse": lambda t, y: 2 * (t > 0.25) * (t <= 0.75) - y,
    "powers": lambda t, y: np.square(y) - np.power(y, 3) + np.hypot(y, 1) - 2**y + np.cbrt(2 + y),
    "angles": lambda t, y: np.arctan2(y, 2) + np.deg2rad(y) - np.tanh(y) + np.arctan(t) * np.float64(2),
    "logarithms": lambda t, y: np.log10(2 + y) + np.log2(2 + t) - np.exp2(y) + np.logaddexp(y, t),
    "special": lambda t, y: scipy.special.expit(y) - scipy.special.erf(y) + scipy.special.gamma(2.5),
    "polynomial": lambda t, y: np.polyval([1, -2, 0.5], t) - np.poly1d([1, 0])(y) * math.sqrt(2),
}


def jetstep_twin(fun, span, y0, **options):
    return jetstep.solve_ivp(fun, span, y0, **options)


def scipy_method(fun, span, y0, **options):
    return scipy.integrate.solve_ivp(fun, span, y0, method=jetstep.Taylor, **options)


def reference(fun, y0=Y0, **options):
    options |= {"method": "DOP853", "rtol": 1e-13, "atol": 1e-13, "max_step": 0.1}
    return scipy.integrate.solve_ivp(fun, (0, 1), y0, **options).y[:, -1]


@pytest.mark.parametrize("name", TRACEABLE)
def test_an_ordinary_function_is_solved_as_scipy_solves_it(name):
    expected = reference(TRACEABLE[name])
    for solve in (jetstep_twin, scipy_method):
        result = solve(TRACEABLE[name], (0, 1), Y0, rtol=1e-11, atol=1e-11)
        assert result.success, result.message
        np.testing.assert_allclose(result.y[:, -1], expected, rtol=0, atol=1e-9)


def swallows_the_refusal(t, y):
    try:
        return -y * scipy.special.j0(y[0])
    except BaseException:
        return -y


def changes_an_alias(t, y):
    force = alias = np.cos([0.0] * 6)
    force += y - Y0
    return alias


def wraps_in_a_loop(t, y):
    angle = y[0]
    while angle > 1:
        angle -= 2
    return y * angle


def thermostat(store):
    def fun(t, y):
        if y[0] > 0.4:
            store[0] = 0
        elif y[0] < 0.2:
            store[0] = 1
        return store[0] - y

    return fun


def catches_what_symbols_cause(t, y):
    try:
        return -y * np.linalg.eigvalsh([[y[0] * t, 0], [0, 0]])[1]
    except Exception:
        return 0 * y


UNTRACEABLE = {
    "memory in a list": (thermostat([1]), "remembers"),
    "memory in an array": (thermostat(np.ones(1)), "remembers"),
    "caught": (catches_what_symbols_cause, "jetstep.Function"),
    "bits": (lambda t, y: y * (int(9 * t) & 2), "whole number"),
    "count": (lambda t, y: y * len(range(int(t))), "fixed range"),
    "alias": (changes_an_alias, "in place"),
    "swallowed": (swallows_the_refusal, "j0.*jetstep.Function"),
    "membership": (lambda t, y: y if t in {0.5} else -y, "key.*=="),
    "bessel": (lambda t, y: scipy.special.j0(y), "jetstep.Function"),
    "gamma": (lambda t, y: y * math.gamma(1 + t), "math.gamma.*jetstep.Table"),
    "root finder": (lambda t, y: y * scipy.optimize.brentq(lambda u: u - t, -1, 2), "brentq"),
    "while": (wraps_in_a_loop, "1024 ways.*while"),
    "many ifs": (lambda t, y: [sum(1 if t * k > u else 0 for u in y for k in (1, 2, 3))] * 6, "np.where"),
    "unsorted": (lambda t, y: y * np.interp(t, [0, 2, 1], [1, 2, 3]), "must rise"),
    "random": (lambda t, y: y * np.random.default_rng().normal(), "random"),
    "by type": (lambda t, y: y if t.__class__.__name__.startswith("float") else -y, "types"),
    "by type, later": (lambda t, y: y if t.__class__.__name__ == "Expr" or t < 0.5 else -y, "types"),
}


@pytest.mark.parametrize("name", UNTRACEABLE)
@pytest.mark.parametrize("solve", [jetstep_twin, scipy_method])
def test_what_cannot_be_traced_is_refused_with_advice(name, solve):
    fun, advice = UNTRACEABLE[name]
    with pytest.raises(TypeError, match=advice):
        solve(fun, (0, 1), Y0)
    assert np.zeros is zeros and type(np.zeros(1)) is np.ndarray


Rates = namedtuple("Rates", "k")

WITH_ARGS = {
    "branch": (lambda t, y, k: -k * y if k > 1 else y, float),
    "math": (lambda t, y, k: -math.sqrt(k) * y, float),
    "exponent": (lambda t, y, k: -(y ** (2 * k)), float),
    "count": (lambda t, y, k: -y * len(range(int(k))), float),
    "type": (lambda t, y, k: -y * (k if isinstance(k, float) else 0), float),
    "where": (lambda t, y, k: np.where(k > 1, -y, y), np.float64),
    "list": (lambda t, y, k: -k[0] * y, lambda k: [k]),
    "dict": (lambda t, y, k: -k["k"] * y, lambda k: {"k": k, "name": "decay"}),
    "namedtuple": (lambda t, y, k: -k.k * y, Rates),
    "array": (lambda t, y, k: -k * y * np.interp(0.5, range(6), k), lambda k: np.full(6, k)),
    "matrix": (lambda t, y, k: np.linalg.inv(k) @ y, lambda k: k * np.eye(6)),
    "function": (lambda t, y, k: k(t) - y, lambda k: lambda t: np.sin(k * t)),
}


@pytest.mark.parametrize("name", WITH_ARGS)
def test_each_call_follows_its_own_args(name):
    fun, pack = WITH_ARGS[name]
    for k in (0.5, 1.5):
        expected = reference(fun, args=(pack(k),))
        np.testing.assert_allclose(
            jetstep_twin(fun, (0, 1), Y0, args=(pack(k),)).y[:, -1], expected, atol=1e-11
        )


@pytest.mark.parametrize("solve", [jetstep_twin, scipy_method])
def test_floats_in_args_do_not_compile_again(solve):
    def compilations(k):
        result = solve(lambda t, y, k, p: -k * p[0] * y, (0, 1), [1], args=(k, np.array([k])))
        assert result.y[0, -1] == pytest.approx(math.exp(-k * k), rel=1e-14)
        return jetstep._ivp._compile.cache_info().misses

    assert compilations(0.5) == compilations(1.0) == compilations(0.0)


def test_a_changed_variable_is_seen():
    model = Model()
    for model.rate in (1.0, 2.0):
        assert jetstep_twin(model, (0, 1), [1]).y[0, -1] == pytest.approx(math.exp(-model.rate), rel=1e-14)


def test_an_equilibrium_is_no_disagreement():
    matrix = np.random.default_rng(2).normal(size=(20, 20))
    rest = np.linalg.solve(matrix, np.ones(20))
    result = jetstep_twin(lambda t, y: 1e3 * (matrix @ y - 1), (0, 1e-4), rest, rtol=1e-6)
    np.testing.assert_allclose(result.y[:, -1], rest, atol=1e-12)


def test_the_users_own_error_is_not_disguised():
    with pytest.raises(IndexError):
        jetstep_twin(lambda t, y: [y[1]], (0, 1), [1])


def test_nothing_of_the_process_is_patched():
    originals, seen = (np.zeros, math.sin), set()

    def watch(frame, event, argument):
        seen.add((np.zeros, math.sin))

    sys.setprofile(watch)
    try:
        assert jetstep_twin(filled(lambda y: np.zeros(6) + math.exp(y[0])), (0, 1), Y0).success
    finally:
        sys.setprofile(None)
    assert seen == {originals}


def test_a_trace_leaves_no_expression_in_the_users_objects():
    class Recorder:
        def __init__(self):
            self.log, self.buffer = [], np.zeros(1)

        def __call__(self, t, y):
            self.log.append(t)
            self.last = self.buffer[0] = -y[0]
            return self.buffer

    recorder = Recorder()
    assert jetstep_twin(recorder, (0, 1), [1]).y[0, -1] == pytest.approx(math.exp(-1), rel=1e-14)
    assert all(isinstance(value, float) for value in [*recorder.log, recorder.last, *recorder.buffer])


def test_a_change_of_the_state_in_place_gets_a_warning():
    def clamps(t, y):
        y[y < 0] = 0
        return -1

    with pytest.warns(UserWarning, match="in place"):
        assert jetstep_twin(clamps, (0, 2), [1]).y[0, -1] == -1
