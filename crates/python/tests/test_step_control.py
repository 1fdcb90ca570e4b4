"""Ordinary models with switches, 0/0 points and small variables, which must finish, and finish right."""

import numpy as np
import pytest
import scipy.integrate
from scipy.special import ive, sici

import jetstep
from jetstep import _ivp, _native


@pytest.fixture(autouse=True, params=jetstep.BACKENDS)
def on_each_backend(request, monkeypatch):
    """`solve_ivp` has no option for the backend, so it is chosen where the integrators are made."""
    integrator, evaluator = _native.Integrator, _native.Evaluator

    def build(system, state, time, options):
        return integrator(system, state, time, {**options, "backend": request.param})

    monkeypatch.setattr(_native, "Integrator", build)
    monkeypatch.setattr(_native, "Evaluator", lambda *args: evaluator(*args[:-1], request.param))
    _ivp._compile.cache_clear()
    yield
    _ivp._compile.cache_clear()


def close(got, right, rtol, atol=0):
    assert np.shape(got) == np.shape(right)
    np.testing.assert_allclose(got, right, rtol=rtol, atol=atol)


def solved(*args, **options):
    result = jetstep.solve_ivp(*args, **options)
    assert result.success, result.message
    return result


def like_scipy(f, span, start, within, pieces=500):
    """jetstep must end where SciPy does, when SciPy takes short steps at a tight tolerance."""
    options = {"rtol": 1e-12, "atol": 1e-14, "max_step": abs(span[1] - span[0]) / pieces}
    # NumPy also computes the branches that are not taken.
    with np.errstate(invalid="ignore"):
        right = scipy.integrate.solve_ivp(f, span, start, "DOP853", **options).y[:, -1]
    close(solved(f, span, start).y[:, -1], right, 0, within * np.abs(right).max())


def test_removable_point():
    """The textbook Hodgkin-Huxley neuron: its rates are 0/0, but smooth, at -55 and -40 mV."""

    def neuron(t, y):
        V, m, h, n = y
        open_m = 0.1 * (V + 40) / (1 - np.exp(-(V + 40) / 10))
        open_n = 0.01 * (V + 55) / (1 - np.exp(-(V + 55) / 10))
        return [
            10 - 120 * m**3 * h * (V - 50) - 36 * n**4 * (V + 77) - 0.3 * (V + 54.387),
            open_m * (1 - m) - 4 * np.exp(-(V + 65) / 18) * m,
            0.07 * np.exp(-(V + 65) / 20) * (1 - h) - h / (1 + np.exp(-(V + 35) / 10)),
            open_n * (1 - n) - 0.125 * np.exp(-(V + 65) / 80) * n,
        ]

    s = solved(neuron, (0, 50), [-65, 0.05, 0.6, 0.32])
    got = s.y[0, -1]
    right = -73.80609695361323  # SciPy's DOP853 and LSODA at rtol 1e-13 agree to 1e-9
    close(got, right, 1e-08)


def test_empty_tank():
    """A tank drains through a hole; the root is guarded with maximum, and an event marks when it is empty."""

    def empty(t, h):
        return h[0]

    empty.terminal = True
    s = solved(lambda t, h: -0.88 * np.sqrt(np.maximum(h, 0)), (0, 10), [3.5], events=empty)
    got = s.t_events[0]
    right = [4.251883394061297]  # closed form: 2 sqrt(h0) / k
    close(got, right, 1e-06)


def test_deep_trough():
    """Predators and prey on a wide cycle: the predators fall to 1e-22 and come back."""

    def populations(t, y):
        return [y[0] * (0.1 - 0.02 * y[1]), y[1] * (0.02 * y[0] - 0.4)]

    s = solved(populations, (0, 700), [300, 50])
    got = s.y[0, -1]
    right = 22.321167817071316  # in logarithms, SciPy's DOP853 and LSODA agree to 1e-7
    close(got, right, 1e-06)


def test_sharp_spike():
    """An exponential integrate-and-fire neuron, with the usual constants, fires every 21 ms for a minute."""
    V = jetstep.symbol("V")
    spike = jetstep.Event(V, direction="up", set={V: -70})
    neuron = jetstep.Integrator({V: (25 - (V + 70) + 2 * np.exp((V + 50) / 2)) / 10}, [-70], events=[spike])
    hits = neuron.propagate_until(60000).events
    got = [len(hits), hits[-1].time]
    right = [2834.0, 59993.027091513795]  # mpmath quadrature of dV / V' gives the period
    close(got, right, 1e-09)


def test_tight_pericentre():
    """A Kepler orbit with e = 1 - 1e-7 comes back to its apocentre after 300 turns."""

    def kepler(t, y):
        return np.concatenate([y[2:], -y[:2] / np.linalg.norm(y[:2]) ** 3])

    e = 1 - 1e-7
    s = solved(kepler, (0, 600 * np.pi), [-1 - e, 0, 0, -np.sqrt((1 - e) / (1 + e))])
    got = s.y[0, -1]
    right = -1.9999999  # closed form: a = 1, so the period is 2 pi
    close(got, right, 0.0001)


def test_end_on_corner():
    """A triangle wave written as arcsin(sin), in a run that ends on a peak."""
    s = solved(lambda t, y: [2 / np.pi * np.arcsin(np.sin(2 * np.pi * t))], (0, 6.25), [10])
    got = s.y[0, -1]
    right = 10.125  # closed form: whole periods cancel
    close(got, right, 1e-09)


def test_dry_friction():
    """A box slides to rest under dry friction, and stays there."""
    s = solved(lambda t, y: [y[1], -2.5 * np.sign(y[1])], (0, 6), [0, 8])
    got = s.y[0, -1]
    right = 12.8  # closed form: v0^2 / (2 a)
    close(got, right, 1e-09)


def test_flag_event():
    """An event given as a flag that drops from 1 to 0 at the ground, which stops SciPy."""

    def airborne(t, y):
        return y[0] > 0

    airborne.terminal = True
    s = solved(lambda t, y: [y[1], -10], (0, 10), [20, 0], events=airborne, max_step=0.001)
    got = s.t[-1]
    right = 2.0  # closed form: sqrt(2 h / g); SciPy is late by up to one step
    close(got, right, 0.001)


def test_restart_at_root():
    """A ball bounces by restarting at a terminal event that has no direction."""

    def floor(t, y):
        return y[0]

    floor.terminal = True
    now, state = 0, [2.75, 0]
    for _ in range(6):
        s = jetstep.solve_ivp(lambda t, y: [y[1], -9.8 - 0.1 * y[1]], (now, 100), state, events=floor)
        now, state = s.t[-1], s.y[:, -1] * [1, -0.9]
    got = now
    right = 5.712361371130251  # closed form of each flight, with roots by mpmath
    close(got, right, 1e-09)


def integral(rate, until, right, within=1e-12, start=0):
    close(solved(lambda t, y: [rate(t)], (start, until), [0]).y[0, -1], right, within)


def test_crossing_sinc():
    integral(lambda t: np.sin(t - 1.3) / (t - 1.3), 4, sici(1.3)[0] + sici(2.7)[0])


def test_saturated_sine():
    like_scipy(
        lambda t, y: [y[1], -y[0] + np.clip(200 * (np.sin(2 * t) - 0.3), -1, 1)],
        (0, 100),
        [1, 0],
        1e-7,
        pieces=5000,
    )


def test_branch_ends_at_its_domain():
    integral(lambda t: np.where(t < 1, np.arcsin(t), 0), 3, np.pi / 2 - 1, 1e-11)


def test_conical_shadow():
    """The textbook penumbra: the overlap of two discs, whose formula holds only between its two edges."""

    def light(t):
        a, b, c = 0.1, 1.0, 1 + 0.5 * np.sin(t)
        x = (c * c + a * a - b * b) / (2 * c)
        hidden = a * a * np.arccos(x / a) + b * b * np.arccos((c - x) / b) - c * np.sqrt(a * a - x * x)
        return np.where(c >= a + b, 1, np.where(c <= b - a, 0, 1 - hidden / (np.pi * a * a)))

    like_scipy(lambda t, y: [light(t)], (0, 60), [0], 1e-8)


def test_star_surface_at_the_end():
    """A fractional power reaches zero just where the run ends."""

    def star(h, y):
        pressure = 100**-1.5 * (0.4 * (np.exp(h) - 1)) ** 2.5
        density = (pressure / 100) ** 0.6 + 1.5 * pressure
        slope = -2 * y[0] * (1 - 2 * y[1]) / (4 * np.pi * y[0] * pressure + y[1])
        return [slope, (2 * np.pi * density - y[1] / 2 / y[0]) * slope]

    like_scipy(star, (np.log(3) - 1e-6, 0), [3e-5 / np.pi, 8e-7], 1e-7)


def test_argument_leaves_zero():
    s = solved(lambda t, y: [np.cos(t), np.where(np.maximum(y[0], 0) > 0, 1, 0)], (0, 1.5), [-0.2, 0])
    close(s.y[1, -1], 1.5 - np.arcsin(0.2), 1e-12)


def test_argument_rests_at_zero():
    close(solved(lambda t, y: [1, np.sign(np.maximum(-y[0], 0))], (0, 2), [-0.7, 0]).y[1, -1], 0.7, 1e-12)


def test_relay_with_dead_band():
    for start in (0.3, 0.6, 1.0):
        like_scipy(
            lambda t, y: [y[1], -y[0] - 0.1 * np.sign(y[0] - np.clip(y[0], -0.05, 0.05))],
            (0, 10),
            [start, 0],
            1e-7,
        )


def test_damped_contact():
    """Two kinks with one root: a floor that pushes but cannot pull."""
    for height in (0.1, 0.4, 0.9):
        like_scipy(
            lambda t, y: [y[1], np.maximum(0, 1e3 * np.maximum(-y[0], 0) * (1 - 0.1 * y[1])) - 9.8],
            (0, 2),
            [height, 0],
            1e-7,
        )


def test_one_way_drag():
    for start in (0.2, 0.5, 0.8):
        like_scipy(
            lambda t, y: [y[1], -y[0] - 0.1 * np.maximum(y[1] * abs(y[1]), 0)], (0, 10), [start, 0], 1e-8
        )


def test_sign_of_a_cube():
    close(solved(lambda t, y: [1, np.sign(y[0] ** 3)], (0, 2), [-0.7, 0]).y[1, -1], 0.6, 1e-12)


def test_far_target():
    """Two roots close together, far along one long step."""
    s = solved(lambda t, y: [1], (0, 2e8), [0], events=lambda t, y: (y[0] - 1e8) ** 2 - 1)
    close(s.t_events[0], [1e8 - 1, 1e8 + 1], 1e-14)


def test_guard_term_in_parentheses():
    close(solved(lambda t, y: [0, 1 / ((1 - y[0] ** 2) + 1e-12)], (0, 1), [1, 0]).y[1, -1], 1e12, 1e-12)


def test_small_oscillator_beside_a_large_variable():
    s = solved(lambda t, y: [30 * y[1], -30 * y[0], -y[2]], (0, 3), [1e-20, 0, 1], rtol=1e-9, atol=0)
    close(s.y[0, -1], 1e-20 * np.cos(90), 1e-7)
    x, y, m = jetstep.symbols("x y m")
    run = jetstep.Integrator({x: 30 * y, y: -30 * x, m: -m}, [1e-20, 0, 1], tolerance=1e-9)
    run.propagate_until(3)
    close(run[x], 1e-20 * np.cos(90), 1e-7)


def test_stick_and_slip():
    """A block sticks until a growing pull overcomes friction at t = 4, and then slips."""
    close(
        solved(lambda t, y: [y[1], 0.5 * t - 2 * np.sign(y[1])], (0, 6), [0, 0]).y[:, -1], [2 / 3, 1], 1e-10
    )


def test_three_rods_meet_at_once():
    a, b, c, u, v, w = jetstep.symbols("a b c u v w")
    swaps = [
        jetstep.Event(b - a, direction="down", set={u: v, v: u}),
        jetstep.Event(c - b, direction="down", set={v: w, w: v}),
    ]
    rods = jetstep.Integrator({a: u, b: v, c: w, u: 0, v: 0, w: 0}, [-1, 0, 1, 1, 0, -1], events=swaps)
    close(rods.propagate_until(3).state[:3], [-2, 0, 2], 0, 1e-12)


def test_whole_power_as_a_parameter():
    x, p = jetstep.symbols("x p")
    close(np.ravel(jetstep.Evaluator([x, p], x**p)([-3, 2])), [9], 1e-15)


def test_true_poles_still_fail():
    for rate in (
        lambda t, y: [1 / (t - 1.3)],
        lambda t, y: [np.sin(t - 1.3) / (t - 1.3) ** 2],
        lambda t, y: y**2 + 1,
    ):
        s = jetstep.solve_ivp(rate, (0, 4), [0])
        assert not s.success and s.t[-1] < 1.58, s.message


def test_argument_flat_beyond_the_order():
    integral(lambda t: np.sign(np.sin(t) ** 25 + t**27), 1, 1, 1e-8)


def test_moving_difference():
    s = solved(lambda t, y: [1, 1, 1e-3, y[2] + (y[0] ** 2 - y[1] ** 2)], (0, 1), [3e9, 3e9, 0, 0])
    close(s.y[3, -1], 5e-4, 1e-12)


def test_heat_from_a_point():
    """Cells that start at zero must not shorten the steps."""
    s = solved(lambda t, u: np.roll(u, 1) - 2 * u + np.roll(u, -1), (0, 20), np.eye(200)[0])
    close(s.y[0, -1], ive(0, 40), 1e-13)
    assert s.nfev <= 33, s.nfev


def test_the_backend_is_the_one_asked_for(request):
    x = jetstep.symbol("x")
    assert jetstep.Integrator({x: x}, [1]).backend == request.node.callspec.params["on_each_backend"]


def test_each_member_of_an_ensemble_sticks_and_slips_on_its_own():
    """A pull t/2 overcomes a friction f at t = 2 f, and a thermostat holds each level that it can reach."""
    v, T, f, level, t = jetstep.symbols("v T f level t")
    equations = {v: t / 2 - f * jetstep.sign(v), T: 30 * jetstep.sign(jetstep.relu(level - T)) - T}
    frictions, levels = np.linspace(0.5, 4, 23), np.linspace(5, 40, 23)
    ensemble = jetstep.Ensemble(jetstep.System(equations, parameters={f: 1, level: 1}))
    run = ensemble.propagate_until(np.zeros((23, 2)), 6, parameters={f: frictions, level: levels})
    close(run[v], np.maximum(6 - 2 * frictions, 0) ** 2 / 4, 1e-14, 1e-15)
    close(run[T], np.minimum(levels, 30 * -np.expm1(-6)), 1e-14)
