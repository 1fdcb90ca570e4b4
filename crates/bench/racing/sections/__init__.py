"""The sections of the race. Each measures one workload at a time, and yields rows of named tables."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass

from ..shapes import SHAPES
from ..track import Track
from . import speed
from .speed import Rows


@dataclass(frozen=True)
class Section:
    """A measurement and the workloads that it is made on."""

    measure: Callable[[Track, str], Rows]
    workloads: Iterable[str]
    optional: bool = False
    """Whether it is left out unless it is asked for."""


SECTIONS = {
    "stepping": Section(speed.stepping, speed.STEPPING),
    "build": Section(speed.building, speed.BUILDING),
    "shapes": Section(speed.shapes, SHAPES),
    "ias15": Section(speed.against_ias15, speed.IAS15),
}
