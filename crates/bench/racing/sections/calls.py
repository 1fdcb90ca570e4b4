"""Small things done many times, from Python and against heyoka: short calls, and events among a thousand."""

import time
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from itertools import repeat
from typing import Any, NamedTuple

import heyoka as hy
import numpy as np

from .. import peers, workloads
from ..problem import Problem
from ..results import Row, duration
from ..timing import Contender, Run, best_of, race
from ..track import BACKENDS, Track
from .speed import Goal, Rows, ratios

GOAL = Goal(0.7, 0.7, 1)
CALLS_IN_A_RUN = 2000
"""So few that some runs escape every interruption."""
KICK = 0.001


def steps(integrator: Any) -> None:
    """Takes single steps."""
    for _ in repeat(None, CALLS_IN_A_RUN):
        integrator.step()


def short_spans(integrator: Any) -> None:
    """Propagates by a tenth of the pendulum's step at a time."""
    for _ in repeat(None, CALLS_IN_A_RUN):
        integrator.propagate_for(0.01)


CALLS = {"step": steps, "propagate_for": short_spans}


def from_start(integrator: Any, problem: Problem, work: Callable[[Any], object]) -> Contender:
    """Times some work on an integrator of jetstep's or of heyoka's, which it first puts at the start."""
    ours = hasattr(integrator, "restart")

    def run() -> Run:
        if ours:
            integrator.restart(problem.initial)
        else:
            integrator.time, integrator.state[:] = 0.0, problem.initial
            if integrator.with_events:
                integrator.reset_cooldowns()
        start = time.perf_counter()
        work(integrator)
        seconds = time.perf_counter() - start
        return Run(seconds, peers.decimals(integrator.state), integrator.steps if ours else 0)

    return run


def each(entrants: dict[str, Any], problem: Problem, work: Callable[[Any], object]) -> dict[str, Contender]:
    """The same work for several integrators."""
    return {title: from_start(entrant, problem, work) for title, entrant in entrants.items()}


def integrators(track: Track, problem: Problem, **options: Any) -> dict[str, Any]:
    """One of jetstep's integrators for each backend that takes part and that the package has."""
    package = track.package()
    build = partial(package.Integrator, problem.equations, problem.initial, **options)
    backends = (program.backend for program in track.programs.values())
    return {BACKENDS[name]: build(backend=name) for name in backends if name in package.BACKENDS}


def calls(track: Track, name: str) -> Rows:
    """One call on the pendulum."""
    problem = workloads.pendulum()
    entrants = {"heyoka": peers.Heyoka(problem).integrator} | integrators(track, problem)
    # Steps of different sizes end at different times, so only the spans can be compared.
    runs = (best_of if name == "step" else race)(each(entrants, problem, CALLS[name]), 50 * track.rounds)
    times: Row = {f"{title} call": duration(run.seconds / CALLS_IN_A_RUN) for title, run in runs.items()}
    yield "calls", {"call": name, **ratios(runs, GOAL), **times}


class Firings(NamedTuple):
    """A problem with its events for jetstep, and heyoka's integrator with the work that does the same."""

    problem: Problem
    events: list[Any]
    heyoka: Any
    work: Callable[[Any], object]


def propagation(until: float) -> Callable[[Any], object]:
    """The work of one run."""
    return lambda integrator: integrator.propagate_until(until)


def kicked_pendulum(count: int) -> tuple[Problem, list[float]]:
    """The pendulum, and the times at which it is kicked."""
    return replace(workloads.pendulum(), until=count / 100), [(i + 0.5) / 100 for i in range(count)]


def kick(integrator: Any, _: int = 0) -> bool:
    """Kicks heyoka's pendulum, which then goes on."""
    integrator.state[1] += KICK
    return True


def reset(neuron: int, integrator: Any, _: int) -> bool:
    """Resets one of heyoka's neurons, which then goes on."""
    integrator.state[neuron] = 0.0
    return True


def with_roots(problem: Problem, events: list[Any], theirs: list[Any]) -> Firings:
    """Compiles for heyoka in compact mode, since the other takes too long with so many events."""
    heyoka = hy.taylor_adaptive(peers.system(problem), problem.initial, t_events=theirs, compact_mode=True)
    return Firings(problem, events, heyoka, propagation(problem.until))


def timetable(event: Any, count: int) -> Firings:
    """Kicks at listed times. heyoka has no such events, so it stops at each time."""
    problem, times = kicked_pendulum(count)

    def work(integrator: Any) -> None:
        for at in times:
            integrator.propagate_until(at)
            kick(integrator)
        integrator.propagate_until(problem.until)

    events = [event(at=times, set={"v": f"v + {KICK}"})]
    return Firings(problem, events, hy.taylor_adaptive(peers.system(problem), problem.initial), work)


def time_roots(event: Any, count: int) -> Firings:
    """The same kicks, each at the root of its own `t - t_i`."""
    problem, times = kicked_pendulum(count)
    events = [event(f"t - {at}", set={"v": f"v + {KICK}"}) for at in times]
    return with_roots(problem, events, [hy.t_event(hy.time - at, callback=kick) for at in times])


def neurons(event: Any, count: int) -> Firings:
    """Leaky integrate-and-fire neurons, each of which fires about once."""
    equations = {f"v{i}": f"{1.5 + i / count} - v{i}" for i in range(count)}
    problem = Problem("neurons", equations, np.random.default_rng(1).uniform(0, 0.99, count).tolist(), 0.7)
    events = [event(f"{name} - 1", direction="up", set={name: 0}) for name in equations]
    theirs = [
        hy.t_event(
            hy.expression(name) - 1.0, callback=partial(reset, i), direction=hy.event_direction.positive
        )
        for i, name in enumerate(equations)
    ]
    return with_roots(problem, events, theirs)


FIRINGS = {"timetable": timetable, "time-roots": time_roots, "neurons": neurons}


def firings(track: Track, name: str) -> Rows:
    """An event that assigns, with the step that leads to it; and a step of the same system where none fires."""
    problem, events, heyoka, work = FIRINGS[name](track.package().Event, 20 if track.quick else 1000)
    ours = integrators(track, problem, events=events)
    theirs = {"heyoka": from_start(heyoka, problem, work)}
    runs = race(theirs | each(ours, problem, propagation(problem.until)), 2 * track.rounds)
    count = len(next(iter(ours.values())).events)
    # Going back, no event fires. The steps are held to the mean time between two firings.
    capped = integrators(track, problem, events=events, max_step=problem.until / count)
    plain = best_of(each(capped, problem, propagation(-problem.until)), 2 * track.rounds)
    row: Row = {"workload": name, **ratios(runs, GOAL)}
    row |= {f"{title} firing": duration(run.seconds / count) for title, run in runs.items()}
    row |= {f"{title} plain step": duration(run.seconds / run.steps) for title, run in plain.items()}
    yield "firings", row
