"""`jetstep.load`, and the command that the package brings."""

import json
import math
import signal
import subprocess
import sys
import sysconfig
import time
from decimal import Decimal
from fractions import Fraction
from pathlib import Path

import numpy as np
import pytest

import jetstep

EXAMPLES = Path(__file__).parents[3] / "examples"
COMMAND = Path(sysconfig.get_path("scripts")) / "jetstep"
SPRING = """
[parameters]
w = 2
k = "w^2"
[define]
force = "-k*x"
[equations]
x = "v"
v = "force"
[initial]
x = "1/w"
v = 0
[invariants]
energy = "v^2 + k*x^2"
[run]
until = "pi/w"
"""


@pytest.fixture
def spring(tmp_path):
    (tmp_path / "θ.toml").write_text(SPRING)
    return tmp_path / "θ.toml"


def command(*arguments, **options):
    return subprocess.run([COMMAND, *arguments], capture_output=True, text=True, check=False, **options)


def test_new_values_are_followed_by_what_depends_on_them(spring):
    problem = jetstep.load(spring, {"w": Fraction(3), jetstep.t: np.float32(0.25)})
    assert (problem.state, problem.time, problem.until) == ({"x": 1 / 3, "v": 0}, 0.25, math.pi / 3)
    run = problem.integrator()
    run.propagate_until(problem.until)
    assert run.evaluate(problem.quantities["force"]) == pytest.approx(
        -3 * math.cos(math.pi - 0.75), abs=1e-14
    )
    assert run.evaluate("energy") == pytest.approx(1, abs=1e-15)


def test_a_problem_serves_an_ensemble(spring):
    problem = jetstep.load(spring)
    ensemble = jetstep.Ensemble(problem.system, **problem.options)
    members = ensemble.propagate_until(problem.state, [problem.until, 2 * problem.until])
    assert members["x"] == pytest.approx([-0.5, 0.5], abs=1e-15)


def test_numbers_have_all_the_digits_of_the_precision(spring):
    problem = jetstep.load(spring, {"w": 3}, until=jetstep.pi, precision="dd")
    assert abs(problem.integrator().propagate_until(problem.until).state[0] + Decimal(1) / 3) < 1e-27


def test_the_options_are_those_of_the_file_unless_others_are_given(spring):
    spring.write_text(
        SPRING + 'atol = { x = 1e-9, v = "w" }\nmax_step = "1/k"\nmax_steps = 3\nmethod = "explicit"'
    )
    problem = jetstep.load(spring, method="auto")
    assert problem.options == {
        "atol": {"x": 1e-9, "v": 2},
        "max_step": 0.25,
        "max_steps": 3,
        "method": "auto",
    }
    with pytest.raises(jetstep.IntegrationError, match="3 steps"):
        problem.integrator().propagate_until(10)


def test_mistakes_and_warnings_are_pythons(spring, capfd):
    with pytest.raises(FileNotFoundError):
        jetstep.load(spring.with_name("other.toml"))
    with pytest.raises(ValueError, match="did you mean `w`"):
        jetstep.load(spring, {"ww": 1})
    with pytest.raises(TypeError, match="'w': "):
        jetstep.load(spring, w=1)
    spring.write_text(SPRING.replace("-k*x", "-k*time"))
    with pytest.raises(ValueError, match=r"toml:6:13: .*did you mean `t`"):
        jetstep.load(spring)
    spring.write_text('[model]\nname = "nbody"\nG = 1\ntable = "b.csv"')
    spring.with_name("b.csv").write_text("name,mass,x,y,z,vx,vy,vz\na,1,0,0,0,0,0,0\n#b,1,1,0,0,0,0,0\n")
    with pytest.warns(UserWarning, match="skipped as a comment"):
        assert jetstep.load(spring).until is None
    assert capfd.readouterr().err == ""


def test_hints_for_expressions_in_python():
    with pytest.raises(ValueError, match="did you mean `t`"):
        jetstep.Integrator({"x": "sin(time)"}, [0])
    with pytest.raises(ValueError, match='direction="down"'):
        jetstep.System({"x": -1}, events=[jetstep.Event("x < 0.5")])


@pytest.mark.parametrize(("name", "until"), [("dosing", 72), ("heated-house", 72), ("satellite-decay", 600)])
def test_a_loaded_study_is_the_one_that_the_command_runs(name, until):
    done = command("run", EXAMPLES / f"{name}.toml", f"--until={until}", "--json")
    problem, printed = jetstep.load(EXAMPLES / f"{name}.toml", until=until), json.loads(done.stdout)
    result = problem.integrator().propagate_until(until)
    assert list(result.state) == [float(value) for value in printed["state"].values()]
    assert [hit.name for hit in result.events] == [hit["name"] for hit in printed["events"]]
    assert [f"note: {note}" for note in problem.notes] == done.stderr.splitlines()


def test_the_command_draws_a_study_and_has_the_programs_exit_status(spring, tmp_path):
    assert command("run", EXAMPLES / "stick-slip.toml", "--plot", "o.png", cwd=tmp_path).returncode == 0
    assert (tmp_path / "o.png").read_bytes().startswith(b"\x89PNG")
    assert [command("run", spring, flag).returncode for flag in ("--max-steps=1", "--nonsense")] == [1, 2]
    version = subprocess.check_output([sys.executable, "-m", "jetstep", "--version"], text=True)
    assert version.split() == ["jetstep", jetstep.__version__]


@pytest.mark.skipif(sys.platform == "win32", reason="needs a Unix shell")
def test_closed_streams_put_no_message_into_a_result(spring, tmp_path):
    for name, closing in [("open.csv", ""), ("closed.csv", "<&- >&- 2>&-")]:
        arguments = [COMMAND, "run", spring, "--max-steps=1", "--output", name]
        subprocess.run(["sh", "-c", f'"$@" {closing}', "sh", *arguments], cwd=tmp_path, check=False)
    assert (tmp_path / "closed.csv").read_text() == (tmp_path / "open.csv").read_text()


@pytest.mark.skipif(sys.platform == "win32", reason="Ctrl-C goes to a whole console there")
def test_ctrl_c_saves_the_commands_run(spring, tmp_path):
    arguments = [
        COMMAND,
        "run",
        spring,
        "--json",
        "--until=1e12",
        "--checkpoint=c",
        "--checkpoint-every=0.01",
    ]
    with subprocess.Popen(arguments, cwd=tmp_path, stdout=subprocess.PIPE) as running:
        while not (tmp_path / "c").exists() and running.poll() is None:
            time.sleep(0.01)
        running.send_signal(signal.SIGINT)
        assert json.load(running.stdout)["outcome"] == "interrupted"
        assert running.wait() == -signal.SIGINT
