"""The arguments and the result of `solve_ivp`, through both doors, against closed forms."""

import math
import pickle
import subprocess
import sys
from functools import partial

import numpy as np
import pytest
import scipy.integrate
from numpy.testing import assert_allclose, assert_array_equal

import jetstep


@pytest.fixture(params=["twin", "method"])
def solve(request):
    if request.param == "twin":
        return jetstep.solve_ivp
    return partial(scipy.integrate.solve_ivp, method=jetstep.Taylor)


def require_counted_events(solve):
    if solve is not jetstep.solve_ivp and np.lib.NumpyVersion(scipy.__version__) < "1.13.0":
        pytest.skip("this SciPy takes `terminal` only as true or false")


def spring(t, y):
    return [y[1], -y[0]]


def event(fun, **attributes):
    vars(fun).update(attributes)
    return fun


def test_the_result_has_scipys_fields(solve):
    result = solve(spring, (0, 10), [1, 0])
    assert result.keys() == scipy.integrate.solve_ivp(spring, (0, 10), [1, 0]).keys()
    assert (result.status, result.success, result["sol"], result.t_events) == (0, True, None, None)
    assert (result.t[0], result.t[-1]) == (0, 10) and (np.diff(result.t) > 0).all() and result.nfev > 0
    assert_allclose(result.y, [np.cos(result.t), -np.sin(result.t)], atol=1e-14)
    assert "success" in repr(result)


@pytest.mark.parametrize("end", [7, -7])
def test_t_eval_and_dense_output(solve, end):
    times = np.linspace(0, end, 30)
    result = solve(spring, (0, end), [1, 0], t_eval=times[2:-3], dense_output=True)
    assert_array_equal(result.t, times[2:-3])
    assert_allclose(result.y[0], np.cos(result.t), atol=1e-14)
    assert_allclose(result.sol(times[::-1]), [np.cos(times[::-1]), -np.sin(times[::-1])], atol=1e-14)
    assert (result.sol.t_min, result.sol.t_max) == (min(0, end), max(0, end))
    for outside in (-1e-9 * end, end * 1.001):
        assert_allclose(result.sol(outside), [math.cos(outside), -math.sin(outside)], atol=1e-12)


@pytest.mark.parametrize("end", [10, -10])
def test_an_events_direction_is_along_the_run(solve, end):
    events = [event(lambda t, y: y[0], direction=way) for way in (0, 1, -1)] + [lambda t, y: y[0] - 2]
    result = solve(spring, (0, end), [1, 0], events=events)
    for times, halves in zip(result.t_events, ([1, 3, 5], [3], [1, 5], []), strict=True):
        assert_allclose(times, np.sign(end) * np.pi / 2 * np.array(halves), rtol=1e-14)
    assert [states.shape for states in result.y_events] == [(3, 2), (1, 2), (2, 2), (0,)]


@pytest.mark.parametrize(("terminal", "end"), [(True, math.pi / 2), (3, 5 * math.pi / 2)])
def test_a_terminal_event_ends_the_run(solve, terminal, end):
    if terminal is not True:
        require_counted_events(solve)
    zero = event(lambda t, y: y[0], terminal=terminal)
    for _ in range(2):
        result = solve(spring, (0, 100), [1, 0], events=zero)
        assert result.status == 1 and result.t[-1] == result.t_events[0][-1] == pytest.approx(end, rel=1e-14)
    assert solve(spring, (0, 100), [1, 0], events=zero, t_eval=range(100)).t[-1] == math.floor(end)


@pytest.mark.parametrize("end", [100, math.inf])
def test_a_ball_thrown_from_the_ground_lands(solve, end):
    ground = event(lambda t, y, g: y[0], terminal=True, direction=-1)
    events = [ground, lambda t, y, g: y[1]]
    result = solve(
        lambda t, y, g: [y[1], -g], (0, end), [0, 10], events=events, args=(0.5,), dense_output=True
    )
    assert_allclose(np.concatenate(result.t_events), [40, 20], rtol=1e-14)
    assert_allclose(result.sol(20), [100, 0], atol=1e-12)


def test_the_twin_finds_roots_within_one_step():
    result = jetstep.solve_ivp(spring, (0, 2), [0, 1], events=lambda t, y: y[0] - math.cos(1e-4))
    assert_allclose(result.t_events[0], [math.pi / 2 - 1e-4, math.pi / 2 + 1e-4], atol=1e-11)


def test_the_method_starts_small_and_grows_at_most_tenfold():
    steps = np.diff(scipy.integrate.solve_ivp(lambda t, y: 1, (0, 1e3), [0], method=jetstep.Taylor).t)
    assert steps[0] <= 1e-6 and (steps[1:] <= 10.000001 * steps[:-1]).all()


def test_tolerances_and_the_step_cap(solve):
    assert np.diff(solve(spring, (0, 1), [1, 0], max_step=0.01).t).max() <= 0.01 + 1e-15
    for rtol in (1e-3, 1e-8):
        assert abs(solve(spring, (0, 3), [1, 0], rtol=rtol, atol=rtol).y[0, -1] - math.cos(3)) < 3 * rtol
    tiny = solve(lambda t, y: [0, -9 * y[1]], (0, 5), [1, 1e-9], rtol=1e-10, atol=[1e-10, 0])
    assert tiny.y[1, -1] == pytest.approx(1e-9 * math.exp(-45), rel=1e-8, abs=0)


def test_states_belong_to_their_times_far_from_zero(solve):
    result = solve(spring, (1e9, 1e9 + 10), [1, 0])
    assert_allclose(result.y[0], np.cos(result.t - 1e9), atol=1e-14)


def test_a_failure_keeps_what_was_reached(solve):
    result = solve(lambda t, y: y**2, (0, 2), [1])
    assert (result.status, result.success) == (-1, False) and "y[0]" in result.message
    assert result.t[-1] == pytest.approx(1, abs=1e-9) and np.isfinite(result.y).all()


def test_corner_cases(solve):
    assert_array_equal(solve(spring, (1, 1), [1, 0]).y[:, -1], [1, 0])
    columns = solve(lambda t, y: np.vstack([y[1, :], -y[0, :]]), (0, 1), [1, 0], vectorized=True)
    assert columns.y[0, -1] == pytest.approx(math.cos(1), rel=1e-14)
    with pytest.warns(UserWarning, match="min_step"):
        solve(spring, (0, 1), [1, 0], min_step=0)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"t_eval": [0, 2]}, "within"),
        ({"t_eval": [1, 0]}, "sorted"),
        ({"y0": [[1, 0]]}, "1-dimensional"),
        ({"y0": [math.nan, 0]}, "finite"),
        ({"y0": [1, 0, 0]}, "returned 2 values"),
        ({"atol": [1, 2, 3]}, "shape"),
        ({"atol": -1.0}, "positive"),
        ({"max_step": 0}, "positive"),
        ({"first_step": 2}, "bounds"),
        ({"events": event(lambda t, y: t, terminal=-1)}, "terminal"),
    ],
)
def test_mistakes_are_named(solve, options, message):
    if message == "terminal":
        require_counted_events(solve)
    with pytest.raises(ValueError, match=message):
        solve(spring, (0, 1), **{"y0": [1, 0]} | options)


def test_a_result_pickles_with_its_dense_output():
    result = pickle.loads(pickle.dumps(jetstep.solve_ivp(spring, (0, 5), [1, 0], dense_output=True)))
    assert result.success and result.sol(4)[0] == pytest.approx(math.cos(4), rel=1e-14)


def test_scipy_is_imported_only_for_the_method():
    code = (
        "import sys, jetstep; jetstep.solve_ivp(lambda t, y: -y, (0, 1), [1]); print('scipy' in sys.modules)"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "False"
