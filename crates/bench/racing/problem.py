"""A problem as plain equations, and its problem file."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace
from decimal import Decimal
from typing import Self

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
Digits = Callable[[float], str]


def shortest(value: float) -> str:
    """The fewest digits that read back as the same double."""
    return repr(float(value))


def exact(value: float) -> str:
    """All the digits of a double, so that it is the same number in every precision."""
    return str(Decimal(value))


def total(terms: Iterable[str]) -> str:
    """The text of a sum, whose terms may begin with a minus sign."""
    return " + ".join(terms).replace("+ -", "- ") or "0"


@dataclass(frozen=True)
class Bodies:
    """Point masses that attract one another, with G = 1."""

    masses: list[float]


@dataclass(frozen=True)
class Mascons:
    """Point masses fixed in a body that spins about z, with G = 1."""

    positions: Array
    masses: Array
    spin: float


@dataclass(frozen=True)
class Harmonics:
    """A gravity field, with GM and the body's radius 1."""

    terms: dict[tuple[int, int], complex]
    """C + iS, fully normalised, by degree and order."""


@dataclass(frozen=True)
class Problem:
    """An initial value problem that starts at t = 0.

    jetstep sees only the equations. `model` tells a peer which of its own ready models is the same problem.
    """

    name: str
    equations: dict[str, str]
    initial: list[float]
    until: float
    definitions: dict[str, str] = field(default_factory=dict)
    invariants: dict[str, str] = field(default_factory=dict)
    model: Bodies | Mascons | Harmonics | None = None
    small: bool = False
    """Whether heyoka's default mode, which unrolls everything, compiles it within seconds."""
    digits: Digits = shortest

    def scaled(self, factor: float) -> Self:
        """The same problem over `factor` times the span."""
        return replace(self, until=self.until * factor)

    def perturbed(self, count: int, size: float) -> list[Self]:
        """`count` copies, each with its initial values changed by up to the share `size`; always the same."""
        factors = 1 + size * np.random.default_rng(1).uniform(-1, 1, (count, len(self.initial)))
        return [replace(self, initial=(row * self.initial).tolist()) for row in factors]

    def toml(self) -> str:
        """The problem file."""
        tables = {
            "define": self.definitions,
            "equations": self.equations,
            "initial": dict(zip(self.equations, map(self.digits, self.initial), strict=True)),
            "run": {"until": self.digits(self.until)},
            "invariants": self.invariants,
        }
        return "\n".join(
            f"[{title}]\n" + "".join(f'{name} = "{text}"\n' for name, text in table.items())
            for title, table in tables.items()
            if table
        )
