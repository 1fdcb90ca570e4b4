"""Timed events, shooting loops, storing and exiting, against closed forms."""

import copy
import dataclasses
import math
import os
import pickle
import subprocess
import sys
import textwrap
from pathlib import Path

import numpy as np
import pytest
import scipy.integrate
from numpy.testing import assert_allclose, assert_array_equal

import jetstep
from jetstep import Ensemble, Event, Integrator, t

x, v, k, amount = jetstep.symbols("x v k amount")


def levels(doses, times):
    return [sum(size * math.exp(-0.05 * (now - at)) for at, size in doses if at <= now) for now in times]


def test_a_dosing_table():
    times, sizes = np.arange(2000) * 0.7, np.arange(2000) % 3 + 1.0
    dose = Event(at=times[::-1], values={amount: sizes[::-1]}, set={x: x + amount})
    first = jetstep.System({x: -0.05 * x}, events=[dose])
    for system in (first, pickle.loads(pickle.dumps(first)), first.add(terms={x: 0})):
        run = Integrator(system, [0]).propagate_grid(times[::100])
        assert_allclose(run[x], levels(list(zip(times, sizes, strict=True)), times[::100]), rtol=1e-13)
        assert [hit.time for hit in run.events] == times[:1901].tolist()


def test_a_period_has_decimal_times_and_each_sample_sees_its_dose():
    it = Integrator({x: 0}, [0], events=[Event(every=0.1, set={x: x + 1})])
    run = it.propagate_grid(np.linspace(0, 10, 101))
    assert run[x].tolist() == list(range(1, 102)) and run.events[3].time == 0.3


def test_a_sample_at_a_root_sees_the_assignment():
    dose = Event(np.sin(np.pi * t / 24), name="daily", set={x: x + 10})
    days = 24.0 * np.arange(200)
    with pytest.warns(UserWarning, match="`daily` has a root at the very start") as warned:
        run = Integrator({x: -0.05 * x}, [10], events=[dose]).propagate_grid(days, continuous=True)
    assert [warning.filename for warning in warned] == [__file__]
    expected = levels([(day, 10) for day in days], days)
    assert_allclose(run[x], expected, rtol=1e-12)
    assert_allclose(run.solution(days)[:, 0], expected, rtol=1e-12)
    with pytest.warns(UserWarning, match="very start"):
        members = Ensemble({x: -0.05 * x}, events=[dose]).propagate_grid([10], days)
    assert_allclose(members.states[0, :, 0], expected, rtol=1e-12)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({}, "exactly one"),
        ({"when": x, "at": 1}, "exactly one"),
        ({"when": x, "start": 1}, "`at` or `every`"),
        ({"at": [1, 2], "set": {x: x + np.ones(2)}}, "in `values`"),
        ({"at": [1, 2], "values": {amount: [1]}}, "one for each time"),
        ({"at": [1, math.nan]}, "finite"),
        ({"at": x}, "numbers and parameters"),
        ({"every": -1}, "positive"),
        ({"at": 1, "end": 2}, "a mixture"),
    ],
)
def test_mistakes_in_timed_events_are_named(keys, message):
    with pytest.raises((TypeError, ValueError), match=message):
        Integrator({x: 1}, [0], events=[Event(**keys)])


def test_an_event_that_cannot_fire_is_told_of():
    with pytest.warns(UserWarning, match="never fires"):
        Integrator({x: 1}, [0], events=[Event(t == 2)]).propagate_until(3)


def test_a_restart_is_a_new_integrator():
    events = [Event(x, stop=2, set={"n": "n + 1"}), Event(at=0, set={x: 2 * x})]
    it = Integrator({x: v, v: -k * x}, [1, 0], parameters={k: 1, "n": 0}, events=events)
    for speed in (1, 2, 3):
        it.restart({x: 1, v: 0}, parameters={k: speed**2})
        run = it.propagate_until(100)
        assert run.time == pytest.approx(1.5 * math.pi / speed) and run.state[1] == pytest.approx(2 * speed)
        assert (it["n"], len(it.events), it.steps) == (2, 3, run.steps)
        assert run.events[-1].parameters == {"k": speed**2, "n": 1}
    with pytest.raises(ValueError, match="finite"):
        it.restart([1, 0], parameters={k: math.nan})
    assert it.time == run.time


def test_a_restart_leaves_no_parameter_out_of_date():
    it = Integrator({x: k}, [0], parameters={k: 1, "q": 2 * k})
    it.restart([0], parameters={k: 5})
    assert it.parameters == {"k": 5, "q": 10}
    it.restart([0], parameters={k: 6, "q": 1})
    assert it.parameters == {"k": 6, "q": 1}


@pytest.mark.parametrize("keep_steps", [False, True])
def test_spans_do_not_drift_off_a_period(keep_steps):
    it = Integrator({x: 0}, [0], events=[Event(every=0.1, set={x: x + 1})])
    assert [it.propagate_for(0.1, keep_steps=keep_steps).state[0] for _ in range(5000)] == [*range(2, 5002)]
    plain, time = Integrator({x: 0}, [0]), 0.0
    for _ in range(60):
        time += 0.1
        assert plain.propagate_for(0.1, keep_steps=keep_steps).time == time


def test_samples_see_their_doses_after_a_negative_start():
    it = Integrator({x: 0}, [0], time=-3, events=[Event(every=0.3, set={x: x + 1})])
    assert it.propagate_grid(np.linspace(-3, 3, 21))[x].tolist() == list(range(1, 22))


def test_a_dose_may_have_no_lag():
    events = [Event(at=1, set={k: t + amount}), Event(at=k, set={x: x + 1})]
    ensemble = Ensemble({x: 0}, parameters={k: -1, amount: 0}, events=events)
    assert ensemble.propagate_until([0], 3, parameters={amount: [0, 1e-9, 1]})[x].tolist() == [1, 1, 1]


def test_a_cooldown_passes_over_roots():
    it = Integrator({x: v, v: -x}, [1, 0], events=[Event(x, cooldown=4)])
    assert_allclose([hit.time for hit in it.propagate_until(15).events], np.array([1, 5, 9]) * np.pi / 2)


def test_a_grid_on_both_sides_of_the_start():
    times = np.array([-20, -5, 5, 20])
    for grid in (times, times[::-1]):
        it = Integrator({x: v, v: -x}, [0, 1], events=[Event(v)])
        run = it.propagate_grid(grid, continuous=True)
        assert_allclose(run[x], np.sin(grid), rtol=1e-13)
        assert_allclose(run.solution(grid / 3)[:, 0], np.sin(grid / 3), rtol=1e-13)
        assert_allclose([hit.time for hit in run.events], np.sign(grid[-1]) * np.arange(-5.5, 6) * np.pi)
        assert it.time == grid[-1]


def test_a_result_is_a_plain_dataclass_that_keeps_its_moment():
    it = Integrator({x: 1}, [0], max_step=0.5)
    first = it.step()
    it.propagate_for(2)
    assert (first.outcome, first.time, first.steps, first.state.tolist()) == ("stepped", 0.5, 1, [0.5])
    assert first.state is first.state and vars(first).keys() == dataclasses.asdict(first).keys()
    for twin in (pickle.loads(pickle.dumps(it.step(), 0)), copy.copy(it.propagate_for(0))):
        assert dataclasses.replace(twin, steps=7).time == 3
    with pytest.raises(dataclasses.FrozenInstanceError):
        first.time = 0


@pytest.mark.parametrize("precision", ["f32", "f64", "dd"])
def test_a_solution_is_stored_and_not_integrated_again(precision):
    run = Integrator({x: v, v: -x}, [0, 1], precision=precision).propagate_grid([-3, 9], continuous=True)
    stored = pickle.dumps(run)
    assert b"_load_integrator" not in stored
    assert_array_equal(pickle.loads(stored).solution([-2, 0, 7.5]), run.solution([-2, 0, 7.5]))


def test_the_results_of_both_scipy_routes_can_be_pickled():
    problem = {"fun": lambda t, y: [y[1], -y[0]], "t_span": (0, 50), "y0": [0, 1], "dense_output": True}
    for result in (jetstep.solve_ivp(**problem), scipy.integrate.solve_ivp(**problem, method=jetstep.Taylor)):
        for twin in (pickle.loads(pickle.dumps(result)), copy.deepcopy(result)):
            assert_array_equal(twin.sol([7.5, 50.1]), result.sol([7.5, 50.1]))
            assert twin.sol(7.5)[0] == pytest.approx(math.sin(7.5), rel=1e-13)
    assert jetstep.solve_ivp(lambda t, y: -y, (4, 4), [2, 3], dense_output=True).sol(5).tolist() == [2, 3]


@pytest.mark.parametrize(
    "stored", pickle.loads((Path(__file__).parent / "v1-results.pickle").read_bytes()), ids=["text", "binary"]
)
def test_the_results_of_the_first_release_still_load(stored):
    event, result, members, scipy_like, error = pickle.loads(stored)
    assert Integrator({x: v, v: -x}, [1, 0], events=[event]).propagate_until(99).time == pytest.approx(
        8.5 * math.pi
    )
    assert_allclose([*result[x], result.solution(1.5)[0]], np.cos([1, 2, 1.5]))
    assert (result.events[0].time, result.events[0].parameters) == (pytest.approx(math.pi / 2), {})
    assert_allclose(members[x], np.array([1, 2]) * math.cos(2))
    assert members.events[1][0].name == "zero" and scipy_like.sol(0.5)[0] == pytest.approx(math.exp(-0.5))
    assert (error.cause, error.result.outcome) == ("blow_up", "failed")


@pytest.mark.skipif(sys.platform == "win32", reason="files have no modes there")
def test_a_checkpoint_goes_through_a_link_and_keeps_its_mode(tmp_path):
    it = Integrator({x: -x}, [1])
    it.save(tmp_path / "real")
    os.chmod(tmp_path / "real", 0o600)
    os.symlink("real", tmp_path / "link")
    it.propagate_until(1)
    it.save(tmp_path / "link")
    assert (tmp_path / "link").is_symlink() and (tmp_path / "real").stat().st_mode & 0o777 == 0o600
    assert Integrator.load(tmp_path / "real").time == 1


def test_a_busy_integrator_says_so():
    it = Integrator({x: 1}, [0])
    with pytest.raises(RuntimeError, match=r"busy with a run.*copy\(\)"):
        it.propagate_until(1, progress=lambda _: it.time)
    assert it.time == 1


def run_script(script):
    header = "import numpy as np, jetstep\nx, v = jetstep.symbols('x v')\n"
    environment = os.environ | {"OPENBLAS_NUM_THREADS": "1"}
    command = [sys.executable, "-c", header + textwrap.dedent(script)]
    done = subprocess.run(command, capture_output=True, text=True, env=environment, timeout=300, check=False)
    assert (done.returncode, done.stderr) == (0, "")
    return done.stdout.split()


@pytest.mark.skipif(sys.platform != "linux", reason="only there can a test limit its memory")
def test_output_beyond_memory_is_refused():
    refusals = run_script("""
        import resource
        resource.setrlimit(resource.RLIMIT_AS, (4 << 30, 4 << 30))
        system = {name: -name for name in jetstep.symbols(" ".join(f"x{i}" for i in range(1000)))}
        start, times = np.ones(1000), np.linspace(0, 1, 10**6)
        for call in (
            lambda: jetstep.Integrator(system, start).propagate_grid(times),
            lambda: jetstep.Integrator(system, start).propagate_until(1, continuous=True).solution(times),
            lambda: jetstep.Ensemble(system).propagate_grid(np.ones((1000, 1000)), times[::1000]),
            lambda: jetstep.solve_ivp(lambda t, y: -y, (0, 1), start, t_eval=times),
        ):
            try:
                call()
            except (ValueError, MemoryError) as error:
                print("memory" in str(error))
    """)
    assert refusals == ["True"] * 4


@pytest.mark.parametrize("rate", ["-x", "own(x)"])
def test_python_exits_while_daemon_threads_run(rate):
    printed = run_script(f"""
        import threading, time
        own = jetstep.Function("own", lambda u: -u, lambda u, w: 0 * u - 1)
        system = {{x: v, v: {rate}}}
        for run, arguments in (
            (jetstep.Ensemble(system).propagate_until, (np.ones((64, 2)), 1e13)),
            (jetstep.Integrator(system, [1, 0]).propagate_until, (1e13,)),
        ):
            running = threading.Event()
            options = {{"progress": lambda _, running=running: running.set()}}
            threading.Thread(target=run, args=arguments, kwargs=options, daemon=True).start()
            running.wait()

        class Slow:
            def __del__(self, sleep=time.sleep):
                sleep(0.2)

        keeps_python_finalising = Slow()
        print("done")
    """)
    assert printed == ["done"]


def test_an_events_name_is_no_formula_in_a_spreadsheet(tmp_path):
    ensemble = Ensemble({x: 1}, events=[Event(x - 1, name="=A1")])
    ensemble.propagate_until([0], 2).hits.to_csv(tmp_path / "hits.csv")
    assert (tmp_path / "hits.csv").read_text().splitlines()[1].startswith("0,'=A1,up,1")


def test_two_threads_give_the_bits_of_one():
    (x,) = jetstep.symbols("x")
    system = {x: sum((x + 2 + i / 64) ** -1.5 for i in range(3000))}
    one, two = (Integrator(system, [0], threads=threads) for threads in (1, 2))
    assert_array_equal(one.propagate_until(1).state, two.propagate_until(1).state)
