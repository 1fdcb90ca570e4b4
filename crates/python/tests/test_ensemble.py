"""Ensembles, on threads and on a Dask cluster on this machine."""

import math
import os
import signal

import dask
import numpy as np
import pytest
from distributed import Client, LocalCluster
from numpy.testing import assert_allclose, assert_array_equal

import jetstep
from jetstep import Ensemble, Event

x, v, k = jetstep.symbols("x v k")


def test_each_member_has_its_own_start_parameters_and_outcome():
    ensemble = Ensemble({x: k * x**2}, parameters={k: 1}, events=[Event(x - 0.2, name="low", stop=True)])
    members = ensemble.propagate_grid([1], [0.5, 1, 3], parameters={k: [-1, -2, 0.5]}, time=[0, 0.5, 0])
    assert members.outcome.tolist() == ["reached", "event", "failed"]
    assert_allclose(members.time, [3, 2.5, 2])
    assert_allclose(members.states[..., 0], [[2 / 3, 1 / 2, 1 / 4], [1, 1 / 2, np.nan], [4 / 3, 2, np.nan]])
    assert members.stopped_by == {1: "low"} and list(members.events) == [1] and "`x`" in members.failures[2]
    assert len(ensemble.propagate_until(np.empty((0, 1)), 1)) == 0


def test_an_array_need_not_be_aligned():
    states = np.frombuffer(b"." + np.arange(3.0).tobytes(), offset=1).reshape(3, 1)
    assert Ensemble({x: 1}).propagate_until(states, 1)[x].tolist() == [1, 2, 3]


def test_members_keep_their_digits():
    members = Ensemble({x: 1}, precision="dd").propagate_until([["1e-25"], ["2e-25"]], 1)
    assert [float(value - 1) for value in members[x]] == pytest.approx([1e-25, 2e-25], rel=1e-5, abs=0)


@pytest.mark.parametrize(
    ("states", "parameters", "message"),
    [
        ([[1, 2]], {}, "rows of 1"),
        ([[1], [math.nan]], {}, "member 1"),
        ([[1], [2]], {"c": [1, 2, 3]}, "each member"),
        ([1], {"kk": 1}, "not a parameter"),
        ([1], {"k": [1, 2]}, "`c` is defined by `k`"),
    ],
)
def test_mistakes_are_named(states, parameters, message):
    with pytest.raises(ValueError, match=message):
        Ensemble({x: "c*x"}, parameters={k: 1, "c": 2 * k}).propagate_until(states, 1, parameters=parameters)


def test_a_cluster_that_loses_a_worker_gives_the_local_results():
    events = [Event(x - 3, stop=True)]
    ensemble = Ensemble({x: v, v: -k * np.sin(x)}, parameters={k: 1}, events=events)
    rng = np.random.default_rng(3)
    job = {"states": rng.normal(size=(240, 2)), "times": [1, 60], "parameters": {k: rng.uniform(1, 2, 240)}}
    local = ensemble.propagate_grid(**job)
    loopback = {"host": "127.0.0.1", "dashboard_address": None, "worker_dashboard_address": "127.0.0.1:0"}
    scheduler = {"dashboard_address": "127.0.0.1:0"}
    with (
        # By default Dask spends half a minute trying to reach a dead worker.
        dask.config.set({"distributed.comm.timeouts.connect": "5s"}),
        LocalCluster(n_workers=2, threads_per_worker=1, scheduler_kwargs=scheduler, **loopback) as cluster,
        Client(cluster) as client,
    ):
        victim, killed_at = min(client.run(os.getpid).values()), []

        def kill_once(fraction):
            if not killed_at:
                os.kill(victim, signal.SIGKILL)
                killed_at.append(fraction)

        remote = ensemble.propagate_grid(**job, client=client, chunk_size=4, progress=kill_once)
        compilations = client.run(lambda: jetstep._ensemble._compiled.cache_info().misses, on_error="ignore")
    assert killed_at[0] < 1 and max(compilations.values()) == 1
    for name in ("outcome", "time", "state", "steps", "states"):
        assert_array_equal(getattr(remote, name), getattr(local, name))
    assert remote.stopped_by == local.stopped_by != {} and remote.events.keys() == local.events.keys()
