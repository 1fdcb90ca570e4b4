"""Runs the Kirkwood experiment at the paper's size on a Dask cluster, whose workers need only jetstep.

Afterwards, `reproduce kirkwood --full --show --write` puts the results in docs/paper.md.
"""

import argparse
import time
from dataclasses import replace

from distributed import Client

from . import kirkwood
from .experiment import Setup, core_time
from .record import Record


def main() -> None:
    """Hands the asteroids to the workers in chunks; Dask runs again those of a worker that dies."""
    full = kirkwood.EXPERIMENT.full
    parser = argparse.ArgumentParser("reproduce kirkwood-on-dask", description=__doc__)
    parser.add_argument("scheduler", nargs="?", help="its address; by default, a cluster on this machine")
    parser.add_argument("--asteroids", type=int, default=full.asteroids, help="default: %(default)s")
    parser.add_argument("--years", type=float, default=full.years, help="default: %(default)s")
    options = parser.parse_args()
    if options.asteroids < 1 or not options.years > 0:
        parser.error("--asteroids and --years must be positive")

    size = replace(full, asteroids=options.asteroids, years=options.years)
    print(f"about {core_time(kirkwood.cost(size))}", flush=True)
    record, start = Record("kirkwood", "full", kirkwood.EXPERIMENT), time.perf_counter()
    with Client(options.scheduler) if options.scheduler else Client(dashboard_address=None) as client:
        data = kirkwood.measure(size, Setup(client=client))
        record.save(data, (time.perf_counter() - start) * sum(client.nthreads().values()))
    print(f"{record.markdown()}\nThe picture is {record.draw()}")


if __name__ == "__main__":
    main()
