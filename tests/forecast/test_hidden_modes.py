"""Damping a mode that a law would hide, against closed forms and a plain simulation."""

import numpy as np
import pytest
from helpers import seeds
from hypothesis import given
from numpy.testing import assert_allclose
from scipy.signal import lfilter

from olcontrol._forecast import hidden_modes, regression, steering
from olcontrol._forecast.memory import Memory

MEMORY = Memory((6, 6), 1, 40)
V = MEMORY.starts[1]  # The place of the newest input.


def pair(radius, angle):
    return np.array([1, -2 * radius * np.cos(angle), radius**2])


def fit_of(A, B, deviation=0.0):
    """A y' = B v + noise, where each coefficient of B is known to within the deviation."""
    theta, n = np.zeros((1, MEMORY.features)), MEMORY.features
    theta[0, : len(A) - 1], theta[0, V : V + len(B)] = -A[1:], B
    covariance = np.diag(deviation**2 * (theta[0] != 0) * (np.arange(n) >= V))
    return regression.Fit(np.ones(n), theta, covariance[None], np.ones(1), np.eye(n), 0 * theta)


def laws(fit):
    """With a horizon of 75 steps and next to no charges: as LQR gives it, and stabilised."""
    law = steering.steer(fit, MEMORY, np.eye(1), 1e-9 * np.eye(1), *np.zeros((3, 1)), 1 - 1 / 75)
    return law, hidden_modes.stabilised(law, fit, MEMORY)


def corrections(A, B, K, steps=3000):
    """After one pulse of noise."""
    x, y, v = np.zeros(MEMORY.features), np.zeros(steps + 3), np.zeros(steps + 3)
    for t in range(3, steps + 3):
        y[t] = B @ v[t - 1 :: -1][:3] - A[1:] @ y[t - 1 :: -1][:2] + (t == 3)
        x = MEMORY.transition @ x
        x[0] = y[t]
        x[V] = v[t] = -K[0] @ x
    return v


@given(seeds)
def test_a_cancelled_zero_outside_the_circle_is_reflected_in_it(seed):
    growth, angle = np.random.default_rng(seed).uniform([0.003, 0.1], [0.006, 3])
    A, B = pair(0.9, angle / 2), pair(1 + growth, angle)
    for law, radius in zip(laws(fit_of(A, B)), (1 + growth, 1 - growth), strict=True):
        v = corrections(A, B, law.K)[1000:]
        assert np.abs(lfilter(pair(radius, angle), 1, v)[2:]).max() < 1e-5 * np.abs(v).max()


@given(seeds)
def test_so_is_the_zero_of_a_slow_inverse_response(seed):
    growth = np.random.default_rng(seed).uniform(0.003, 0.006)
    A, B = pair(0.9, 0.4), np.poly([1 + growth, -0.5])
    for law, radius in zip(laws(fit_of(A, B)), (1 + growth, 1 - growth), strict=True):
        v = corrections(A, B, law.K)[1000:]
        assert_allclose(v[1:], radius * v[:-1], rtol=1e-5)


@pytest.mark.parametrize(
    ("A", "B", "deviation"),
    [
        pytest.param(pair(0.9, 0.4), pair(0.997, 0.8), 0, id="a zero inside the circle"),
        pytest.param(pair(1.0005, 0.8), pair(1.001, 0.8), 0, id="a tone"),
        pytest.param(pair(1.0005, 0.005), pair(1.001, 0.005), 0, id="a drift"),
        pytest.param(pair(0.9, 0.4), pair(1.003, 0.8), 0.02, id="a rough fit"),
    ],
)
def test_other_poles_are_left_where_they_are(A, B, deviation):
    plain, stabilised = laws(fit_of(A, B, deviation))
    assert_allclose(stabilised.K, plain.K, rtol=0)


@pytest.mark.parametrize(("B", "needed"), [(pair(1.003, 1.5), 1), (np.poly([1.003, -0.5]), 4)])
@pytest.mark.parametrize(("share", "is_moved"), [(0.8, False), (1.25, True)])
def test_a_pole_is_moved_once_its_growth_is_clear_of_the_fits_error(B, needed, share, is_moved):
    A, deviations = pair(0.9, 0.4), share * needed
    # The minimum-variance law, B v = (A - 1) y', closes the loop of each plant near the fit.
    plants = B + 1e-4 * np.random.default_rng(0).normal(size=(2000, 3))
    loops = [np.convolve(A, B) - np.convolve(np.r_[0, A[1:]], each) for each in plants]
    spread = np.std([np.abs(np.roots(each)).max() for each in loops]) / 1e-4
    plain, stabilised = laws(fit_of(A, B, 0.003 / deviations / spread))
    assert (np.abs(stabilised.K - plain.K).max() > 1e-4) == is_moved
