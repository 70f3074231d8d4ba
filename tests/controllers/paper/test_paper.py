import cvxpy as cp
import numpy as np
import pytest
from helpers import CASES, Case, cart, load_case
from numpy.testing import assert_allclose

from olcontrol import dac, oco
from olcontrol.controllers import design_constant_input, design_lqr, design_paper
from olcontrol.linear import AbsoluteCost, CallableCost, HuberCost, QuadraticCost


def total(cost, run):
    return sum(cost.value(t, x, u) for t, (x, u) in enumerate(zip(run.x.T, run.u.T, strict=True)))


def test_matches_exact_ftrl_through_cvxpy():
    """On linear costs the gradient-oracle form is exact FTRL."""
    rng, T, K = np.random.default_rng(0), 7, np.array([[0.1, 0.3]])
    A, B, w, slopes = (
        np.array([[0.2, 0.3], [0, 0.4]]),
        np.array([[0], [1.0]]),
        rng.normal(size=(T, 2)),
        rng.normal(size=(T, 3)),
    )
    cost = CallableCost(lambda t, x, u: slopes[t] @ np.hstack([x, u]))
    controller = design_paper((A, B), cost, K=K, dt=1, rho=0.6, rounds=T, W=0.01, L0=1)
    Case(A, B, np.eye(2), 1, 1, 1, w).run(controller)
    c = controller.certificate
    domain = dac.DACClass(1, 2, c.kappa, c.rho)
    step = oco.step_size(
        dac.DACMemory(A, B, K, c.rho), domain, T, dac.history_lipschitz(c, B, 0.01, 1)
    )
    M, x, objective = cp.Variable((T, 2)), np.zeros(2), 0
    for t in range(T):
        u = sum(M[s] @ w[t - 1 - s] for s in range(t)) - K @ x
        objective += slopes[t, :2] @ x + slopes[t, 2] * u[0]
        x = A @ x + B @ u + w[t]
    decay = 0.6 ** np.arange(1.0, T + 1)
    objective += cp.sum(cp.square(M), axis=1) @ (1 / decay) / (2 * step)
    cp.Problem(cp.Minimize(objective), [cp.norm(M, axis=1) <= c.kappa**4 * decay]).solve(
        cp.CLARABEL
    )
    assert np.linalg.norm(M.value[0]) == pytest.approx(c.kappa**4 * 0.6, rel=1e-4)
    assert_allclose(controller.M[:T, 0], M.value, atol=1e-4)


def test_follows_exact_ftrl_on_a_huber_cost():
    """Here it keeps only gradients, which matches exact FTRL to first order in the step."""
    T, w = 12, np.random.default_rng(1).normal(0.5, 0.3, 12)
    controller = design_paper((0.5, 1), HuberCost(1, 1), K=0, dt=1, rounds=1000, W=1, L0=2)
    Case(np.eye(1) / 2, np.eye(1), np.eye(1), 1, 1, 1, w[:, None]).run(controller)
    c = controller.certificate
    setting = dac.DACMemory(0.5, 1, 0, c.rho), dac.DACClass(1, 1, c.kappa, c.rho), 1000
    step = oco.step_size(*setting, dac.history_lipschitz(c, 1, 1, 2))
    M, x, decay = cp.Variable(T), 0, c.rho ** np.arange(1.0, T + 1)
    objective = cp.square(M) @ (1 / decay) / (2 * step)
    for t in range(T):
        u = sum(M[s] * w[t - 1 - s] for s in range(t))
        objective += cp.huber(x) + cp.huber(u)
        x = x / 2 + u + w[t]
    cp.Problem(cp.Minimize(objective), [cp.abs(M) <= c.kappa**4 * decay]).solve(cp.CLARABEL)
    assert_allclose(controller.M[:4, 0, 0], M.value[:4], rtol=0.03)


def test_only_lags_below_rounding_are_dropped():
    controller = design_paper((0.5, 1), QuadraticCost(1, 1), K=0, dt=1, rho=0.9)
    assert 0.9 ** len(controller.M) <= np.finfo(float).eps < 0.9 ** (len(controller.M) - 1)


def test_the_theorems_step_keeps_within_its_bound():
    case = Case(np.eye(1) / 2, np.eye(1), np.eye(1), np.eye(1), np.eye(1), 1, np.ones((500, 1)))
    controller = design_paper(case.sys, QuadraticCost(1, 1), K=0, dt=1, rounds=500, W=1, L0=2)
    cost = case.cost(controller)
    assert cost < case.total(*case.loop(lambda t, x: [0]))
    assert cost <= controller.regret_bound


@pytest.mark.parametrize("name", CASES)
@pytest.mark.slow
def test_beats_its_gain_under_a_huber_cost(name):
    case = load_case(name)
    fixed = case.run(case.design(design_lqr))
    cost = HuberCost(case.Q, case.R, np.sqrt(fixed.cost(case.Q, case.R) / len(case.d)) / 2)
    controller = design_paper(case.sys, cost, Q=case.Q, R=case.R, dt=case.dt)
    assert total(cost, case.run(controller)) < 0.9 * total(cost, fixed)


@pytest.mark.parametrize(
    "cost",
    [
        AbsoluteCost(10, 0.1),
        CallableCost(lambda t, x, u: (2 + np.sin(t)) * x[0] ** 4 + 0.01 * u[0] ** 2),
    ],
)
def test_beats_a_users_own_gain_under_other_costs(cost):
    case, K = cart(800), np.array([[1.0, 2.0]])
    controller = design_paper(case.sys, cost, K=K, dt=0.1)
    x, u = case.loop(lambda t, x: -K @ x)
    assert total(cost, case.run(controller)) < 0.7 * sum(
        cost.value(t, x[t], u[t]) for t in range(800)
    )


def test_the_constant_input_finds_the_best_steady_state():
    case = Case(np.eye(1) / 2, np.eye(1), np.eye(1), np.eye(1), np.eye(1), 1, np.ones((1000, 1)))
    controller = design_constant_input(case.sys, QuadraticCost(1, 1), oco.Ball(1, 2), dt=1)
    assert case.run(controller).u[0, -1] == pytest.approx(-0.8, abs=0.01)
