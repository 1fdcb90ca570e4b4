"""Derivatives across switches, Taylor maps, adjoints and verification, against closed forms and mpmath."""

import math
import pickle
from decimal import Decimal

import numpy as np
import pytest
from numpy.testing import assert_allclose

import jetstep
from jetstep import Adjoint, Ensemble, Event, Variations, t, where

x, y, v, k, n = jetstep.symbols("x y v k n")


@pytest.mark.parametrize(
    ("equations", "parameters", "state", "until", "of", "expected"),
    [
        # mpmath: the derivative of the quadrature.
        ({y: 1 - y, x: y**k / (1 + y**k)}, 2, [0, 0], 3, x, -0.16705042841524545),
        ({y: where(t > k, 0, -0.7 * y)}, 1.5, [2], 4, y, -0.7 * 2 * math.exp(-1.05)),
        # The closed form, piece by piece, differentiated by mpmath.
        ({x: v, v: -100 * x - k * where(x > 0, x, 0)}, 800, [0.1, 0], 0.3, x, -3.420715862433054e-05),
    ],
    ids=["hill exponent", "switch time", "one-sided spring"],
)
def test_slopes_forward_and_by_the_adjoint(equations, parameters, state, until, of, expected):
    variations = Variations(equations, by=[k], parameters={k: parameters})
    run = variations.integrator(state)
    run.propagate_until(until)
    assert variations.derivative(run, of, k) == pytest.approx(expected, rel=1e-12)
    _, gradient = Adjoint(equations, parameters={k: parameters}).gradient(of, state, until)
    assert gradient == pytest.approx([expected], rel=1e-12)


def test_the_fifth_order_and_its_map():
    # x = a / (1 + a t)
    variations = Variations({x: -x * x}, order=5)
    run = variations.integrator([0.5])
    run.propagate_until(2)
    assert variations.derivative(run, x, x, x, x, x, x) == pytest.approx(120 * 16 / 64, rel=1e-13)
    flow = pickle.loads(pickle.dumps(variations.taylor_map(run)))
    assert_allclose(flow([[0.001], [-0.002]]), [[0.501 / 2.002], [0.498 / 1.996]], rtol=1e-14)
    assert flow.exponents.tolist() == [[power] for power in range(6)]
    assert_allclose(flow.coefficients[:, 0], [0.25, 0.25, -0.25, 0.25, -0.25, 0.25], rtol=1e-13)
    assert flow.error(flow.radius(1e-9)) == pytest.approx(1e-9, rel=1e-3)
    assert flow.moments([[1e-6]])[0] == pytest.approx(0.25 - 0.25e-6 - 0.75e-12, rel=1e-14)
    with pytest.raises(ValueError, match="a deviation has 1 values"):
        flow([1, 2])
    with pytest.raises(ValueError, match="memory"):
        Variations(jetstep.models.two_body(), order=40)


def test_a_map_keeps_the_digits_of_double_double():
    variations = Variations({x: -x * x}, order=3)
    run = variations.integrator(["1/2"], precision="dd")
    run.propagate_until(2)
    exact = Decimal("0.500000001") / Decimal("2.000000002")
    assert abs(variations.taylor_map(run)(["1e-9"])[0] - exact) < 1e-27


def test_jacobians_by_time_from_a_traced_function():
    def decay(t, y, p):
        return [-p[0] * y[0] if t < p[1] else 0.0, p[0]]

    variations, times = (
        Variations(jetstep.trace(decay, [1, 0], [np.array([1.0, 1.0])]), by="p"),
        np.array([1, 2, 3]),
    )
    run = pickle.loads(pickle.dumps(variations.integrator([1, 0])))
    run.propagate_until(9)
    run.restart([2, 0], parameters={"p[0]": 0.5, "p[1]": 2.5})
    result, spans = run.propagate_grid(times), np.minimum(times, 2.5)
    left = 2 * np.exp(-spans / 2)
    assert_allclose(variations.states(result), np.transpose([left, times / 2]), rtol=1e-14)
    assert variations.jacobian(result).shape == (3, 2, 2)
    assert_allclose(variations.jacobian(result, "y[0]").T, [-spans * left, [0, 0, -left[2] / 2]], rtol=1e-14)
    members = Ensemble(variations.system).propagate_until(variations.initial_state([[1, 0], [2, 0]]), 3)
    assert_allclose(variations.jacobian(members)[:, 0, 1], [-1 / math.e, -2 / math.e], rtol=1e-14)
    with pytest.raises(ValueError, match="not of the larger system"):
        variations.jacobian(jetstep.Integrator({x: 1}, [0]))


def test_derivatives_at_an_event_and_on_its_surface():
    # From a height h the ball lands at the time √h, and then v = 3√h - 2t.
    variations = Variations({x: v, v: -2}, by=[x])
    events = [Event(x, set={v: -v / 2}), Event(jetstep.symbol("∂x/∂x") + 0.2, name="own")]
    run = variations.integrator([1, 0], events=events)
    bounce, *others = run.propagate_until(1.5).events
    assert variations.derivative(bounce, x, x) == 1 and variations.derivative(run, v, x) == pytest.approx(1.5)
    assert others[-1].name == "own" and others[-1].time == pytest.approx(1.2)
    landing = variations.taylor_map(run, on=bounce)
    assert landing.variables == ("x", "v", "t")
    assert_allclose(landing.jacobian[:, 0], [0, -1, 0.5], atol=1e-15)


@pytest.mark.parametrize(
    "grow",
    [
        lambda variations: pickle.loads(pickle.dumps(variations.system)),
        lambda variations: variations.system.add(parameters={k: 1}),
        lambda variations: variations.system.add(events=[Event(jetstep.symbol("∂x/∂k") + 0.1)]),
        lambda variations: pickle.loads(pickle.dumps(variations.integrator([1], events=[Event(x)]))).system,
    ],
)
def test_events_of_an_ensemble_are_differentiated(grow):
    # x is put back to 1 at the time log(2)/k, and so is 2 exp(-k t) from then on.
    variations = Variations({x: -k * x}, by=k, parameters={k: 1})
    ensemble = Ensemble(grow(variations), parameters={n: 0.5}, events=[Event(x - n, set={x: 1})])
    members = ensemble.propagate_until(variations.initial_state([[1]]), 1)
    assert variations.jacobian(members).item() == pytest.approx(-2 / math.e, rel=1e-14)


def test_an_added_event_may_make_a_parameter_vary():
    # From t = 1 on, the rate is k + 1 more.
    variations = Variations({x: k + n}, by=k, parameters={k: 1, n: 0})
    run = variations.integrator([0], events=[Event(t - 1, set={n: x + 1})])
    run.propagate_until(3)
    assert variations.derivative(run, x, k) == pytest.approx(5)


def test_a_hit_keeps_its_side_when_the_run_turns_round():
    variations = Variations({x: where(x > k, -2, -1)}, by=k, parameters={k: 0.5}, events=[Event(x - k)])
    run = variations.integrator([1])
    (hit,) = run.propagate_until(1).events
    run.propagate_until(0.9)
    assert_allclose(variations.taylor_map(run, on=hit).jacobian[:, 0], [1, -0.5])


def test_a_gradient_is_that_of_the_values_given():
    system = jetstep.System({x: y - n * x}, {k: 1, n: 2 * k, y: 0})
    assert Adjoint(system).by == ("k", "y")
    adjoint = Adjoint(system, by=[k, n])
    assert_allclose(adjoint.gradient(x, [1], 1, values=[5, 1])[1], [0, -1 / math.e])
    adjoint = pickle.loads(pickle.dumps(adjoint))
    assert_allclose(adjoint.gradient(x, [1], 1, parameters={y: 0})[1], [0, -1 / math.e])
    assert_allclose(adjoint.gradient(x, [1], 1, parameters={k: 0.5})[1], [-2 / math.e, -1 / math.e])


def test_an_adjoint_takes_data_values_and_a_loss_of_any_form():
    adjoint = Adjoint({x: -n * x}, by=[k, x], parameters={k: 1, n: 2 * k}, history_limit=0)
    times, seen = np.linspace(0, 3, 7), np.linspace(1, 0, 7)
    left = 3 * np.exp(-times)
    expected = [(2 * (left - seen) * -2 * times * left).sum(), (2 * (left - seen) * left / 3).sum()]
    value, gradient = adjoint.gradient((x - y) ** 2 + n**2, [1], times, data={y: seen}, values=[0.5, 3])
    assert value == pytest.approx(((left - seen) ** 2).sum() + 7, rel=1e-14)
    assert_allclose(gradient, np.add(expected, [7 * 4, 0]), rtol=1e-13)
    adjoint = pickle.loads(pickle.dumps(adjoint))
    _, gradient = adjoint.gradient(lambda states: (0, 2 * (states - seen[:, None])), [3], times)
    assert_allclose(gradient, expected, rtol=1e-13)
    with pytest.raises(ValueError, match="give its values in `data`"):
        adjoint.gradient(x - y, [1], times)
    with pytest.raises(ValueError, match="the shape of the states"):
        adjoint.backward([1])
    with pytest.raises(jetstep.IntegrationError) as failure:
        Adjoint({x: k * x * x}, parameters={k: 1}).forward([1], 2)
    assert failure.value.cause == "blow_up" and failure.value.time == pytest.approx(1)


def test_verify_tells_the_true_error_and_noise():
    verified = jetstep.verify({x: v, v: -x}, [1, 0], 100, tolerance=1e-6)
    assert verified.errors["x"] == pytest.approx(abs(verified.state[0] - math.cos(100)), rel=1e-4)
    assert 5 <= verified.digits["x"] <= 8 and not verified.lost
    lorenz = jetstep.verify({x: 10 * (y - x), y: x * (28 - v) - y, v: x * y - 8 * v / 3}, [1, 1, 1], 100)
    assert set(lorenz.digits.values()) == {0} and all(40 < time < 60 for time in lorenz.lost.values())
    assert "no digit since" in repr(pickle.loads(pickle.dumps(lorenz)))
