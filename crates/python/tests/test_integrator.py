"""Expressions, integrators, precisions and users' functions, against closed forms."""

import copy
import math
import pickle
import signal
import threading
from decimal import Decimal, localcontext
from fractions import Fraction
from pathlib import Path

import mpmath
import numpy as np
import pytest
import scipy.special
import sympy
from numpy.testing import assert_allclose, assert_array_equal

import jetstep
from jetstep import Event, Expr, Function, Integrator

x, v, k = jetstep.symbols("x v k")
SPRING = {x: v, v: -k * x}


def spring(**options):
    return Integrator(SPRING, [1, 0], parameters={k: 1}, **options)


def test_expressions_print_parse_and_differentiate():
    assert Expr(str(np.sin(x) * v**2 - 1)) == jetstep.sin(x) * v**2 - 1 != x
    assert float((x**3 * v).diff(x).substitute({x: 2, "v": "1/4"})) == 3
    assert jetstep.jacobian([x * v], [x, v]).tolist() == [[v, x]]
    assert float(jetstep.where(x > 1, 2, 3).substitute({x: 1})) == 3
    with pytest.raises(TypeError):
        x + "v"
    with pytest.raises(ValueError, match="sine"):
        Expr("sine(x)")


def test_propagation_forward_and_back():
    it = spring()
    result = it.propagate_until(10)
    assert (result.outcome, result.time, result.steps) == ("reached", 10, it.steps)
    assert_allclose(it.state, [math.cos(10), -math.sin(10)], atol=1e-14)
    it.propagate_for(-10)
    it[k] = 4
    it.propagate_until(1)
    assert it["x"] == pytest.approx(math.cos(2), abs=1e-14) and it.parameters == {"k": 4}
    assert it.evaluate(v**2 + k * x**2) == pytest.approx(4, rel=1e-14)
    assert "k=4" in repr(it) and "v' = " in repr(it.system)
    with pytest.raises(ValueError, match="read-only"):
        it.state[0] = 2


def test_grids_steps_and_continuous_output():
    times = np.linspace(0, 9, 50)
    grid = spring().propagate_grid(times, continuous=True)
    assert_allclose(grid[x], np.cos(times), atol=1e-14)
    assert_allclose(grid.solution(times / 2)[:, 1], -np.sin(times / 2), atol=1e-14)
    steps = spring().propagate_until(9, keep_steps=True)
    assert_array_equal(steps.times, grid.solution.step_times)
    with pytest.raises(ValueError, match="within"):
        grid.solution(9.5)


def test_single_steps_and_callbacks():
    it = spring()
    assert_allclose(it.coefficients(x)[:5], [1, 0, -1 / 2, 0, 1 / 24])
    assert it.step().outcome == "stepped"
    assert it.state_at(it.time / 2)[0] == pytest.approx(math.cos(it.time / 2), rel=1e-15)
    assert it.propagate_with(100, lambda it: it.steps < 4).outcome == "interrupted" and it.steps == 4


def test_a_ball_bounces():
    floor = Event(x, name="floor", direction="down", set={v: -v / 2}, stop=3)
    result = Integrator({x: v, v: -2}, {"v": 0, "x": 1}, events=[floor]).propagate_until(10)
    assert (result.outcome, result.stopped_by) == ("event", "floor")
    assert_allclose([hit.time for hit in result.events], [1, 2, 2.5], rtol=1e-14)
    assert_allclose([hit.state[1] for hit in result.events], [-2, -1, -0.5], rtol=1e-14)


def test_a_failure_keeps_the_last_good_state():
    it = Integrator({x: x**2}, [1])
    with pytest.raises(jetstep.IntegrationError, match="`x`") as caught:
        it.propagate_grid([0.5, 0.75, 2])
    error = pickle.loads(pickle.dumps(caught.value))
    assert error.cause == "blow_up" and error.time == it.time == pytest.approx(1) and error.state == it.state
    assert_allclose(error.result[x], [2, 4])


@pytest.mark.parametrize(
    ("build", "error", "message"),
    [
        (lambda: Integrator(SPRING, [1, 0]), ValueError, "`k`, which is not defined"),
        (lambda: Integrator(spring().system, [1, 0], parameters={"kk": 2}), ValueError, "`kk`"),
        (lambda: Integrator({x: x}, [1, 2]), ValueError, "needs 1"),
        (lambda: Integrator({x: x}, {v: 1}), ValueError, "`v`"),
        (lambda: Integrator({x: x}, [1j]), TypeError, "real"),
        (lambda: Integrator({2 * x: x}, [1]), TypeError, "symbol"),
        (lambda: spring(tolerance=-1), ValueError, "tolerance"),
        (lambda: spring(order=-1), ValueError, "order"),
        (lambda: spring(precision="f16"), ValueError, "f128"),
        (lambda: spring(rtol=1e-9), TypeError, "tolerance"),
        (lambda: spring(events=[Event(x, direction=1)]), ValueError, "'up'"),
        (lambda: spring().propagate_until(math.inf), ValueError, "finite"),
        (lambda: spring().propagate_grid([2, 1, 3]), ValueError, "order"),
        (lambda: spring(max_steps=3).propagate_until(99), jetstep.IntegrationError, "3 steps"),
    ],
)
def test_mistakes_are_named(build, error, message):
    with pytest.raises(error, match=message):
        build()


@pytest.mark.parametrize(("precision", "digits"), [("f32", 6), ("f80", 18), ("dd", 30), ("f128", 32)])
def test_no_digit_passes_through_a_float(precision, digits):
    if precision in ("f80", "f128") and "llvm" not in jetstep.BACKENDS:
        with pytest.raises(ValueError, match="llvm"):
            spring(precision=precision)
        return
    start = [Fraction(1, 3), Decimal("0.7"), "pi/4", np.array(0.1)]
    it = Integrator(
        {name: 0.1 * k * Expr(name) for name in "abcd"}, start, parameters={k: "1/7"}, precision=precision
    )
    states = it.propagate_grid(["1/3", Fraction(2, 3)]).states
    with mpmath.workdps(50):
        for value, first in zip(states[1], [1 / mpmath.mpf(3), "0.7", mpmath.pi / 4, "0.1"], strict=True):
            assert (
                abs(mpmath.mpf(str(value)) - mpmath.mpf(first) * mpmath.exp(mpmath.mpf(2) / 210))
                < 10**-digits
            )
    it.state = before = it.state
    assert_array_equal(it.state, before)


def test_high_accuracy_keeps_low_words():
    it = Integrator({x: x}, [1], high_accuracy=True)
    it.propagate_until(1)
    with localcontext(prec=40):
        assert abs(Decimal(it[x]) + Decimal(it.low_words[0]) - Decimal(1).exp()) < 3e-17


def lambert_value(u):
    return scipy.special.lambertw(u).real


def lambert_slope(u, w):
    return np.exp(-w) / (1 + w)


def test_a_users_function():
    lambert = Function("W", lambert_value, lambert_slope)
    lambert.check_slope([0.5, 3])
    it = pickle.loads(pickle.dumps(Integrator({x: lambert(jetstep.t)}, [0])))
    it.propagate_until(math.e)
    assert it[x] == pytest.approx(math.e - 1, rel=1e-14)
    traced = jetstep.solve_ivp(lambda t, y: lambert(t), (0, math.e), [0])
    assert traced.y[0, -1] == pytest.approx(math.e - 1, rel=1e-14)
    with pytest.raises(ValueError, match="slope"):
        Function("wrong", math.sin, lambda u, y: y).check_slope([1])
    with pytest.raises(ValueError, match="f64"):
        Integrator({x: lambert(x)}, [1], precision="dd")


def test_an_exception_in_a_users_function_surfaces():
    def value(u):
        return math.exp(u) if u < 1 else {}["late"]

    equations = {x: Function("f", value, lambda u, y: y)(jetstep.t)}
    it = Integrator(equations, [1])
    with pytest.raises(KeyError, match="late"):
        it.propagate_until(2)
    assert it[x] == pytest.approx(math.exp(it.time))
    with pytest.raises(KeyError, match="late"):
        jetstep.Ensemble(equations).propagate_until(np.ones((20, 1)), 2)
    with pytest.raises(ZeroDivisionError):
        Integrator({x: Function("g", math.exp, lambda u, y: 1 / 0)(x)}, [1])


def test_copies_pickles_and_checkpoints_go_on_to_the_same_bits(tmp_path):
    it = spring(high_accuracy=True, events=[Event(x, stop=5)])
    it.propagate_until(3)
    it.save(tmp_path / "run")
    twins = [
        copy.copy(it),
        copy.deepcopy(it),
        pickle.loads(pickle.dumps(it)),
        Integrator.load(tmp_path / "run"),
    ]
    for each in (it, *twins):
        assert each.propagate_until(99).time == it.time == pytest.approx(4.5 * math.pi)
        assert_array_equal(each.state, it.state)
    assert pickle.loads(pickle.dumps(x + 0.1)) == x + 0.1


def test_the_pickles_of_the_first_release_still_load():
    expr, system, it, ensemble, evaluator = pickle.loads((Path(__file__).parent / "v1.pickle").read_bytes())
    assert expr == jetstep.sin(x) and system.equations["v"] == -k * x and it.time == 1
    assert it.propagate_until(2).state[0] == pytest.approx(math.cos(2))
    assert ensemble.propagate_until([1, 0], 2)[x] == pytest.approx(math.cos(2))
    assert evaluator([2, 3]) == 6


@pytest.mark.parametrize("kind", ["integrator", "ensemble", "solve_ivp"])
def test_ctrl_c_from_another_thread_ends_an_endless_run(kind):
    it, ensemble, running = spring(), jetstep.Ensemble(spring().system), threading.Event()
    run = {
        "integrator": lambda **options: it.propagate_until(1e14, **options),
        "ensemble": lambda **options: ensemble.propagate_until(np.ones((9, 2)), 1e14, **options),
        "solve_ivp": lambda **options: jetstep.solve_ivp(
            lambda t, y: [y[1], -y[0]], (0, 1e14), [1, 0], t_eval=[], **options
        ),
    }[kind]
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    threading.Thread(target=lambda: running.wait(30) and signal.raise_signal(signal.SIGINT)).start()
    with pytest.raises(KeyboardInterrupt):
        run(progress=lambda fraction: running.set())
    signal.signal(signal.SIGINT, previous)
    assert it[x] == pytest.approx(math.cos(it.time), abs=1e-8)


def test_the_progress_bar_ends_full(capsys):
    spring().propagate_until(1, progress=True)
    assert capsys.readouterr().err.endswith("100%\n")


def test_compiled_functions_keep_the_shapes():
    points = np.random.default_rng(0).normal(size=(4, 5, 2))
    polar = jetstep.Evaluator([x, v], [np.hypot(x, v), np.arctan2(v, x)])
    z = points[..., 0] + 1j * points[..., 1]
    assert_allclose(polar(points), np.stack([abs(z), np.angle(z)], axis=-1), rtol=1e-14)
    assert jetstep.Evaluator([x], 1 / x, precision="dd")([8]) == Decimal("0.125")


def test_from_sympy():
    a, t = sympy.symbols("x t")
    formula = sympy.Piecewise((sympy.sqrt(a) / 3, a > 1), (sympy.E**a + sympy.pi * abs(a), True)) + sympy.Max(
        a, t
    )
    converted = jetstep.Evaluator([x, "t"], jetstep.from_sympy(formula))
    for point in ([2, 0.5], [-1, 0.5]):
        assert converted(point) == pytest.approx(float(formula.subs({a: point[0], t: point[1]})), rel=1e-15)
    y = sympy.Function("x")(t)
    assert jetstep.from_sympy({y: sympy.sin(y)}) == {x: jetstep.sin(x)}
    with pytest.raises(TypeError, match="gamma"):
        jetstep.from_sympy(sympy.gamma(a))
