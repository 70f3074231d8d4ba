"""The forecaster's gains, against the closed form for a disturbance of known dynamics."""

import numpy as np
import pytest
from scipy.linalg import solve_discrete_are
from scipy.signal import lfilter

import olcontrol


@pytest.mark.parametrize("pole", [-0.7, 0.6, 0.95])
def test_it_finds_the_best_feed_forward_for_a_first_order_disturbance(pole):
    w = lfilter([1], [1, -pole], np.random.default_rng(0).normal(size=30_000))
    controller = olcontrol.design((0.9, 1.0), 1, 1, dt=1, forgetting=1)
    engine, pairs = controller._parts, []

    class Spy:
        def step(self, x):
            u = controller.step(x)
            pairs.append(engine.statistics.phi @ engine.ftrl.gains[:, -1])
            return u

    olcontrol.simulate((0.9, 1.0), Spy(), w, dt=1)
    A, B = np.array([[0.9, pole], [0, pole]]), np.array([[1.0], [0]])
    P = solve_discrete_are(A, B, np.diag([1.0, 0]), 1)
    best = -(B.T @ P @ A)[0, 1] / (1 + P[0, 0]) * w[-2001:-1]
    assert np.std(pairs[-2000:] - best) < 0.1 * np.std(best)
