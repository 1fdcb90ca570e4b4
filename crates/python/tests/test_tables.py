"""Tables, inputs as SciPy's users write them, and `trace`, against closed forms and SciPy's interpolators."""

import math
import pickle
from collections import namedtuple
from decimal import Decimal
from pathlib import Path

import numpy as np
import pytest
import scipy.integrate
from numpy.testing import assert_allclose
from scipy.interpolate import CubicSpline, PchipInterpolator, PPoly, interp1d

import jetstep
from jetstep import Ensemble, Integrator, Table, t

x, v, k = jetstep.symbols("x v k")
RANDOM = np.random.default_rng(5)


def end(fun, span, y0, **options):
    result = jetstep.solve_ivp(fun, span, y0, **options)
    assert result.success, result.message
    return result.y[:, -1]


@pytest.mark.parametrize("rows", [2, 3, 4, 5, 40])
def test_splines_are_scipys(rows):
    edges, values = np.cumsum(RANDOM.uniform(0.01, 1, rows)), RANDOM.normal(size=rows)
    points, closed = np.linspace(edges[0] - 1, edges[-1] + 1, 301), [*values[:-1], values[0]]
    pairs = [
        (Table(edges, values, "cubic", outside="extend"), CubicSpline(edges, values)),
        (Table(edges, closed, "cubic", outside="repeat"), CubicSpline(edges, closed, bc_type="periodic")),
        (Table(edges, values, "monotone", outside="extend"), PchipInterpolator(edges, values)),
    ]
    for ours, theirs in pairs:
        size = abs(theirs(points)).max()
        assert_allclose(ours(points), theirs(points), atol=1e-12 * size)
        run = Integrator({x: ours(t)}, [0], time=points[0])
        assert run.propagate_until(points[-1]).state[0] == pytest.approx(
            theirs.integrate(*points[[0, -1]]), abs=1e-12 * size
        )


def test_polynomial_pieces_and_their_derivatives():
    edges, pieces, points = (
        [0, 0.5, 2],
        RANDOM.normal(size=(2, 40)) * 0.7 ** np.arange(40),
        np.linspace(0, 2, 31),
    )
    series = [np.polynomial.Chebyshev(piece, edges[i : i + 2]) for i, piece in enumerate(pieces)]
    powers = PPoly(pieces[:, :6].T[::-1], edges)
    for table, value, integral in [
        (Table.polynomial(edges, pieces[:, :6]), powers, powers.integrate(0, 2)),
        (
            Table.chebyshev(edges, pieces),
            lambda u, order=0: np.where(u < 0.5, *(each.deriv(order)(u) for each in series)),
            sum(np.diff(each.integ()(each.domain))[0] for each in series),
        ),
    ]:
        found = jetstep.Evaluator([x], [table(x), table(x).diff(x), table(x).diff(x).diff(x)])(
            points[:, None]
        )
        assert_allclose(found.T, [value(points, order) for order in range(3)], rtol=1e-11)
        for argument in (t, v):
            run = Integrator({x: table(argument), v: 1}, [0, 0])
            assert run.propagate_until(2).state[0] == pytest.approx(integral, rel=1e-13)


def test_rows_keep_all_their_digits():
    table = Table(["0", "1/3", "1"], [Decimal("0.1"), "1.00000000000000000000000001", 2], "steps")
    run = pickle.loads(pickle.dumps(Integrator({x: table(t)}, [0], precision="dd")))
    assert abs(run.propagate_until(1).state[0] - Decimal("0.7") - Decimal("2e-26") / 3) < Decimal("1e-31")
    assert pickle.loads(pickle.dumps(table))(0.2) == 0.1


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Table([0, 2, 1], [1, 2, 3]), "must rise.*row 2"),
        (lambda: Table([0, 1, 1], [1, 2, 3]), "must rise"),
        (lambda: Table([0], [1]), "at least 2 rows"),
        (lambda: Table([0, 1], [1, 2, 3]), "needs 2 values, but has 3"),
        (lambda: Table([0, 1], [1, math.nan]), "NaN in row 1"),
        (lambda: Table([0, 1], [[1, 2]]), "1-dimensional"),
        (lambda: Table([0, 1], [1, 2], "spline"), "steps, linear"),
        (lambda: Table([0, 1], [1, 2], outside="clamp"), "hold"),
        (lambda: Table([0, 1], [1, x]), "x"),
        (lambda: Table.chebyshev([0, 1], np.ones((2, 3))), "needs 1 pieces, but has 2"),
        (lambda: Table.polynomial([0, 1], np.ones((1, 0))), "needs 1 pieces"),
    ],
)
def test_mistakes_are_named(make, message):
    with pytest.raises(ValueError, match=message):
        make()


def test_a_run_beyond_a_table_fails_by_name_and_can_go_back():
    run = Integrator({x: Table([0, 2], [1, 1], name="feed")(t)}, [0])
    with pytest.raises(jetstep.IntegrationError, match=r"feed\(t\)` is beyond its last row, 2") as failure:
        run.propagate_until(3)
    assert (failure.value.cause, run.time, run[x]) == ("outside_table", 2, 2)
    assert run.propagate_until(1).state[0] == 1


def test_the_names_of_the_rounding_functions_can_still_be_symbols():
    assert jetstep.Expr("floor + mod*floor(round)").symbols == ["floor", "mod", "round"]
    assert Integrator({x: round(t) + t % 1 + jetstep.ceil(t) + t // 2}, [0]).propagate_until(3).state[0] == 13


def test_a_spike_of_one_row():
    times, force = np.linspace(0, 8, 81), np.zeros(81)
    force[50] = 2
    assert_allclose(
        end(lambda t, y: [y[1], np.interp(t, times, force)], (0, 8), [0, 0]), [0.6, 0.2], rtol=1e-13
    )


def test_a_profile_with_a_fill_value():
    profile = interp1d([0, 2, 3, 7, 8, 10], [2, 2, 0, 0, -2, -2], bounds_error=False, fill_value=0)
    assert end(lambda t, y: [y[1], profile(t)], (0, 10), [0, 1])[0] == pytest.approx(142 / 3, rel=1e-14)


def test_an_orbit_beside_a_body_on_a_spline():
    days = np.linspace(0, 10, 41)
    moon = CubicSpline(days, 5 * np.column_stack([np.cos(0.1 * days), np.sin(0.1 * days)]))

    def orbit(t, y):
        r, d = y[:2], moon(t) - y[:2]
        return np.concatenate([y[2:], -r / np.linalg.norm(r) ** 3 + 0.05 * d / np.linalg.norm(d) ** 3])

    # By SciPy's DOP853 and LSODA at a tolerance of 1e-13, which agree to 1e-9.
    assert end(orbit, (0, 10), [1, 0, 0, 1])[0] == pytest.approx(-0.8203950922256041, rel=1e-8)


def test_feeds_that_are_looked_up():
    starts, rates = np.array([0, 3000, 3200, 9000, 9150, 16000, 16150]), np.array([0, 4.0, 0, 0.6, 0, 0.6, 0])
    left = np.exp(-1e-4 * (20000 - np.append(starts, 20000)))
    found = end(lambda t, y: rates[np.searchsorted(starts, t, "right") - 1] - 1e-4 * y, (0, 20000), [50])
    assert found[0] == pytest.approx(50 * left[0] + 1e4 * rates @ np.diff(left), rel=1e-13)


def feed(t):
    if 1 <= t <= 1.5 or 2 <= t <= 2.5:
        return 800
    return 0


@pytest.mark.parametrize(
    ("fun", "until", "start", "expected"),
    [
        (lambda t, y: [0.4 * (t % 8 < 4)], 82, 0, 16.8),
        (lambda t, y: [abs(np.mod(t, 2) - 1)], 7.5, 3, 6.625),
        # Each half second multiplies the distance from the input by exp(-2.5).
        (
            lambda t, v: (1 - 2 * (np.floor(2 * t) % 2) - v) / 0.2,
            5.2,
            0,
            1 - (1 + math.tanh(1.25) * (1 - math.exp(-25))) / math.e,
        ),
        (
            lambda t, y: feed(t) - 0.2 * y,
            20,
            0,
            4000 * (math.exp(-3.7) - math.exp(-3.8) + math.exp(-3.5) - math.exp(-3.6)),
        ),
    ],
)
def test_periodic_and_switched_inputs(fun, until, start, expected):
    assert end(fun, (0, until), [start])[0] == pytest.approx(expected, rel=1e-13)


def test_a_drag_curve():
    speeds, drag = [0, 200, 300, 340, 400, 900], [0.3, 0.3, 0.4, 0.8, 0.7, 0.4]

    def fun(t, y):
        return [y[1], 60 * np.cos(t / 20) - 1e-4 * np.interp(abs(y[1]), speeds, drag) * y[1] * abs(y[1])]

    expected = scipy.integrate.solve_ivp(
        fun, (0, 120), [0, 1], "DOP853", rtol=1e-12, atol=1e-14, max_step=0.2
    )
    assert_allclose(end(fun, (0, 120), [0, 1]), expected.y[:, -1], rtol=1e-8)


def test_a_million_rows():
    times = np.linspace(0, 1000, 1_000_001)
    values = RANDOM.random(len(times))
    # The tests run an unoptimised build, so this crosses only the last of them.
    found = end(lambda t, y: [np.interp(t, times, values)], (980, 1000), [0], t_eval=[1000])
    assert found[0] == pytest.approx(scipy.integrate.trapezoid(values[-20_001:], times[-20_001:]), rel=1e-12)


def decay(t, y, k, doses, count):
    rate = sum(doses[i] for i in range(count) if i < t <= i + 0.5)
    return [rate - k * y[0] * np.interp(t, [0, 9], [1, 1])]


def test_a_traced_function_serves_ensembles_and_sensitivities():
    system = jetstep.trace(decay, [0], (1, [3.0, 5.0], 2))
    assert (system.variables, list(system.parameters)) == (("y[0]",), ["k", "doses[0]", "doses[1]"])

    def pulse(k, start):
        return (np.exp(-k * (2.5 - start)) - np.exp(-k * (3 - start))) / k

    rates = np.array([0.5, 1, 2, 3, 4])
    members = Ensemble(system).propagate_until([0], 3, parameters={"k": rates})
    assert_allclose(members.state[:, 0], 3 * pulse(rates, 0) + 5 * pulse(rates, 1), rtol=1e-13)
    variations = jetstep.Variations(pickle.loads(pickle.dumps(system)), by=["doses[1]"])
    run = variations.integrator([0])
    run.propagate_until(3)
    assert variations.derivative(run, "y[0]", "doses[1]") == pytest.approx(pulse(1, 1), rel=1e-13)


def test_a_traced_parameter_is_never_frozen_unseen():
    Settings = namedtuple("Settings", "gain knots")

    def fun(t, y, p, n):
        return (p.gain if p.gain > 0 else 0) * t**n + np.interp(t, p.knots, [0, 1]) * math.gamma(p.gain)

    system = jetstep.trace(fun, [0], (Settings(2.0, np.array([0.0, 1.0])), 2))
    assert list(system.parameters) == ["p.knots[0]", "p.knots[1]", "n"]
    run = Integrator(system, [0], parameters={"p.knots[1]": 2, "n": 3})
    assert run.propagate_until(2).state[0] == pytest.approx(8 + 1, rel=1e-14)
    with pytest.raises(ValueError, match=r"p\.gain"):
        Ensemble(system).propagate_until([0], 1, parameters={"p.gain": [1, 2]})


def test_traced_events_complex_states_and_guards():
    def half(t, y, w):
        return y[0].real - 0.5

    half.terminal, gain = True, interp1d([-2, 2], [1, 1])
    system = jetstep.trace(lambda t, y, w: 1j * w * y * gain(y[0].real), [1 + 0j], [2], events=half)
    assert system.variables == ("y[0].real", "y[0].imag")
    variations = jetstep.Variations(system, by=["w"])
    run = variations.integrator([1, 0])
    assert (
        run.propagate_until(9).time == pytest.approx(math.pi / 6, rel=1e-14) and run.events[0].name == "half"
    )
    assert variations.derivative(run, "y[0].imag", "w") == pytest.approx(math.pi / 12, rel=1e-13)
    with pytest.raises(jetstep.IntegrationError, match="raises ValueError"):
        Integrator(system, [3, 0]).step()


def test_the_pickles_from_before_tables_still_load():
    stored = pickle.loads((Path(__file__).parent / "v2.pickle").read_bytes())
    assert stored["system"].variables == ("x", "v", "path", "doses")
    assert stored["solution"](1.5)[0] == pytest.approx(math.cos(1.5), rel=1e-14)
    assert_allclose(stored["integrator"].propagate_until(10).state[2:], [7 + math.cos(10), 3], rtol=1e-14)
