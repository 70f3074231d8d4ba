"""The engine's objective and its FTRL step, against plain simulations and `oco.FTRL`."""

from itertools import pairwise

import control
import numpy as np
import pytest
from helpers import random_case, seeds
from hypothesis import given, settings
from numpy.testing import assert_allclose

import olcontrol
from olcontrol import oco
from olcontrol._engine.learning import ftrl
from olcontrol.dac.bank import long_bank


def features(d, lags):
    """Row t is phi_t, which has seen d up to row t - 1, by a dense filter."""
    Az, b = long_bank(lags)
    z, rows = np.zeros((d.shape[1], len(b))), []
    for values in d:
        rows.append(z.ravel())
        z = z @ Az.T + np.outer(values, b)
    return np.array(rows)


def excess(engine, M):
    """What the learner's sums say that v = M phi would have cost, beyond the base."""
    size, statistics = M.shape[1], engine.statistics
    pending = statistics.pending[: statistics.waiting, :size]  # These tests forget nothing.
    V = np.tril(statistics.V[:size, :size] + pending.T @ pending)
    C = statistics.C[: M.size].reshape(size, -1).T
    return np.trace(M.T @ engine.S @ M @ (V + np.tril(V, -1).T)) + 2 * np.sum(M * C)


def dac_cost(case, K, phi, M, steps):
    """By simulation, with the terminal cost."""
    x, u = case.loop(lambda t, x: M @ phi[t] - K @ x, case.w[:steps])
    end = case.A @ x[-1] + case.B @ u[-1] + case.w[steps - 1]
    return case.total(x, u) + end @ control.dlqr(case.A, case.B, case.Q, case.R)[1] @ end


@settings(max_examples=10)
@given(seeds)
def test_the_objective_is_the_cost_that_a_fixed_dac_would_have_had(seed):
    case = random_case(seed, steps=60, n=4, m=3, q=3)
    controller = case.design(forgetting=1)
    case.run(controller, np.vstack([case.d, case.d[:1]]))
    engine = controller._parts
    phi = features(case.w @ engine.channels.dual[:, : engine.channels.rank], 4)
    M = np.random.default_rng(seed).normal(size=(3, phi.shape[1]))
    costs = [dac_cost(case, controller.K, phi, gains, 60) for gains in (M, 0 * M)]
    assert excess(engine, M) == pytest.approx(costs[0] - costs[1])


@pytest.mark.parametrize("steps", [203, 204, 205, 206])
def test_samples_that_wait_to_join_V_are_discounted_like_the_rest(steps):
    case = random_case(0, steps=steps, n=3, m=2, q=3)
    controller = case.design(forgetting=0.99)
    case.run(controller, np.vstack([case.d, case.d[:1]]))
    statistics, channels = controller._parts.statistics, controller._parts.channels
    phi = features(case.w @ channels.dual, 4) * np.sqrt(0.99 ** np.arange(steps))[::-1, None]
    added = phi[: steps - statistics.waiting]
    assert_allclose(
        np.tril(statistics.V) * 0.99**statistics.waiting, np.tril(added.T @ added), atol=1e-9
    )


def test_on_outputs_it_is_the_cost_over_the_base():
    plant, rng = control.tf([0.3, 0.1], [1, -1.2, 0.5], 1), np.random.default_rng(0)
    sys, base = control.ss(plant), control.tf([0.3, -0.2], [1, -0.9], 1)
    d = np.r_[np.sin(np.arange(150) / 4 + 1) + 0.3 * rng.normal(size=150), np.zeros(250)]
    controller = olcontrol.improve(sys, base, 2, 0.1, forgetting=1, lags=4)
    engine, phi = controller._parts, []
    engine.guarded = 0

    class Spy:
        def step(self, y):
            u = controller.step(y)
            phi.append(engine.statistics.phi.copy())
            return u

    olcontrol.simulate(plant, Spy(), d[:300])
    alone = control.forced_response(control.feedback(1, plant * base), U=d).outputs
    own = -control.forced_response(base, U=alone).outputs
    M, K = rng.normal(size=(1, 11)), engine.K.T
    # The input is the base's, less K delta, plus v; and v stops once the record has faded.
    v = np.r_[(np.array(phi) @ M.T)[:, 0], np.zeros(100)]
    loop = control.ss(sys.A - sys.B @ K, sys.B, np.vstack([sys.C, -K]), [[0], [1]], 1)
    dy, du = control.forced_response(loop, U=v).outputs
    cost = np.sum(2 * (alone + dy) ** 2 + 0.1 * (own + du) ** 2 - 2 * alone**2 - 0.1 * own**2)
    assert excess(engine, M) == pytest.approx(cost, rel=2e-3)


def test_the_solver_gives_what_oco_ftrl_plays_on_the_same_losses():
    case, steps = random_case(1, steps=21, n=3, m=1, q=1), 20
    controller = case.design(forgetting=1)
    engine, K = controller._parts, controller.K
    engine.hint_weight, engine.ftrl.centred = 0, 0  # The two departures from the paper's step.

    def step(t, x):
        engine.ftrl.since = ftrl.BATCH  # Solve at every step.
        return controller.step(x)

    case.loop(step)
    d = case.w[:steps] @ engine.channels.dual[:, :1]
    phi = features(d, 4)
    # In the units z = scale * M, the engine's regulariser is |z|^2.
    power = (1 + ftrl.RIDGE) * np.sum(phi[:, 0] ** 2) / engine.statistics.count
    weights = power * engine.ftrl.decay[:10] + ftrl.LOADING * np.sum(phi**2, axis=0)
    scale = np.sqrt(engine.S[0, 0] * weights)

    def quadratic(t):
        """The curvature and slope in z of the cost of the first t steps, by simulation."""
        units = np.diag(1 / scale)

        def f(M):
            return dac_cost(case, K, phi, M[None], t) if t else 0.0

        up, down = (np.array([f(sign * M) for M in units]) for sign in (1, -1))
        pairs = np.array([[f(a + b) for a in units] for b in units])
        return (pairs - up - up[:, None] + f(0 * scale)) / 2, (up - down) / 2

    paper = oco.FTRL(oco.MatrixMemory(np.zeros((10, 10)), np.eye(10)), oco.Ball(10, 1e3), step=0.5)
    for before, after in pairwise(map(quadratic, range(0, steps + 1, 5))):
        curvature = after[0] - before[0] + 1e-10 * np.eye(10)
        paper.update(oco.QuadraticLoss((curvature + curvature.T) / 2, after[1] - before[1]))
    assert_allclose(engine.ftrl.gains[:10, -2], paper.decision / scale, atol=1e-5)
