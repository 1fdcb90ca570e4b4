"""heyoka and REBOUND's IAS15 as contenders, each at its best."""

import ast
import operator
import time
from collections.abc import Sequence
from decimal import Decimal
from functools import partial
from pathlib import Path
from typing import Any

import heyoka as hy
import numpy as np
import rebound

from .problem import Bodies, Harmonics, Mascons, Problem
from .timing import Contender, RaceError, Run, best_of

TYPES: dict[str, Any] = {"f64": float, "f80": np.longdouble, "f128": getattr(hy, "real128", None)}
MODES: dict[str, dict[str, bool]] = {
    "compact": {"compact_mode": True},
    "default": {},
    "default, SLP": {"slp_vectorize": True, "force_avx512": True},
}
OPERATORS = {ast.Mult: operator.mul, ast.Div: operator.truediv, ast.Pow: operator.pow}


def prepare(cache: Path) -> None:
    """Keeps heyoka to one thread, and lets it keep in `cache` the code whose compiling is not being timed."""
    hy.set_nthreads(1)
    hy.llvm_state.set_diskcache_path(cache)
    hy.llvm_state.set_diskcache_enabled(True)


def decimals(values: Any) -> list[Decimal]:
    """The numbers of an array in any precision."""
    return [Decimal(str(value)) for value in values]


def expression(node: ast.expr, names: dict[str, Any]) -> Any:
    """heyoka's form of an expression, with each sum as one node, which it differentiates fastest."""
    match node:
        case ast.Constant(value=int() | float() as value):
            return hy.expression(float(value))
        case ast.Name(id=name):
            return names[name]
        case ast.Call(func=ast.Name(id=name), args=arguments):
            return getattr(hy, name)(*(expression(argument, names) for argument in arguments))
        case ast.UnaryOp(op=ast.USub(), operand=operand):
            return -expression(operand, names)
        case ast.BinOp(op=ast.Add() | ast.Sub()):
            terms = []
            rest: ast.expr = node
            while isinstance(rest, ast.BinOp) and isinstance(rest.op, ast.Add | ast.Sub):
                term = expression(rest.right, names)
                terms.append(term if isinstance(rest.op, ast.Add) else -term)
                rest = rest.left
            return hy.sum([expression(rest, names), *reversed(terms)])
        case ast.BinOp(left=left, op=op, right=right):
            return OPERATORS[type(op)](expression(left, names), expression(right, names))
    raise ValueError(f"cannot give heyoka `{ast.unparse(node)}`")


def system(problem: Problem, number: Any = float) -> Any:
    """heyoka's own model of the problem, with constants of the type `number`; or else the same equations."""
    match problem.model:
        case Bodies(masses):
            return hy.model.nbody(len(masses), masses=[hy.expression(number(mass)) for mass in masses])
        case Mascons(positions, masses, spin):
            return hy.model.mascon(masses=masses, positions=positions, omega=[0.0, 0.0, spin])
        case Harmonics(terms):
            state = hy.make_vars(*problem.equations)
            table = [terms.get((n, m), 0j) for n in range(max(terms)[0] + 1) for m in range(n + 1)]
            pairs = [[hy.expression(float(term.real)), hy.expression(float(term.imag))] for term in table]
            one = hy.expression(1.0)
            return list(
                zip(state, [*state[3:], *hy.model.sh_gravity_acc(state[:3], pairs, one, one)], strict=True)
            )
    return plain_system(problem)


def plain_system(problem: Problem) -> Any:
    """The problem's own equations."""
    names = {name: hy.expression(name) for name in problem.equations} | {"t": hy.time}

    def read(text: str) -> Any:
        return expression(ast.parse(text.replace("^", "**"), mode="eval").body, names)

    for name, text in problem.definitions.items():
        names[name] = read(text)
    return [(names[name], read(text)) for name, text in problem.equations.items()]


class Heyoka:
    """heyoka, compiled for a problem in whichever of its modes steps fastest on a tenth of the span.

    `options` go to its integrator. With `batch`, that has as many lanes as a vector holds.
    """

    def __init__(self, problem: Problem, precision: str = "f64", batch: bool = False, **options: Any) -> None:
        self.number: Any = TYPES[precision]
        self.lanes = hy.recommended_simd_size() if batch else 1
        equations, start = system(problem, self.number), self._start([problem] * self.lanes)
        build = hy.taylor_adaptive_batch if batch else hy.taylor_adaptive
        if "tol" in options:
            options["tol"] = self.number(options["tol"])
        # SLP finds nothing to vectorise in a batch or in long numbers, and f128 spends its time in calls.
        count = 1 if not problem.small or precision == "f128" else 2 if batch or precision == "f80" else 3
        built = {
            mode: build(equations, start, fp_type=self.number, **MODES[mode], **options)
            for mode in list(MODES)[:count]
        }
        trial = [problem.scaled(0.1)] * self.lanes
        times = best_of({mode: partial(self._run, built[mode], trial) for mode in built}, count)
        self.mode = min(times, key=lambda mode: times[mode].seconds)
        self.integrator = built[self.mode]

    def stepping(self, *members: Problem) -> Contender:
        """Times the stepping of problems with these equations. The states come end to end."""

        def run() -> Run:
            groups = range(0, len(members), self.lanes)
            runs = [self._run(self.integrator, members[i : i + self.lanes]) for i in groups]
            state = [value for run in runs for value in run.state]
            return Run(sum(run.seconds for run in runs), state, sum(run.steps for run in runs))

        return run

    def _start(self, members: Sequence[Problem]) -> Any:
        start = np.array([member.initial for member in members]).astype(self.number)
        return start[0] if self.lanes == 1 else start.T.copy()

    def _run(self, integrator: Any, members: Sequence[Problem]) -> Run:
        integrator.state[:] = self._start(members)
        if self.lanes == 1:
            integrator.time = self.number(0)
        else:
            integrator.set_time(self.number(0))
        start = time.perf_counter()
        result = integrator.propagate_until(self.number(members[0].until))
        seconds = time.perf_counter() - start
        results = [result] if self.lanes == 1 else integrator.propagate_res
        if any(lane[0] != hy.taylor_outcome.time_limit for lane in results):
            raise RaceError(f"heyoka stopped early: {results}")
        return Run(seconds, decimals(integrator.state.T.ravel()), sum(lane[3] for lane in results))


def heyoka_building(problem: Problem) -> Contender:
    """Times heyoka from its model to an integrator in compact mode, with both of its caches out of play."""

    def run() -> Run:
        hy.llvm_state.set_diskcache_enabled(False)
        hy.llvm_state.clear_memcache()
        start = time.perf_counter()
        integrator = hy.taylor_adaptive(system(problem), problem.initial, compact_mode=True)
        seconds = time.perf_counter() - start
        hy.llvm_state.set_diskcache_enabled(True)
        return Run(seconds, decimals(integrator.state))

    return run


def ias15(problem: Problem) -> Contender:
    """Times IAS15, with its default settings, on an N-body problem."""
    assert isinstance(problem.model, Bodies)
    masses, names = problem.model.masses, ("x", "y", "z", "vx", "vy", "vz")

    def run() -> Run:
        simulation = rebound.Simulation()
        simulation.integrator = "ias15"
        for i, mass in enumerate(masses):
            simulation.add(m=mass, **dict(zip(names, problem.initial[6 * i :], strict=False)))
        # A first step of about the right size spares it the climb from its default.
        simulation.dt = min(abs(orbit.P) for orbit in simulation.orbits()) / 100
        start = time.perf_counter()
        simulation.integrate(problem.until)
        seconds = time.perf_counter() - start
        state = [getattr(body, name) for body in simulation.particles for name in names]
        return Run(seconds, decimals(state), simulation.steps_done)

    return run
