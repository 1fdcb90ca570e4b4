"""Ready equations: N bodies, mascons, perturbed orbits, and orbital elements.

Every input may be a number, an exact decimal or a parameter. A vector is any three of those, and comes back
as a NumPy array of expressions, so accelerations add to one another and to your own. Elements are six values:
the semi-major axis, the eccentricity, the inclination, the longitude of the ascending node, the argument of
the periapsis and the true anomaly, with angles in radians.
"""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from . import _native
from ._arrays import symbolic
from ._native import Expr
from ._numbers import Array, Name, Number, Numbers, Precision, as_array, as_vector
from ._system import Definitions, System
from ._system import pairs as listed

__all__ = [
    "drag",
    "elements_of",
    "exponential_density",
    "from_elements",
    "from_jacobi_elements",
    "hamiltonian",
    "kepler_position",
    "mascons",
    "n_body",
    "particle",
    "point_mass",
    "radiation_pressure",
    "restricted_three_body",
    "third_body",
    "to_elements",
    "to_jacobi_elements",
    "two_body",
    "zonal_harmonics",
]


def n_body(masses: Mapping[str, Number] | Numbers, G: Number = 1) -> System:
    """Make the gravitational N-body problem, with the invariant `energy`.

    Each body has the six variables of `particle`, in order. Bodies in a plain list are named 0, 1 and so on.
    One whose mass is 0 is attracted but does not attract.
    """
    named = masses.items() if isinstance(masses, Mapping) else enumerate(masses)
    return System._wrap(*_native.n_body(G, [(str(name), mass) for name, mass in named]))


def two_body(mu: Number = 1) -> System:
    """Make the two-body problem in relative coordinates, which keeps `energy` and `angular_momentum`."""
    return System._wrap(*_native.one_body(mu, False))


def restricted_three_body(mu: Number) -> System:
    """Make the circular restricted three-body problem in the rotating frame, with the invariant `jacobi`."""
    return System._wrap(*_native.one_body(mu, True))


def mascons(positions: Numbers, masses: Numbers, spin: Numbers = (0, 0, 0), G: Number = 1) -> System:
    """Make a particle near a body of point masses, in the frame that turns with it; `energy` is invariant."""
    if len(positions) != len(masses):
        raise ValueError(f"there are {len(positions)} positions, but {len(masses)} masses")
    points = list(zip(as_array(positions).tolist(), masses, strict=True))
    return System._wrap(*_native.mascons(G, list(spin), points))


def hamiltonian(energy: Number, pairs: Iterable[tuple[Name, Name]]) -> System:
    """Make Hamilton's equations for pairs of a coordinate and its momentum; the coordinates come first."""
    return System._wrap(*_native.hamiltonian(energy, [(q, p) for q, p in pairs]))


def lagrangian(
    lagrangian: Number, pairs: Iterable[tuple[Name, Name]], forces: Definitions | None = None
) -> System:
    """Make Lagrange's equations for pairs of a coordinate and its velocity; the coordinates come first.

    `forces` are further generalised forces, such as friction, by coordinate.
    """
    return System._wrap(*_native.lagrangian(lagrangian, listed(pairs), listed(forces)))


def _vector(exprs: list[Expr]) -> Array:
    vector: Array = symbolic(np.array(exprs, dtype=object))
    return vector


def _formula(name: str, numbers: list[Any], *vectors: Numbers) -> Array:
    return _vector(_native.formula(name, numbers, [list(vector) for vector in vectors]))


def particle(name: object = None) -> tuple[Array, Array]:
    """Give the symbols of a position and a velocity: `x` to `vz`, or `x_Sun` to `vz_Sun` for a named body."""
    suffix = "" if name is None else f"_{name}"
    position, velocity = ([_native.symbol(f"{v}{axis}{suffix}") for axis in "xyz"] for v in ("", "v"))
    return _vector(position), _vector(velocity)


def point_mass(mu: Number, position: Numbers) -> Array:
    """Give the pull of a point mass at the origin, where `mu` is G times its mass."""
    return _formula("point_mass", [mu], position)


def zonal_harmonics(mu: Number, radius: Number, coefficients: Numbers, position: Numbers) -> Array:
    """Give what J2, J3 and so on, not normalised, add to the pull of a body whose axis is z."""
    return _formula("zonal_harmonics", [mu, radius, *coefficients], position)


def exponential_density(density: Number, radius: Number, scale_height: Number, position: Numbers) -> Expr:
    """Give the density of air that has `density` at `radius` and thins by e in each `scale_height`."""
    return Expr(_formula("exponential_density", [density, radius, scale_height], position)[0])


def drag(area_per_mass: Number, density: Number, velocity: Numbers) -> Array:
    """Give the drag at a velocity through the air. `area_per_mass` includes the drag coefficient."""
    return _formula("drag", [area_per_mass, density], velocity)


def radiation_pressure(strength: Number, source: Numbers, position: Numbers) -> Array:
    """Give the push of light, with no shadow. `strength` is the acceleration times the distance squared."""
    return _formula("radiation_pressure", [strength], source, position)


def third_body(mu: Number, body: Numbers, position: Numbers) -> Array:
    """Give the pull of a third body at the position `body`, less its pull on the central one."""
    return _formula("third_body", [mu], body, position)


def kepler_position(mu: Number, elements: Numbers) -> Array:
    """Give the position at time `t` of a body on an ellipse that has these elements at time 0."""
    return _formula("kepler_position", [mu, *elements])


def elements_of(mu: Number, position: Numbers, velocity: Numbers) -> Array:
    """Give the osculating elements as expressions, for events and compiled functions."""
    return _formula("elements", [mu], position, velocity)


def _convert(steps: list[str], mu: Number, masses: Numbers, values: Numbers, precision: Precision) -> Array:
    flat = as_array(values).ravel()
    for step in steps:
        flat = _native.convert_orbits(step, mu, as_vector(masses, "the masses"), flat, precision)
    return flat


def _rows_of_six(values: Numbers) -> tuple[int, ...]:
    if (shape := as_array(values).shape)[-1:] != (6,):
        raise ValueError(f"expected rows of 6 values, but the shape is {shape}")
    return shape


def to_elements(mu: Number, states: Numbers, *, mean: bool = False, precision: Precision = "f64") -> Array:
    """Convert rows of a relative position and velocity to elements; with `mean`, the anomaly is the mean."""
    shape = _rows_of_six(states)
    return _convert(["to_elements", *["to_mean"] * mean], mu, [], states, precision).reshape(shape)


def from_elements(
    mu: Number, elements: Numbers, *, mean: bool = False, precision: Precision = "f64"
) -> Array:
    """Convert rows of elements to a relative position and velocity."""
    shape = _rows_of_six(elements)
    return _convert([*["from_mean"] * mean, "from_elements"], mu, [], elements, precision).reshape(shape)


def to_jacobi_elements(
    masses: Numbers, state: Numbers, G: Number = 1, *, mean: bool = False, precision: Precision = "f64"
) -> Array:
    """Convert a state of `n_body` to a row of Jacobi elements for every body but the first."""
    return _convert(["to_jacobi", *["to_mean"] * mean], G, masses, state, precision).reshape(-1, 6)


def from_jacobi_elements(
    masses: Numbers, elements: Numbers, G: Number = 1, *, mean: bool = False, precision: Precision = "f64"
) -> Array:
    """Convert Jacobi elements to a state of `n_body`, with the centre of mass at rest at the origin."""
    return _convert([*["from_mean"] * mean, "from_jacobi"], G, masses, elements, precision)
