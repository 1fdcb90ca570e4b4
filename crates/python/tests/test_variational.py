"""Sensitivities and chaos indicators, against closed forms and published figures."""

import math
import pickle
import signal
import threading

import numpy as np
import pytest
from numpy.testing import assert_allclose

import jetstep
from jetstep import Ensemble, Megno, Tangents, Variations

x, y, z, v, k = jetstep.symbols("x y z v k")


def test_first_and_second_derivatives_by_name():
    variations = pickle.loads(pickle.dumps(Variations({x: -k * x}, [x, k], 2, parameters={k: 0.5})))
    it = variations.integrator([3])
    it.propagate_until(2)
    assert variations.derivative(it, x, k) == pytest.approx(-6 / math.e, rel=1e-14)
    assert variations.derivative(it, x, k, "k") == pytest.approx(12 / math.e, rel=1e-14)


def test_the_transition_matrix_of_a_spring_is_a_rotation():
    variations = Variations({x: v, v: -x})
    rotations = [[[math.cos(t), math.sin(t)], [-math.sin(t), math.cos(t)]] for t in (1, 2, 3)]
    grid = variations.integrator([1, 0]).propagate_grid([1, 2, 3])
    assert_allclose(variations.transition_matrix(grid), rotations, atol=1e-14)
    members = Ensemble(variations.system).propagate_until(variations.initial_state(np.eye(2)), 1)
    assert_allclose(variations.transition_matrix(members), [rotations[0]] * 2, atol=1e-14)


def test_a_tangent_vector_follows_the_flow():
    tangents = Tangents({x: v, v: -x}, 1)
    it = tangents.integrator([1, 0])
    tangents.set_vectors(it, [[0, 1]])
    it.propagate_until(1)
    assert_allclose(tangents.vectors(it), [[math.sin(1), math.cos(1)]], atol=1e-14)


def test_the_lorenz_spectrum():
    tangents = Tangents({x: 10 * (y - x), y: x * (28 - z) - y, z: x * y - 8 * z / 3})
    it = tangents.integrator([1, 1, 20])
    tangents.lyapunov_exponents(it, 20)
    exponents = tangents.lyapunov_exponents(it, 420)
    assert_allclose(exponents, [0.906, 0, -14.57], atol=0.05)
    assert exponents.sum() == pytest.approx(-41 / 3, abs=1e-9) and it.time == 420


def test_ctrl_c_ends_an_endless_spectrum_where_it_has_got_to():
    tangents = Tangents({x: v, v: -x}, 1)
    it = tangents.integrator([1, 0])
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    threading.Timer(0.5, signal.raise_signal, [signal.SIGINT]).start()
    with pytest.raises(KeyboardInterrupt):
        tangents.lyapunov_exponents(it, 1e14)
    signal.signal(signal.SIGINT, previous)
    assert it.time > 0 and it[x] == pytest.approx(math.cos(it.time), abs=1e-8)


def test_megno_of_a_kepler_orbit_is_two():
    megno, start = Megno(jetstep.models.two_body()), [1, 0, 0, 0, 1.1, 0]
    it = megno.integrator(start)
    it.propagate_until(3000)
    members = Ensemble(megno.system).propagate_until(megno.initial_state(start), 3000)
    assert_allclose([megno.mean(it), *megno.mean(members)], 2, atol=0.1)
