"""Stiff problems as a SciPy user would write them.

The four small ones and their end states are those of the Bari IVP test set (Mazzia and Magherini 2008).
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from .problem import Array

Rates = Callable[[float, Any], Any]


@dataclass(frozen=True)
class Stiff:
    """A problem that starts at t = 0."""

    rates: Rates
    until: float
    initial: list[float]
    floor: float
    """The absolute tolerance over the relative one."""
    published: list[float]

    def error(self, state: Array) -> float:
        """The test set's measure, whose negative logarithm is the number of correct digits."""
        return float(np.max(np.abs(state - self.published) / (self.floor + np.abs(self.published))))


def robertson(_: float, y: Any) -> list[Any]:
    """Three reactions, whose rates span nine decades."""
    decay, recombination, pairing = 0.04 * y[0], 1e4 * y[1] * y[2], 3e7 * y[1] ** 2
    return [recombination - decay, decay - recombination - pairing, pairing]


def high_irradiance(_: float, y: Any) -> list[Any]:
    """Schäfer's model of how light shapes a plant."""
    binding = 280 * y[5] * y[7] - 1.81 * y[6]
    return [
        0.0007 - 1.71 * y[0] + 0.43 * y[1] + 8.32 * y[2],
        1.71 * y[0] - 8.75 * y[1],
        0.43 * y[3] + 0.035 * y[4] - 10.03 * y[2],
        8.32 * y[1] + 1.71 * y[2] - 1.12 * y[3],
        0.43 * (y[5] + y[6]) - 1.745 * y[4],
        0.69 * y[3] + 1.71 * y[4] - 0.43 * y[5] - 1.12 * y[6] - binding,
        binding,
        -binding,
    ]


def van_der_pol(_: float, y: Any) -> list[Any]:
    """A relaxation oscillator."""
    return [y[1], 1e6 * ((1 - y[0] ** 2) * y[1] - y[0])]


POLLUTION = """
    1 > 2 3 : 0.35, 2 4 > 1 : 26.6, 5 2 > 1 6 : 1.23e4, 7 > 5 5 8 : 8.6e-4, 7 > 8 : 8.2e-4, 7 6 > 5 8 : 1.5e4,
    9 > 5 8 10 : 1.3e-4, 9 6 > 11 : 2.4e4, 11 2 > 1 10 12 : 1.65e4, 11 1 > 13 : 9e3, 13 > 1 11 : 0.022,
    10 2 > 1 14 : 1.2e4, 14 > 5 7 : 1.88, 1 6 > 15 : 1.63e4, 3 > 4 : 4.8e6, 4 > 16 : 3.5e-4, 4 > 3 : 0.0175,
    16 > 6 6 : 1e8, 16 > 3 : 4.44e11, 17 6 > 5 18 : 1240, 19 > 2 : 2.1, 19 > 1 3 : 5.78, 1 4 > 19 : 0.0474,
    19 1 > 20 : 1780, 20 > 1 19 : 3.12
"""
"""Verwer's (1994) air pollution model: the species used, those made, and the rate constant."""


def mass_action(scheme: str, species: int) -> Rates:
    """The rates of reactions of one or two species. Species 0 stands for none."""
    reactions = [reaction.replace(">", ":").split(":") for reaction in scheme.split(",")]
    constants = np.array([float(constant) for *_, constant in reactions])
    first, second = np.array([[*map(int, used.split()), 0][:2] for used, *_ in reactions]).T
    changes = np.zeros((species + 1, len(reactions)))
    for number, (used, made, _) in enumerate(reactions):
        np.add.at(changes[:, number], list(map(int, made.split())), 1)
        np.add.at(changes[:, number], list(map(int, used.split())), -1)

    def rates(_: float, y: Any) -> Any:
        amounts = np.concatenate([[1.0], y])
        return changes[1:] @ (constants * amounts[first] * amounts[second])

    return rates


def numbers(text: str) -> list[float]:
    """Those between the spaces of a text."""
    return list(map(float, text.split()))


BARI = {
    "ROBER": Stiff(
        robertson,
        1e11,
        [1, 0, 0],
        1e-8,
        numbers("2.083340149701255e-8 8.333360770334713e-14 0.999999979166505"),
    ),
    "HIRES": Stiff(
        high_irradiance,
        321.8122,
        numbers("1 0 0 0 0 0 0 0.0057"),
        1e-4,
        numbers(
            """7.371312573325668e-4 1.442485726316185e-4 5.888729740967575e-5 1.175651343283149e-3
            2.386356198831331e-3 6.238968252742796e-3 2.849998395185769e-3 2.850001604814231e-3"""
        ),
    ),
    "VDPOL": Stiff(van_der_pol, 2, [2, 0], 1, [1.706167732170483, -0.8928097010247975]),
    "POLLU": Stiff(
        mass_action(POLLUTION, 20),
        60,
        numbers("0 0.2 0 0.04 0 0 0.1 0.3 0.01 0 0 0 0 0 0 0 0.007 0 0 0"),
        1e-4,
        numbers(
            """5.646255480022769e-2 0.1342484130422339 4.139734331099427e-9 5.523140207484359e-3
            2.018977262302196e-7 1.464541863493966e-7 7.784249118997964e-2 0.3245075353396018
            7.494013383880406e-3 1.622293157301561e-8 1.135863833257075e-8 2.230505975721359e-3
            2.087162882798630e-4 1.396921016840158e-5 8.964884856898295e-3 4.352846369330103e-18
            6.899219696263405e-3 1.007803037365946e-4 1.772146513969984e-6 5.682943292316392e-5"""
        ),
    ),
}


def brusselator(cells: int) -> tuple[Rates, Array]:
    """Two species that react and diffuse along a line (Hairer and Wanner 1996, IV.1), and their start."""
    diffusion, edges = (cells + 1) ** 2 / 50, np.array([[1.0, 3.0]])

    def rates(_: float, y: Any) -> Any:
        amounts = y.reshape(cells, 2)
        u, v = amounts.T
        conversion = u * u * v - 3 * u
        spread = diffusion * np.diff(np.concatenate([edges, amounts, edges]), 2, axis=0)
        return (spread + np.stack([1 - u + conversion, -conversion], axis=1)).ravel()

    u = 1 + np.sin(2 * np.pi * np.arange(1, cells + 1) / (cells + 1))
    return rates, np.stack([u, np.full(cells, 3.0)], axis=1).ravel()
