"""Ensembles, on threads and on a Dask cluster on this machine."""

import math
import os
import signal
import threading
import time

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


def test_each_member_has_its_own_end():
    members = Ensemble({x: -x}).propagate_until(np.ones((3, 1)), [1, 2, -1])
    assert_allclose(members[x], np.exp([-1, -2, 1]), rtol=1e-14)
    assert Ensemble({x: 1}).propagate_until([0], [1, "1/2"])[x].tolist() == [1, 0.5]
    for ends, message in (([1, math.inf], "member 1"), ([1, 2, 3], "each member")):
        with pytest.raises(ValueError, match=message):
            Ensemble({x: 1}).propagate_until([[0], [0]], ends)


def test_a_grid_may_lie_on_both_sides_of_each_start():
    ensemble = Ensemble({x: 1}, events=[Event(x + 1.5, stop=True)])
    members = ensemble.propagate_grid([0], [-2, -1, 0, 1], time=[0, -1, 5])
    assert_allclose(members.states[..., 0], [[np.nan, -1, 0, 1], [-1, 0, 1, 2], [np.nan] * 4])


def test_events_come_as_arrays_with_their_parameters(tmp_path):
    tick = Event(every=k, start=k, name="tick, tock", set={"n": "n + 1"})
    ensemble = Ensemble({x: "c"}, parameters={k: 1, "n": 0, "c": 3}, events=[tick])
    members = ensemble.propagate_until([0], 2.5, parameters={k: [1, 9, 2]})
    assert members["n"].tolist() == [2, 0, 1] and members.parameters["c"].tolist() == [3, 3, 3]
    hits = members.hits
    columns = [hits.member, hits.time, hits[x], hits["n"], hits[k], hits["c"]]
    assert np.transpose(columns).tolist() == [[0, 1, 3, 0, 1, 3], [0, 2, 6, 1, 1, 3], [2, 2, 6, 0, 2, 3]]
    assert members.events[0][1].parameters == {"k": 1, "n": 1, "c": 3}
    hits.to_csv(tmp_path / "hits.csv")
    lines = (tmp_path / "hits.csv").read_text().splitlines()
    assert lines[:2] == ["member,event,direction,t,x,k,n,c", '0,"tick, tock",up,1.0,3.0,1.0,0.0,3.0']
    assert len(ensemble.propagate_until([0], 0.5).hits["n"]) == 0


@pytest.mark.parametrize("threads", [1, 2])
def test_an_exception_stays_in_its_own_ensemble(threads):
    table = jetstep.Function("table", lambda u: {True: 1.0}[u < 2], lambda u, w: 0 * u)
    faulty, sound, strays, done = Ensemble({x: table(x)}), Ensemble({x: -x}), [], threading.Event()

    def keep_running():
        while not done.is_set():
            try:
                sound.propagate_until([[1]], 100, threads=1)
            except KeyError as error:
                strays.append(error)

    (thread := threading.Thread(target=keep_running)).start()
    try:
        for position in range(0, 200, 20):
            with pytest.raises(KeyError):
                faulty.propagate_until(1.5 * np.eye(200)[:, [position]], 1, threads=threads)
    finally:
        done.set()
        thread.join()
    assert not strays


def local_cluster(workers):
    loopback = {"host": "127.0.0.1", "dashboard_address": None, "worker_dashboard_address": "127.0.0.1:0"}
    scheduler = {"dashboard_address": "127.0.0.1:0"}
    return LocalCluster(n_workers=workers, threads_per_worker=1, scheduler_kwargs=scheduler, **loopback)


def test_workers_stop_after_ctrl_c_and_the_client_need_not_be_the_default():
    spring = Ensemble({x: v, v: -x})
    with local_cluster(1) as cluster, Client(cluster, set_as_default=False) as client:

        def interrupt():
            while not any(client.run(lambda dask_worker: dask_worker.state.executing_count).values()):
                time.sleep(0.01)
            time.sleep(0.5)
            signal.raise_signal(signal.SIGINT)

        previous = signal.signal(signal.SIGINT, signal.default_int_handler)
        threading.Thread(target=interrupt, daemon=True).start()
        with pytest.raises(KeyboardInterrupt):
            spring.propagate_until([1, 0], 1e13, client=client)
        signal.signal(signal.SIGINT, previous)
        # With its one thread still busy, the worker could not answer.
        assert client.submit(abs, -1).result(timeout=60) == 1
        assert_allclose(spring.propagate_until([1, 0], [1, 2], client=client)[x], np.cos([1, 2]))


def test_a_cluster_that_loses_a_worker_gives_the_local_results():
    events = [Event(x - 3, stop=True)]
    ensemble = Ensemble({x: v, v: -k * np.sin(x)}, parameters={k: 1}, events=events)
    rng = np.random.default_rng(3)
    job = {"states": rng.normal(size=(240, 2)), "times": [1, 60], "parameters": {k: rng.uniform(1, 2, 240)}}
    local = ensemble.propagate_grid(**job)
    with (
        # By default Dask spends half a minute trying to reach a dead worker.
        dask.config.set({"distributed.comm.timeouts.connect": "5s"}),
        local_cluster(2) as cluster,
        Client(cluster) as client,
    ):
        victim, killed_at = min(client.run(os.getpid).values()), []

        def kill_once(fraction):
            if not killed_at:
                os.kill(victim, getattr(signal, "SIGKILL", signal.SIGTERM))
                killed_at.append(fraction)

        remote = ensemble.propagate_grid(**job, client=client, chunk_size=4, progress=kill_once)
        compilations = client.run(lambda: jetstep._cluster._compiled.cache_info().misses, on_error="ignore")
    assert killed_at[0] < 1 and max(compilations.values()) == 1
    for name in ("outcome", "time", "state", "steps", "states"):
        assert_array_equal(getattr(remote, name), getattr(local, name))
    assert remote.stopped_by == local.stopped_by != {} and remote.events.keys() == local.events.keys()
    assert_array_equal(remote.hits[k], job["parameters"][k][local.hits.member])
