"""The members of an ensemble in chunks, on a Dask cluster."""

from __future__ import annotations

import pickle
import threading
from collections.abc import Callable
from concurrent.futures import CancelledError
from functools import lru_cache
from typing import Any

import numpy as np

#: Enough chunks that workers finish together, and that little is lost with one that dies.
_CHUNKS_FOR_EACH_THREAD = 8
_compiling = threading.Lock()


@lru_cache(maxsize=4)
def _compiled(pickled: bytes) -> Any:
    return pickle.loads(pickled)


def _run_chunk(pickled: bytes, job: dict[str, Any]) -> Any:
    from distributed import get_worker

    worker = get_worker()
    key = worker.get_current_task()

    def stop_if_cancelled(_: float) -> None:
        # Dask only marks a running task that nobody wants any more.
        if getattr(worker.state.tasks.get(key), "state", "cancelled") == "cancelled":
            raise CancelledError

    with _compiling:
        ensemble = _compiled(pickled)
    return ensemble._native.run(job, stop_if_cancelled)


def run_on_cluster(
    ensemble: object,
    job: dict[str, Any],
    client: Any,
    size: int | None,
    report: Callable[[float], object] | None,
) -> dict[str, Any]:
    """Run a job in chunks of `size` members, and give the table that the native code would."""
    import cloudpickle
    from distributed import as_completed

    count = len(job["states"])
    size = size or -(-count // (_CHUNKS_FOR_EACH_THREAD * max(1, sum(client.nthreads().values()))))

    def chunk(first: int) -> dict[str, Any]:
        members = slice(first, first + size)
        return job | {
            "states": job["states"][members].ravel(),
            "columns": [(name, values[members]) for name, values in job["columns"]],
            "times": job["times"] if job["is_grid"] or len(job["times"]) == 1 else job["times"][members],
            "first": first,
        }

    # Unlike scattered data, the result of a task is made again if its worker dies.
    futures = [client.submit(bytes, cloudpickle.dumps(ensemble), pure=False)]
    try:
        for first in range(0, count, size):
            futures.append(client.submit(_run_chunk, futures[0], chunk(first), pure=False))
        done: dict[str, dict[str, Any]] = {}
        for future in as_completed(futures[1:], loop=client.loop):
            done[future.key] = future.result()
            if report:
                report(min(1.0, len(done) * size / count))
    finally:
        client.cancel(futures)
    return _join([done[future.key] for future in futures[1:]])


def _join(tables: list[dict[str, Any]]) -> dict[str, Any]:
    sets = 0
    for table in tables:
        # Each chunk has counted its own sets of parameters.
        set_numbers = table["hits"][4]
        table["hits"][4] = np.where(set_numbers < 0, set_numbers, set_numbers + sets)
        sets += int(set_numbers.max(initial=-1)) + 1
        table["parameters"] = [np.broadcast_to(values, len(table["times"])) for values in table["parameters"]]
    parts = {name: [table[name] for table in tables] for name in tables[0]}
    joined: dict[str, Any] = {name: np.concatenate(parts[name]) for name in ("times", "states", "samples")}
    joined |= {
        name: [item for part in parts[name] for item in part]
        for name in ("ends", "steps", "implicit_steps", "hit_members")
    }
    joined |= {
        name: list(map(np.concatenate, zip(*parts[name], strict=True))) for name in ("hits", "parameters")
    }
    return joined | {"warnings": sorted({warning for part in parts["warnings"] for warning in part})}
