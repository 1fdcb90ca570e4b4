"""What an experiment is: three sizes, a measurement, and the picture and the table that show its results."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Generic, NamedTuple, TypeVar

from matplotlib.figure import Figure

from racing.results import duration

Size = TypeVar("Size")
Data = dict[str, Any]
"""Results, as they are kept in JSON."""


class Line(NamedTuple):
    """A line of an experiment's table."""

    quantity: str
    paper: str
    ours: str
    size: str
    verdict: str = ""


@dataclass(frozen=True)
class Setup:
    """What the user has supplied."""

    data: Path | None = None
    """The folder of the mascon models."""
    client: Any = None
    """A Dask client, for an experiment that can use one."""


@dataclass(frozen=True)
class Experiment(Generic[Size]):
    """One experiment. `draw` and `lines` see only the results, so the page can be made again from those."""

    quick: Size
    reduced: Size
    full: Size
    cost: Callable[[Size], float]
    """A rough number of core-seconds."""
    measure: Callable[[Size, Setup], Data]
    draw: Callable[[Data, Figure], None]
    lines: Callable[[Data], Iterable[Line]]
    timed: bool = False
    """Whether it reports times, and so wants an idle core."""


def seconds(value: float) -> str:
    """A time, in the unit that suits it."""
    return duration(value)["text"]


def agrees(met: bool, otherwise: str = "differs") -> str:
    """The verdict on a claim of the paper."""
    return "agrees" if met else f"**{otherwise}**"


def core_time(cost: float) -> str:
    """An estimate of core-seconds, to two digits."""
    units = [(86_400, "days"), (3600, "hours"), (60, "minutes"), (1, "seconds")]
    size, unit = next((unit for unit in units if cost >= 2 * unit[0]), units[-1])
    return f"{float(f'{cost / size:.2g}'):,g} core-{unit}"
