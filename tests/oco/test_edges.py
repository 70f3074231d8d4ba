"""Valid problems at the edges: any scale, terms that cancel, kinks and matrix histories."""

import cvxpy as cp
import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from olcontrol import oco

TARGET = np.array([0.5, -0.25])
LOSSES = {
    "smooth": lambda r, k: oco.CvxpyLoss(lambda h: k / r**2 * cp.sum_squares(h - r * TARGET)),
    "unscaled": lambda r, k: oco.CvxpyLoss(lambda h: cp.sum_squares(h - r * TARGET)),
    "kinked": lambda r, k: oco.CvxpyLoss(lambda h: k / r * cp.norm(h - r * TARGET, "inf")),
    "quadratic": lambda r, k: oco.QuadraticLoss(k / r**2 * np.eye(2), -2 * k / r * TARGET),
    "callable": lambda r, k: oco.CallableLoss(
        lambda h: k * np.abs(h / r - TARGET).sum(), lambda h: k / r * np.sign(h / r - TARGET)
    ),
}


@pytest.mark.parametrize("kind", LOSSES)
@settings(max_examples=8)
@given(st.integers(-8, 8), st.integers(-8, 8), st.booleans())
@example(-8, -8, True)
@example(8, -8, False)
@example(-8, 8, False)
@example(0, -8, True)
def test_the_best_decision_does_not_depend_on_scale(kind, size, weight, box):
    r, loss = 10.0**size, LOSSES[kind](10.0**size, 10.0**weight)
    domain = oco.Box([-r, -r], r) if box else oco.Ball(2, r)
    game = oco.Game(oco.MatrixMemory(np.zeros((2, 2)), np.eye(2)), domain, [loss] * 3)
    assert_allclose(game.best_decision / r, TARGET, atol=1e-4)


@given(st.integers(-8, 8), st.integers(-8, 8), st.sampled_from([0.0, 0.5]))
def test_quadratics_that_press_on_a_box_at_any_scale(size, weight, second):
    r, k = 10.0**size, 10.0**weight
    loss = oco.QuadraticLoss(k / r**2 * np.diag([1, second]), k / r * np.array([-1, 3]))
    game = oco.Game(oco.MatrixMemory(np.zeros((2, 2)), np.eye(2)), oco.Box([-r, -r], r), [loss])
    assert_allclose(game.best_decision / r, [0.5, -1], atol=1e-5)


@given(st.floats(0.01, 0.99), st.integers(-8, 8))
def test_a_movement_cost_whose_terms_cancel_is_convex(share, power):
    v, memory, box = np.array([1, -share, share - 1]), oco.FiniteMemory(3), oco.Box(-1, 1)
    loss = oco.QuadraticLoss(10.0**power * np.outer(v, v), [10.0**power, 0, 0])
    game = oco.Game(memory, box, [loss] * 9)
    assert game.best_decision == pytest.approx(-1, abs=1e-6)
    assert np.isfinite(game.play(oco.FTRL(memory, box)).regret)


W = np.arange(6.0).reshape(3, 2) - 2
MATRIX_LOSSES = [
    lambda h: cp.sum_squares(h - W),
    lambda h: cp.sum_squares(h @ W.T),
    lambda h: cp.sum_squares(h[1:] - h[:-1]) + cp.sum(cp.multiply(W, h)),
    lambda h: cp.sum_squares(h - np.array([1.0, 2.0])),
    lambda h: cp.sum_squares(cp.sum(h, axis=0)) + cp.norm(h.T[0]),
    lambda h: cp.sum(cp.norm(h - W, axis=1)),
    lambda h: cp.sum(cp.norm(h - W, "inf", axis=0)),
    lambda h: cp.sum(cp.max(h, axis=1)) + cp.log_sum_exp(h),
    lambda h: cp.sum_squares(cp.cumsum(h, axis=0)),
    lambda h: cp.sum_squares(cp.hstack([h, 2 * h]) - 1) + cp.norm(h, "nuc"),
    lambda h: cp.sum_largest(h, 2) + cp.sigma_max(h) + cp.tv(h) + cp.norm(h, "inf"),
]


@pytest.mark.parametrize("function", MATRIX_LOSSES, ids=range(len(MATRIX_LOSSES)))
def test_cvxpy_gradients_match_differences_on_matrix_histories(function):
    loss, h = oco.CvxpyLoss(function), np.random.default_rng(0).normal(size=(3, 2))
    steps = 1e-6 * np.eye(6).reshape(6, 3, 2)
    differences = [(loss.value(h + step) - loss.value(h - step)) / 2e-6 for step in steps]
    assert_allclose(loss.gradient(h).ravel(), differences, atol=1e-4)


def test_a_loss_with_a_kink_plays():
    memory, ball = oco.MatrixMemory(0.5 * np.eye(2), np.eye(2)), oco.Ball(2)
    game = oco.Game(memory, ball, [oco.CvxpyLoss(lambda h: cp.norm(h - 1, "inf"))] * 12)
    assert game.play(oco.FTRL(memory, ball)).losses[-1] < 0.3


@pytest.mark.parametrize("p", [1, 2, 3])
def test_the_batch_of_a_finite_memory_is_its_length(p):
    assert oco.batch_size(oco.FiniteMemory(100, p)) == 100
