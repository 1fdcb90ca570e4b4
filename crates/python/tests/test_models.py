"""The ready models, against Kepler's laws and their own invariants."""

import math

import numpy as np
import pytest
from numpy.testing import assert_allclose

import jetstep
from jetstep import Integrator, models


def test_two_bodies_return_after_a_period():
    masses, elements = [1, 0.5], [[2, 0.3, 0.2, 0.1, 0.4, 1.0]]
    start = models.from_jacobi_elements(masses, elements, mean=True)
    result = Integrator(models.n_body(masses), start).propagate_until(2 * math.pi * math.sqrt(8 / 1.5))
    assert_allclose(models.to_jacobi_elements(masses, result.state, mean=True), elements, atol=1e-13)


def test_elements_of_a_known_orbit():
    state, elements = [0.5, 0, 0, 0, math.sqrt(3), 0], [1, 0.5, 0, 0, 0, 0]
    assert_allclose(models.to_elements(1, state), elements, atol=1e-15)
    assert_allclose(models.from_elements(1, [elements]), [state], atol=1e-15)
    as_formulas = jetstep.Evaluator(
        np.concatenate(models.particle()), models.elements_of(1, *models.particle())
    )
    assert_allclose(as_formulas(state), elements, atol=1e-15)
    assert_allclose(
        jetstep.Evaluator("t", models.kepler_position(1, elements))([math.pi]), [-1.5, 0, 0], atol=1e-15
    )


@pytest.mark.parametrize(
    ("system", "invariant"),
    [
        (models.two_body(), "angular_momentum"),
        (models.restricted_three_body("1/100"), "jacobi"),
        (models.mascons([[0.1, 0, 0], [-0.1, 0, 0]], [0.5, 0.5], spin=[0, 0, 0.3]), "energy"),
        (models.hamiltonian("(a^2 + b^2 + c^2)/2 + cos(x*y*z)", zip("xyz", "abc", strict=True)), "energy"),
        (models.lagrangian("a^2 + (b + x*c)^2 + c^2 - y*z", zip("xyz", "abc", strict=True)), "energy"),
    ],
)
def test_invariants_are_kept(system, invariant):
    it = Integrator(system, [0.6, 0.1, 0.1, 0, 0.9, 0.1])
    before = it.evaluate(invariant)
    it.propagate_until(2)
    assert it.evaluate(invariant) == pytest.approx(before, rel=1e-13)


def test_accelerations_have_their_textbook_values():
    r, v = [2, 0, 0], [0, 3, 0]
    for acceleration, expected in [
        (models.point_mass(8, r), [-2, 0, 0]),
        (models.zonal_harmonics(8, 1, [0.1], r), [-1.5 * 0.1 * 8 / 16, 0, 0]),
        (models.drag(2, models.exponential_density(5, 1, 1, r), v), [0, -45 / math.e, 0]),
        (models.radiation_pressure(9, [-1, 0, 0], r), [1, 0, 0]),
        (models.third_body(1, [3, 0, 0], r), [1 - 1 / 9, 0, 0]),
    ]:
        assert_allclose(list(map(float, acceleration)), expected, atol=1e-15)


def test_terms_can_be_added():
    _, v = models.particle()
    system = models.two_body().add(terms=zip(v, -jetstep.symbol("c") * v, strict=True), parameters={"c": 0.1})
    it = Integrator(system, [1, 0, 0, 0, 1, 0])
    it.propagate_until(2)
    assert it.evaluate("angular_momentum") == pytest.approx(math.exp(-0.2), rel=1e-14)
