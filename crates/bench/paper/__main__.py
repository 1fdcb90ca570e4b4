"""Repeats the experiments of Biscani and Izzo (2021), and prints their figures beside ours.

With no name it runs them all; `timing` names those that want an idle machine. Results and pictures go to
target/paper. `reproduce kirkwood-on-dask --help` describes the script for a cluster.
"""

import argparse
import os
import sys
from pathlib import Path
from typing import Any

from racing import peers, track
from racing.timing import CORES, RaceError, on_cores

from . import apophis, batch, brouwer, kepler, kirkwood, mascons, planets, trappist, trappist_speed
from .experiment import Experiment, Setup, core_time
from .record import Record

EXPERIMENTS: dict[str, Experiment[Any]] = {
    "kepler": kepler.EXPERIMENT,
    "planets": planets.EXPERIMENT,
    "brouwer": brouwer.EXPERIMENT,
    "kirkwood": kirkwood.EXPERIMENT,
    "mascons": mascons.EXPERIMENT,
    "apophis": apophis.EXPERIMENT,
    "trappist": trappist.EXPERIMENT,
    "trappist-speed": trappist_speed.EXPERIMENT,
    "batch": batch.EXPERIMENT,
}


def arguments() -> argparse.Namespace:
    """The command line, checked."""
    parser = argparse.ArgumentParser(
        "reproduce", description=__doc__, epilog=f"experiments: {' '.join(EXPERIMENTS)}", allow_abbrev=False
    )
    add, sizes = parser.add_argument, parser.add_mutually_exclusive_group()
    add("names", nargs="*", metavar="EXPERIMENT")
    for size, meaning in {
        "full": "the paper's size",
        "quick": "a tiny size, to check that all works",
    }.items():
        sizes.add_argument(f"--{size}", dest="size", action="store_const", const=size, help=meaning)
    add("--estimate", action="store_true", help="print the estimate of the cost, and run nothing")
    add("--data", type=Path, metavar="DIR", help="the folder that holds mascon-{itokawa,bennu,67p}.csv")
    add("--show", action="store_true", help="measure nothing; draw and show the results so far")
    add("--write", action="store_true", help="put the results in docs/paper.md")
    parser.set_defaults(size="reduced")
    options = parser.parse_args()

    if unknown := sorted(set(options.names) - {*EXPERIMENTS, "timing"}):
        parser.error(f"no experiment is called {', '.join(unknown)}; --help lists them")
    if options.size == "quick" and options.write:
        parser.error("--quick results are not fit for the documentation")
    return options


def core_seconds() -> float:
    """The processor time of this process and its children so far."""
    return sum(os.times()[:4])


def measure(record: Record, setup: Setup) -> None:
    """Runs an experiment, on one core if it is timed, and saves its results."""
    experiment, start = record.experiment, core_seconds()
    with on_cores(1 if experiment.timed else len(CORES)):
        data = experiment.measure(getattr(experiment, record.size), setup)
    record.save(data, core_seconds() - start)


def main() -> None:
    """Estimates, measures, prints and, if asked, writes the page."""
    options = arguments()
    names = options.names or EXPERIMENTS
    records = [
        Record(name, options.size, experiment)
        for name, experiment in EXPERIMENTS.items()
        if name in names or (experiment.timed and "timing" in names)
    ]
    if options.estimate or not options.show:
        costs = {each.name: each.experiment.cost(getattr(each.experiment, each.size)) for each in records}
        for name, cost in (costs | {"in all": sum(costs.values())}).items():
            print(f"{name:15}about {core_time(cost)}", flush=True)
    if options.estimate:
        return

    peers.prepare(track.FOLDER / "heyoka-cache")
    failures = []
    for record in records:
        print(f"\n## {record.name}\n", flush=True)
        try:
            if not options.show:
                measure(record, Setup(options.data))
        except track.Skipped as reason:
            print(f"Skipped: {reason}.")
            continue
        except (RaceError, ArithmeticError) as error:
            failures.append(f"{record.name}: {error}")
            continue
        if not record.path.exists():
            print("It has not been run at this size.")
            continue
        print(f"{record.markdown()}\nThe picture is {record.draw()}", flush=True)
        if options.write:
            record.publish()
    if failures:
        sys.exit("FAILED:\n" + "\n".join(failures))


main()
