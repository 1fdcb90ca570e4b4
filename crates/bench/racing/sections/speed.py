"""One trajectory in double precision: stepping and build time against heyoka, stepping against IAS15."""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

from .. import peers, workloads
from ..problem import Problem
from ..results import Row, duration, goal, ratio
from ..shapes import SHAPES
from ..timing import Run, best_of, race
from ..track import Track

Rows = Iterator[tuple[str, Row]]
"""Rows, each with the name of its table."""


class Goal(NamedTuple):
    """The least ratios that the backends with wide vectors and Cranelift must reach, and the one that is aimed at."""

    wide: float | None = None
    cranelift: float | None = None
    aim: float | None = None


LIKE_TERMS = Goal(2, aim=5)
STEPPING = {
    "pendulum": Goal(1, aim=1.5),
    "henon": Goal(1, aim=1.5),
    "planets1": Goal(1, aim=1.5),
    "planets3": Goal(1.5, aim=3),
    "outer": Goal(2, 1, 4),
    "planets19": Goal(3, 1.5, 6),
    "planets64": LIKE_TERMS,
}
BUILDING = {"outer": Goal(1.5, 5, 20), "planets19": Goal(1.5, 5, 20)}
IAS15 = {"planets37": Goal(1.5), "planets64": Goal(1.5), "planets256": Goal(1, aim=3)}


def ratios(runs: Mapping[str, Run], target: Goal) -> Row:
    """The cells that set each backend against the first contender, beside the goal."""
    floors = {"native": target.wide, "LLVM": target.wide, "Cranelift": target.cranelift}
    peer = next(iter(runs.values()))
    row: Row = {
        title: ratio(peer.seconds / runs[title].seconds, floor)
        for title, floor in floors.items()
        if title in runs
    }
    floor = goal(target.wide) if target.cranelift is None else goal(target.wide, target.cranelift)
    return row | {"floor": floor, "aim": goal(target.aim)}


def native_over(runs: Mapping[str, Run], other: str, floor: float) -> Row:
    """The cell that sets the native backend against another, if both take part."""
    if not {"native", other} <= runs.keys():
        return {}
    return {f"native over {other}": ratio(runs[other].seconds / runs["native"].seconds, floor)}


def times(runs: Mapping[str, Run]) -> Row:
    """The times of the peer and of the first backend."""
    (peer, theirs), (_, ours), *_ = runs.items()
    return {f"{peer} time": duration(theirs.seconds), "our time": duration(ours.seconds)}


def step_times(runs: Mapping[str, Run]) -> Row:
    """The time of one step for the peer and the first backend, and how many they took."""
    (peer, theirs), (_, ours), *_ = runs.items()
    row: Row = {
        f"{who} step": duration(run.seconds / run.steps) for who, run in ((peer, theirs), ("our", ours))
    }
    return native_over(runs, "LLVM", 0.9) | row | {"steps": f"{theirs.steps:,}, {ours.steps:,}"}


def stepping_row(track: Track, problem: Problem, target: Goal, rounds: int) -> Row:
    """Races the stepping of each backend against heyoka's."""
    heyoka = peers.Heyoka(problem)
    ours = track.each(lambda jetstep: jetstep.stepping(problem))
    runs = race({"heyoka": heyoka.stepping(problem)} | ours, rounds)
    return {"workload": problem.name, **ratios(runs, target), **step_times(runs), "heyoka mode": heyoka.mode}


def building_row(track: Track, problem: Problem, target: Goal, rounds: int) -> Row:
    """Races the build of each backend against heyoka's."""
    ours = track.each(lambda jetstep: jetstep.building(problem))
    runs = best_of({"heyoka": peers.heyoka_building(problem)} | ours, rounds)
    return {
        "workload": problem.name,
        **ratios(runs, target),
        **native_over(runs, "Cranelift", 1),
        **times(runs),
    }


def stepping(track: Track, name: str) -> Rows:
    """The classic workloads against heyoka."""
    yield "stepping", stepping_row(track, track.sized(workloads.named(name)), STEPPING[name], track.rounds)


def building(track: Track, name: str) -> Rows:
    """From a cold start to the first step."""
    yield "build", building_row(track, workloads.named(name), BUILDING[name], track.rounds)


def shapes(track: Track, name: str) -> Rows:
    """Systems of other shapes against heyoka. All but one have dozens of like terms."""
    target = Goal() if name == "unstructured" else LIKE_TERMS
    yield "shapes", stepping_row(track, track.sized(SHAPES[name]()), target, track.rounds)


def against_ias15(track: Track, name: str) -> Rows:
    """Many planets against IAS15."""
    problem = track.sized(workloads.named(name))
    ours = track.each(lambda jetstep: jetstep.stepping(problem))
    runs = race({"IAS15": peers.ias15(problem)} | ours, track.long_rounds)
    row: Row = {"workload": name, **ratios(runs, IAS15[name]), **step_times(runs)}
    given_elsewhere = {"our step", "native over LLVM"} if name in STEPPING else set()
    yield "ias15", {title: cell for title, cell in row.items() if title not in given_elsewhere}
