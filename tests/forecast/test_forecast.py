"""The regression and the steering law, against closed forms and python-control."""

import control
import numpy as np
import pytest
from helpers import seeds
from hypothesis import given
from numpy.testing import assert_allclose
from scipy.linalg import solve_discrete_are
from scipy.signal import lfilter
from scipy.stats import multivariate_normal

from olcontrol._forecast import memory, regression, steering
from olcontrol._forecast.response import frequency_response

ONE, TWO, THREE = (memory.Memory((6,) * count, count - 1, 40) for count in (1, 2, 3))
RATES, F = ONE.rates, ONE.transition


def fitted(seed, rows=3000):
    """y' = 0.8 y + 0.5 v + noise, beside an input that has no effect."""
    rng = np.random.default_rng(seed)
    v = rng.normal(size=(rows, 2))
    y = lfilter([0, 1], [1, -0.8], 0.5 * v[:, 0] + 0.1 * rng.normal(size=rows))
    x, X = np.zeros((3, len(F))), []
    for values in np.column_stack([y, v]):
        X.append(x.ravel().copy())
        for own, value in zip(x, values, strict=True):
            memory.push(own, RATES, value)
    sums = regression.Regression.empty(THREE).added(np.array(X), y[:, None], 1)
    for _ in range(10):
        fit, sums = regression.solve(sums, THREE)
    return fit


def exact(theta):
    n = theta.size
    return regression.Fit(np.ones(n), theta, np.zeros((1, n, n)), np.ones(1), np.eye(n), 0 * theta)


@given(seeds)
def test_the_kernel_steps_the_memory_by_its_matrix(seed):
    x = np.random.default_rng(seed).normal(size=len(F))
    expected = F @ x + 0.7 * np.eye(len(F))[0]
    memory.push(x, RATES, 0.7)
    assert_allclose(x, expected, atol=1e-15)


def test_the_fit_has_the_plants_response_and_switches_off_an_absent_input():
    fit, angles = fitted(0), np.geomspace(0.05, 3, 9)
    found = frequency_response(fit.theta / fit.scale, THREE, angles)[:, 0]
    assert_allclose(found[:, 0], 0.5 / (np.exp(1j * angles) - 0.8), rtol=0.06)
    assert np.abs(found[:, 1]).max() < 0.02
    assert_allclose(fit.noise, 0.01, rtol=0.1)
    assert fit.chi_squared(slice(10, 20)) > 1e4 > 30 > fit.chi_squared(slice(20, 30))


@pytest.mark.parametrize("seed", range(3))
def test_the_fit_of_a_noise_free_loop_is_that_of_many_noisy_copies(seed):
    rng, copies, empty = np.random.default_rng(seed), 300, regression.Regression.empty(TWO)
    v, load = rng.normal(size=(2, 400))
    y = lfilter([1], np.poly([0.95] * 3), v + 0.1 * load)
    x = TWO.replayed(np.zeros(TWO.features), np.c_[y, v])[0]
    fit = regression.solve(empty.added(x, y[:, None], 1), TWO)[0]
    size = np.sqrt(regression.ASSUMED_NOISE) * fit.scale[0]
    noisy, wanted = np.tile(x, (copies, 1)), np.tile(y, copies)
    noisy[:, : TWO.lags[0]] += size * rng.normal(size=(len(noisy), TWO.lags[0]))
    noisy, ridge = noisy / fit.scale, copies * np.diag(fit.noise / fit.prior_variances[0])
    theta = np.linalg.solve(noisy.T @ noisy + ridge, noisy.T @ wanted)
    own, best = (np.mean((noisy @ each - wanted) ** 2) for each in (fit.theta[0], theta))
    assert own == pytest.approx(best, rel=0.02)
    assert fit.noise[0] == pytest.approx(own, rel=0.1)


@given(seeds)
def test_the_log_odds_are_the_ratio_of_two_marginal_likelihoods(seed):
    rng = np.random.default_rng(seed)
    x = rng.normal(size=(60, TWO.features))
    y = x[:, 0] + 0.3 * x[:, 10] + rng.normal(size=60)
    fit = regression.solve(regression.Regression.empty(TWO).added(x, y[:, None], 1), TWO)[0]
    spread = x / fit.scale * np.sqrt(fit.prior_variances)
    both, own = (
        multivariate_normal(cov=each @ each.T + fit.noise * np.eye(60)).logpdf(y)
        for each in (spread, spread[:, :10])
    )
    assert_allclose(fit.log_odds(TWO.blocks[1]), both - own, atol=1e-6)


@given(seeds)
def test_doubling_solves_the_riccati_equation(seed):
    rng = np.random.default_rng(seed)
    A, B, root = 0.4 * rng.normal(size=(4, 4)), rng.normal(size=(4, 2)), rng.normal(size=(6, 6))
    W = root @ root.T
    Q, R, N = W[:4, :4], W[4:, 4:], W[:4, 4:]
    assert_allclose(
        steering.riccati(A, B, Q, R, N), solve_discrete_are(A, B, Q, R, s=N), rtol=1e-4, atol=1e-6
    )


def test_steering_an_exact_fit_is_lqr_with_a_charge_for_moving():
    theta = np.zeros((1, 2 * len(F)))
    theta[0, [0, len(F)]] = 0.8, 0.5
    fit = exact(theta)
    law = steering.steer(
        fit, TWO, np.eye(1), 0.1 * np.eye(1), np.array([2.0]), *np.zeros((2, 1)), 1.0
    )
    # The state is y and the last v.
    K = control.dlqr([[0.8, 0], [0, 0]], [[0.5], [1]], np.diag([1, 2]), 2.1, [[0], [-2]])[0]
    assert_allclose(law.K[0, [0, len(F) + 1]], K[0], rtol=1e-4)
    assert not np.delete(law.K, [0, len(F), len(F) + 1]).round(8).any()  # x[len(F)] is zero.


def test_effort_is_charged_on_the_distance_of_the_input_from_its_slowest_filter():
    size = len(F)
    theta = np.zeros((1, 2 * size))
    theta[0, [0, size]] = 0.8, 0.5
    fit = exact(theta)
    none = np.zeros(1)
    law = steering.steer(fit, TWO, np.eye(1), 0.1 * np.eye(1), none, np.array([2.0]), none, 1.0)
    # The state is y, and the memory of v without its newest value.
    A = np.block([[0.8 * np.eye(1, size)], [np.zeros((size - 1, 1)), F[1:, 1:]]])
    B, slowest = np.vstack([[0.5], F[1:, :1]]), np.eye(size)[:, -1:]
    Q = np.diag(np.eye(size)[0]) + 2 * slowest @ slowest.T
    K = control.dlqr(A, B, Q, 2.1, -2 * slowest)[0]
    assert_allclose(np.delete(law.K[0], range(1, size + 1)), K[0], rtol=1e-3, atol=1e-6)


@pytest.mark.parametrize(("zero", "steady_gain"), [(1.0, 0.0), (0.5, 2.5)])
def test_damping_keeps_the_steady_gain_with_and_without_an_integrator(zero, steady_gain):
    size = len(F)
    theta = np.zeros((1, 2 * size))
    theta[0, [0, size, size + 1]] = 0.8, 1, -zero
    own, driven = steering.damped(theta, TWO, 0.8, 200).reshape(2, size).sum(axis=1)
    assert driven / (1 - own) == pytest.approx(steady_gain, rel=0.03, abs=1e-12)


@given(seeds)
def test_a_damped_forecast_dies_away(seed):
    theta = 0.3 * np.random.default_rng(seed).normal(size=(1, 2 * len(F)))

    def radius(forecast):
        return np.abs(np.linalg.eigvals(F + np.eye(len(F), 1) * forecast[:, : len(F)])).max()

    assert radius(steering.damped(theta, TWO, radius(theta), 200)) < 1


@given(seeds)
def test_a_warm_start_comes_near_to_the_law_of_a_cold_one(seed):
    theta = np.zeros((1, 2 * len(F)))
    theta[0, [0, 1, len(F)]] = 0.9, -0.2, 0.5
    moved = theta * np.random.default_rng(seed).uniform(0.9, 1.1, theta.shape)
    charges = TWO, np.eye(1), 0.1 * np.eye(1), np.ones(1), np.ones(1), np.zeros(1), 0.99
    start, cold = (steering.steer(exact(each), *charges).K for each in (theta, moved))
    warm = steering.steer(exact(moved), *charges, start).K
    assert np.linalg.norm(warm - cold) < 0.25 * np.linalg.norm(start - cold)


@given(seeds)
def test_a_replay_gives_the_memory_that_each_sample_was_forecast_from(seed):
    layout, samples = memory.Memory((3, 9), 1, 40), np.random.default_rng(seed).normal(size=(30, 2))
    rows = layout.replayed(np.zeros(layout.features), samples)[0]
    assert_allclose(rows[20, :3], samples[19:16:-1, 0])
    assert_allclose(rows[20, layout.starts[1] :][:9], samples[20:11:-1, 1])
