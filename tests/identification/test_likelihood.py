"""The likelihood and its search, against differences and known plants."""

import control
import numpy as np
import pytest
from helpers import seeds
from hypothesis import given, settings
from numpy.testing import assert_allclose
from scipy.signal import lfilter

from olcontrol.identification.likelihood import Likelihood
from olcontrol.identification.parametrisation import Parametrisation

Z = np.exp(1j * np.geomspace(0.01, 3, 7))


def random_guess(rng, p, radius):
    A = rng.standard_normal((4, 4))
    A *= radius / np.abs(np.linalg.eigvals(A)).max()
    return Parametrisation(
        A, rng.standard_normal((4, 3)) * [1, 1, 0.01], rng.standard_normal((p, 4))
    )


def response(theta):
    return control.ss(theta.A, theta.B, theta.C, 0, 1)(Z, squeeze=False)


@settings(max_examples=20)
@given(seeds)
def test_the_modal_form_and_an_undriven_mode_leave_the_plant_as_it_is(seed):
    theta = random_guess(rng := np.random.default_rng(seed), 2, 0.9)
    more = theta.with_mode(0.6 + 0.7j, rng.standard_normal(2) * [1, 1j]).with_mode(0.97, np.ones(2))
    assert len(more.A) == 7
    for other in theta.modal(), more:
        assert_allclose(response(other), response(theta), atol=1e-8 * np.abs(response(theta)).max())


@pytest.mark.parametrize("modal", [False, True])
@pytest.mark.parametrize("radius", [0.9, 1.2])
@pytest.mark.parametrize(("p", "frequencies"), [(1, ()), (2, (0.1, 1.0))])
def test_the_slope_is_that_of_the_cost(modal, radius, p, frequencies):
    theta = random_guess(rng := np.random.default_rng(p), p, radius)
    theta, weights = theta.modal() if modal else theta, rng.uniform(0.2, 1, (500, 1))
    u, y = rng.standard_normal((500, 2)), np.cumsum(rng.standard_normal((500, p)), axis=0)
    likelihood = Likelihood(u, y, 4, False, weights, frequencies)
    slope = likelihood.slopes(theta, likelihood.noise(theta))[1]
    steps = 1e-6 * np.eye(len(slope))
    falls = [likelihood.cost(theta.moved(-s)) - likelihood.cost(theta.moved(s)) for s in steps]
    assert_allclose(slope, np.divide(falls, 4e-6), atol=1e-4 * np.abs(slope).max())


@pytest.mark.parametrize("modal", [False, True])
def test_a_state_that_dies_within_the_lags_does_not_run_wild(modal):
    """Its effect is rounding, and a step scaled to that would be of any size."""
    u, noise = np.random.default_rng(0).standard_normal((2, 2000, 1))
    y = lfilter([0, 1], [1, -0.3], u, axis=0) + 0.1 * noise
    theta = Parametrisation(np.array([[0.1]]), np.array([[0.5, 0]]), np.eye(1))
    likelihood = Likelihood(u, y, 60, True)
    found = likelihood.refined(theta.modal() if modal else likelihood.relocated(theta))[1]
    assert found.poles == pytest.approx([0.3], abs=0.01)
    assert np.abs(likelihood.response(found) - y).max() < 3
