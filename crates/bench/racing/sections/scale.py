"""Many trajectories and large systems: batches, threads, mascon models, and the memory that they take."""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np

from .. import peers, workloads
from ..problem import Mascons
from ..results import Figure, Row, duration, figure, ratio, verdict
from ..timing import CORES, Run, best_of, on_cores, race
from ..track import Skipped, Track
from .speed import Goal, Rows, building_row, native_over, ratios, stepping_row, times

MEMBERS = 64
BATCH = {"outer": Goal(1.25, aim=2.5), "henon": Goal(1, aim=2.5), "pendulum": Goal(1, aim=2.5)}
MASCONS = ("itokawa", "bennu", "67p")


def megabytes(size: int) -> Figure:
    """An amount of memory."""
    return figure(size / 1e6, "{:,.0f} MB")


def batch(track: Track, name: str) -> Rows:
    """An ensemble on one thread against heyoka's batch mode."""
    members = track.sized(workloads.named(name).scaled(1 / 16)).perturbed(MEMBERS, 1e-3)
    heyoka = peers.Heyoka(members[0], batch=True)
    ours = track.each(lambda jetstep: jetstep.ensemble(members, threads=1))
    runs = race({"heyoka": heyoka.stepping(*members)} | ours, track.rounds)
    row: Row = {
        "workload": name,
        **ratios(runs, BATCH[name]),
        **native_over(runs, "LLVM", 0.9),
        **times(runs),
    }
    yield "batch", row | {"heyoka mode": f"{heyoka.mode}, {heyoka.lanes} lanes"}


def threads(track: Track, name: str) -> Rows:
    """Two threads against one, which must give the very same answers."""
    if len(CORES) < 2:
        raise Skipped("it needs two cores")
    members = track.sized(workloads.named(name).scaled(1 / 8)).perturbed(4 * MEMBERS, 1e-3)
    middle = len(members) // 2
    halves = [track.main.ensemble(half, 1) for half in (members[:middle], members[middle:])]

    def two_processes() -> Run:
        """They share nothing, so they show what the machine allows."""
        with ThreadPoolExecutor(2) as pool:
            first, second = pool.map(lambda half: half(), halves)
        return Run(max(first.seconds, second.seconds), [*first.state, *second.state])

    with on_cores(2):
        contenders = {"one thread": track.main.ensemble(members, 1), "two": track.main.ensemble(members, 2)}
        runs = race(contenders | {"two processes": two_processes}, track.rounds, within=0)
    gain = ratio(runs["one thread"].seconds / runs["two"].seconds, 1.8)
    row: Row = {"workload": f"{len(members)} of {name}", "two threads over one": gain, "floor": "1.8x"}
    yield "threads", row | {who: duration(run.seconds) for who, run in runs.items()}


def memory(track: Track, name: str) -> Rows:
    """The peak memory of an ensemble as its members grow tenfold."""
    jetstep, problem = track.main, replace(workloads.named(name), until=0.1)
    table, output = jetstep.folder / "many.csv", jetstep.folder / "many-final.csv"
    flags = ("--members", table, "--output", output, "--threads", "1")
    file, peaks = jetstep.file(problem), {}
    for count in (1000, 10_000) if track.quick else (100_000, 1_000_000):
        table.write_text("x\n" + "".join(f"{x:.7f}\n" for x in np.linspace(0.1, 2, count).tolist()))
        peaks[f"{count:,} members"] = jetstep.peak_bytes("ensemble", file, *flags)
        table.unlink()
        output.unlink()
    few, many = peaks.values()
    row: Row = {"workload": name, **{title: megabytes(peak) for title, peak in peaks.items()}}
    yield "memory", row | {"ratio": figure(many / few, "{:.2f}")}


def model(track: Track, name: str) -> Mascons:
    """A mascon model from the user's folder; a hundredth of it in a quick race."""
    if track.data is None:
        raise Skipped(f"give --data a folder that holds mascon-{name}.csv")
    if not (path := track.data / f"mascon-{name}.csv").exists():
        raise Skipped(f"there is no {path}")
    whole, every = workloads.read_mascons(path), 100 if track.quick else 1
    return Mascons(whole.positions[::every], whole.masses[::every] * every, whole.spin)


def mascons(track: Track, name: str) -> Rows:
    """Stepping, build and peak memory, from plain equations."""
    problem = workloads.mascons(name, model(track, name))
    yield "mascon-stepping", stepping_row(track, problem, Goal(4, aim=15), track.long_rounds)
    row = building_row(track, problem, Goal(2, aim=10), track.long_rounds)
    peak = track.main.peak_bytes("run", track.main.file(problem))
    yield "mascon-build", row | {"peak memory": verdict(megabytes(peak), peak < 500e6)}


def tenfold(track: Track, name: str) -> Rows:
    """By what factors the costs of a mascon model grow if each mascon is split into ten."""
    jetstep, whole = track.main, model(track, name)
    positions = np.repeat(whole.positions, 10, axis=0)
    positions += np.random.default_rng(6).normal(0, 1e-3, positions.shape)
    split = Mascons(positions, np.repeat(whole.masses / 10, 10), whole.spin)

    def costs(body: Mascons) -> dict[str, float]:
        problem = workloads.mascons(name, body)
        contenders = {"build": jetstep.building(problem), "step": jetstep.stepping(problem)}
        build, run = best_of(contenders, min(2, track.rounds)).values()
        peak = jetstep.peak_bytes("run", jetstep.file(problem))
        return {"build": build.seconds, "step": run.seconds / run.steps, "peak memory": peak}

    small, large = costs(whole), costs(split)
    row: Row = {"workload": f"{name} split in ten", "mascons": f"{len(split.masses):,}"}
    yield "tenfold", row | {title: ratio(large[title] / cost) for title, cost in small.items()}
