"""Stiff systems and singular starts, against closed forms, SciPy and mpmath."""

import pickle
import warnings
from decimal import Decimal

import mpmath
import numpy as np
import pytest
import scipy.integrate
import scipy.special
from numpy.testing import assert_allclose

import jetstep
from jetstep import Ensemble, Integrator, t

x, y, k = jetstep.symbols("x y k")
#: From 1, x = exp(sin t) whatever k is.
FOLLOWER = {x: -k * (jetstep.log(x) - jetstep.sin(t)) + x * jetstep.cos(t)}


def solved(*problem, **options):
    result = jetstep.solve_ivp(*problem, **options)
    assert result.success, result.message
    return result


def robertson(_, y):
    slow, fast, back = 0.04 * y[0], 3e7 * y[1] ** 2, 1e4 * y[1] * y[2]
    return [back - slow, slow - fast - back, fast]


def lag(t, y):
    return -1e6 * (y - np.cos(t))


def lagged(t):
    return (1e12 * np.cos(t) + 1e6 * np.sin(t)) / (1e12 + 1)


def test_robertsons_reactions():
    result = solved(robertson, (0, 1e5), [1, 0, 0], t_eval=[1e5])
    # SciPy's BDF and LSODA at 1e-11 agree on this to 1e-8.
    assert_allclose(result.y[0, -1], 0.017865921148595577, rtol=1e-8)
    assert 0 < result.implicit_steps == result.njev == result.nlu < result.nfev < 200
    assert result.explicit_steps + result.implicit_steps == result.nfev


def test_scipy_drives_a_stiff_run():
    result = scipy.integrate.solve_ivp(lag, (0, 1e3), [0], method=jetstep.Taylor, dense_output=True)
    assert_allclose([result.y[0, -1], result.sol(500)[0]], lagged(np.array([1e3, 500])), rtol=1e-12)
    assert result.nlu > 0


def test_an_event_ends_an_endless_stiff_run():
    def level(_, y):
        return y[1] - 0.5

    level.terminal = True
    result = solved(lambda _, y: [-1e9 * (y[0] - y[1]), -1e-3 * y[1]], (0, np.inf), [0, 1], events=level)
    assert_allclose(result.t_events[0], [1e3 * np.log(2)], rtol=1e-13)


def test_diffusion_through_2000_cells():
    n = 2000
    start = np.sin(np.pi * np.arange(1, n + 1) / (n + 1))

    def diffusion(_, u):
        return (n + 1) ** 2 * np.diff(np.concatenate([[0], u, [0]]), 2)

    result = solved(diffusion, (0, 0.5), start, rtol=1e-9, atol=1e-12, t_eval=[0.5])
    decay = np.exp(-2 * (n + 1) ** 2 * np.sin(np.pi / 2 / (n + 1)) ** 2)
    assert_allclose(result.y[:, -1], start * decay, rtol=1e-9)


def test_a_pulse_ahead_of_long_steps():
    result = solved(lambda t, y: [-1e6 * (y[0] - np.exp(-((t - 50) ** 2))), y[0]], (0, 100), [0, 0])
    assert_allclose(result.y[1, -1], np.pi**0.5, rtol=1e-13)


def test_a_fast_variable_within_steps():
    times = np.linspace(1, 100, 1000)
    result = solved(lag, (0, 100), [0], rtol=1e-9, atol=1e-9, t_eval=times)
    assert_allclose(result.y[0], lagged(times), rtol=0, atol=3e-9)


def test_singular_starts():
    def sphere(r, y):
        return [y[1], np.where(r > 0, np.exp(-y[0]) - 2 * y[1] / r, 1 / 3)]

    # From the series at r = 0.001, SciPy's DOP853 and LSODA at 1e-13 agree on this to 1e-9.
    assert_allclose(solved(sphere, (0, 10), [0, 0]).y[0, -1], 3.7365599805441376, rtol=1e-9)
    star = solved(lambda r, y: [y[1], -y[0] - 2 * y[1] / r], (0, 3), [1, 0])
    assert_allclose(star.y[0, -1], np.sin(3) / 3, rtol=1e-13)
    for n, start in enumerate([[1, 0], [0, 0.5]]):
        drum = solved(lambda r, y, n=n: [y[1], -y[1] / r - (1 - n * n / r**2) * y[0]], (0, 10), start)
        assert_allclose(drum.y[0, -1], scipy.special.jv(n, 10), rtol=1e-12)


@pytest.mark.parametrize("solve", [jetstep.solve_ivp, scipy.integrate.solve_ivp])
def test_scipys_hints_on_the_jacobian_are_accepted_and_not_needed(solve):
    hints = {"jac": lambda t, y: 1 / 0, "jac_sparsity": np.eye(1), "lband": 0, "uband": 0}
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        result = solve(lag, (0, 10), [0], method=jetstep.Taylor, **hints)
    assert_allclose(result.y[0, -1], lagged(10), rtol=1e-13)


def test_methods_by_name():
    for method, share in {
        "implicit": 1,
        "Radau": 1,
        scipy.integrate.Radau: 1,
        "explicit": 0,
        "LSODA": 0,
    }.items():
        result = solved(lambda _, y: -y, (0, 9), [1], method=method)
        assert result.implicit_steps == share * result.nfev
    assert "stiff" in jetstep.solve_ivp(lag, (0, 1e4), [0], method="explicit").message
    with pytest.raises(jetstep.IntegrationError) as failure:
        Integrator(FOLLOWER, [1], parameters={k: 1e9}, method="explicit").propagate_until(10)
    assert failure.value.cause == "stiff"
    with pytest.raises(ValueError, match="auto, explicit, implicit"):
        Integrator(FOLLOWER, [1], parameters={k: 1}, method="euler")


def test_results_count_both_kinds_of_step_and_pickles_keep_them():
    run = Integrator(FOLLOWER, [1], parameters={k: 1e9})
    first = run.propagate_until(5)
    twin, second = pickle.loads(pickle.dumps(run)), run.propagate_with(10, lambda _: None)
    assert 0 < first.explicit_steps < first.steps and second.explicit_steps == 0
    assert pickle.loads(pickle.dumps(first)).implicit_steps + second.implicit_steps == run.implicit_steps
    assert twin.propagate_until(10).state[0] == second.state[0]
    members = Ensemble(FOLLOWER, parameters={k: 1}).propagate_until([[1], [1]], 10, parameters={k: [1, 1e9]})
    assert_allclose(members["x"], np.exp(np.sin(10)), rtol=1e-14)
    assert members.implicit_steps[0] == 0 < members.implicit_steps[1]


def test_double_double_has_25_digits_of_a_stiff_network():
    rates = [[-(10**9) - 1, 10**6, 0], [10**9, -(10**6) - 3, 1], [1, 2, -1]]
    names = jetstep.symbols("a b c")
    equations = {
        name: sum(k * u for k, u in zip(row, names, strict=True))
        for name, row in zip(names, rates, strict=True)
    }
    result = Integrator(equations, [1, 0, 0], precision="dd").propagate_until(20)
    with mpmath.workdps(60):
        exact = [Decimal(str(value)) for value in mpmath.expm(20 * mpmath.matrix(rates))[:, 0]]
    assert (
        max(abs(Decimal(found) / value - 1) for found, value in zip(result.state, exact, strict=True)) < 1e-25
    )
    assert result.steps < 1000
