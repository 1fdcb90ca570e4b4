"""The rules of a race: one core, interleaved runs, the best of several, and answers that agree."""

import os
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from decimal import Decimal

CORES = sorted(os.sched_getaffinity(0))


class RaceError(Exception):
    """A contender failed or gave another answer, so its time means nothing."""


@dataclass(frozen=True)
class Run:
    """What a contender did. The final state is in decimals, which hold every precision."""

    seconds: float
    state: Sequence[Decimal] = ()
    steps: int = 0


Contender = Callable[[], Run]


@contextmanager
def on_cores(count: int) -> Iterator[None]:
    """Confines this process, and those that it starts, to `count` cores."""
    before = os.sched_getaffinity(0)
    os.sched_setaffinity(0, CORES[-count:])
    try:
        yield
    finally:
        os.sched_setaffinity(0, before)


def distance(state: Sequence[Decimal], reference: Sequence[Decimal]) -> float:
    """The largest difference between two states, as a share of the reference's largest value."""
    if not all(value.is_finite() for value in [*state, *reference]):
        return float("inf")
    return float(max(abs(a - b) for a, b in zip(state, reference, strict=True)) / max(map(abs, reference)))


def best_of(contenders: Mapping[str, Contender], rounds: int) -> dict[str, Run]:
    """Each contender's fastest run. They take turns, so that a slow spell of the machine falls on all."""
    laps = [{name: run() for name, run in contenders.items()} for _ in range(rounds)]
    return {name: min((lap[name] for lap in laps), key=lambda run: run.seconds) for name in contenders}


def race(contenders: Mapping[str, Contender], rounds: int, within: float = 1e-6) -> dict[str, Run]:
    """As `best_of`, but every final state must lie `within` of the first contender's."""
    runs = best_of(contenders, rounds)
    first, *others = runs
    for name in others:
        if (gap := distance(runs[name].state, runs[first].state)) > within:
            raise RaceError(f"the final states of {name} and {first} differ by {gap:.1e}, over {within:.0e}")
    return runs
