"""Derivatives of a solution: forward against heyoka's variational equations, and by an adjoint."""

import time
from collections.abc import Callable
from itertools import pairwise
from typing import Any

import heyoka
import numpy as np

from ..peers import decimals
from ..problem import Array
from ..results import Row, duration, figure, goal, ratio, verdict
from ..timing import Contender, Run, best_of, race
from ..track import Track
from .speed import Rows

#: The floors and the aims of stepping and of the build.
FORWARD = {"network": ((2, None), (5, None)), "kepler4": ((2, 10), (10, 100))}
ADJOINT = ["network", "lorenz96"]
UNTIL = 20.0

Equations = list[tuple[Any, Any]]


def network(state: list[Any], weight: Callable[[int], Any], tanh: Any, width: int) -> tuple[Equations, Array]:
    """An oscillator that a network with two hidden layers disturbs, and the values of its weights."""
    layer, values, generator = state, list[float](), np.random.default_rng(0)
    for depth, (inputs, outputs) in enumerate(pairwise([2, width, width, 2])):
        sums = []
        for _ in range(outputs):
            terms = [weight(len(values) + k) * value for k, value in enumerate([*layer, 1.0])]
            values.extend(generator.normal(0, inputs**-0.5, inputs + 1))
            sums.append(sum(terms[1:], terms[0]))
        layer = sums if depth == 2 else [tanh(value) for value in sums]
    return [(state[0], layer[0] + state[1]), (state[1], layer[1] - state[0])], np.array(values)


def kepler(state: list[Any]) -> Equations:
    """The two-body problem in space."""
    pull = (state[0] ** 2 + state[1] ** 2 + state[2] ** 2) ** -1.5
    return list(zip(state, [*state[3:], *(-position * pull for position in state[:3])], strict=True))


def our_network(jetstep: Any, width: int) -> Any:
    """The network as a system, whose parameters are its weights."""
    state = list(jetstep.symbols("x v"))
    equations, values = network(state, lambda k: jetstep.symbol(f"w{k}"), jetstep.tanh, width)
    return jetstep.System(equations, {f"w{k}": value for k, value in enumerate(values)})


def builders(jetstep: Any, name: str) -> dict[str, Callable[[], Any]]:
    """Each goes from the plain equations to an integrator of their derivatives."""
    if name == "network":
        ours, start, order = our_network(jetstep, 16), [0.5, -0.3], 1
        theirs, values = network(heyoka.make_vars("x", "v"), heyoka.par.__getitem__, heyoka.tanh, 16)
        by, arguments = list(ours.parameters), heyoka.var_args.params
    else:
        names, start, order = ["x", "y", "z", "vx", "vy", "vz"], [1.0, 0.1, 0.2, -0.1, 1.1, 0.15], 4
        ours, theirs = kepler(list(map(jetstep.symbol, names))), kepler(heyoka.make_vars(*names))
        by, arguments, values = names, heyoka.var_args.vars, np.empty(0)

    def peer() -> Any:
        heyoka.llvm_state.clear_memcache()
        system = heyoka.var_ode_sys(theirs, arguments, order)
        return heyoka.taylor_adaptive(system, start, compact_mode=True, pars=values)

    return {
        "heyoka": peer,
        "ours": lambda: jetstep.Variations(ours, by, order).integrator(start, backend="native"),
    }


def timed(work: Callable[[], Any]) -> Contender:
    """Times a call."""

    def run() -> Run:
        start = time.perf_counter()
        work()
        return Run(time.perf_counter() - start)

    return run


def stepping(integrator: Any, until: float) -> Contender:
    """Times a run from the start. The two list their derivatives differently, so those are sorted."""
    start, is_ours = np.array(integrator.state), hasattr(integrator, "restart")

    def run() -> Run:
        if is_ours:
            integrator.restart(start)
        else:
            integrator.time, integrator.state[:] = 0.0, start
        seconds = timed(lambda: integrator.propagate_until(until))().seconds
        return Run(seconds, decimals(np.sort(integrator.state)))

    return run


def forward(track: Track, name: str) -> Rows:
    """The build counts from the plain equations, with no cache."""
    (floors, aims), build = FORWARD[name], builders(track.package(), name)
    is_cached = heyoka.llvm_state.get_diskcache_enabled()
    heyoka.llvm_state.set_diskcache_enabled(False)
    builds = best_of({title: timed(work) for title, work in build.items()}, track.long_rounds)
    heyoka.llvm_state.set_diskcache_enabled(is_cached)
    until = UNTIL / 20 if track.quick else UNTIL
    runs = race({title: stepping(work(), until) for title, work in build.items()}, track.rounds)
    row: Row = {"workload": name}
    for title, times, floor in zip(["stepping", "build"], [runs, builds], floors, strict=True):
        row[title] = ratio(times["heyoka"].seconds / times["ours"].seconds, floor)
    row |= {"floors": goal(*floors), "aims": goal(*aims)}
    yield (
        "derivatives",
        row | {"our run": duration(runs["ours"].seconds), "our build": duration(builds["ours"].seconds)},
    )


def adjoint(track: Track, name: str) -> Rows:
    """The loss is half the square of the final state."""
    jetstep, until = track.package(), UNTIL if name == "network" else 3.0
    if name == "network":
        system, start = our_network(jetstep, 29), np.array([0.5, -0.3])
    else:
        x, forces = ([jetstep.symbol(f"{letter}{k}") for k in range(1000)] for letter in "xf")
        rates = [(x[k - 999] - x[k - 2]) * x[k - 1] - x[k] + forces[k] for k in range(1000)]
        system = jetstep.System(zip(x, rates, strict=True), [(force, 8) for force in forces])
        start = 3 * np.sin(np.arange(1000))
    plain, gradients = jetstep.Integrator(system, start), jetstep.Adjoint(system)

    def gradient() -> None:
        gradients.backward(gradients.forward(start, until))

    first = timed(gradient)().seconds
    runs = best_of({"plain": stepping(plain, until), "gradient": timed(gradient)}, 4 * track.rounds)
    cost = runs["gradient"].seconds / runs["plain"].seconds
    row: Row = {"workload": name, "parameters": f"{len(gradients.by):,}"}
    row |= {"in plain runs": verdict(figure(cost, "{:.1f}"), cost <= 10), "at most": "10", "aim": "4"}
    yield "adjoint", row | {"gradient": duration(runs["gradient"].seconds), "first": duration(first)}
