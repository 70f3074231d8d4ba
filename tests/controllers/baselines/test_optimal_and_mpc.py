"""H-infinity, regret-optimal, disturbance-model and model-predictive control."""

import control
import cvxpy as cp
import numpy as np
import pytest
from helpers import cart, random_case, seeds
from hypothesis import given, settings
from numpy.testing import assert_allclose
from scipy.linalg import block_diag
from scipy.signal import lfilter

import olcontrol
from olcontrol import controllers
from olcontrol.controllers import design_h_infinity, design_lqr, design_regret_optimal
from olcontrol.linear import QuadraticCost

STEPS = 4096


def cost_by_frequency(case, controller):
    """T*T, where T maps d to (Q^1/2 x, R^1/2 u): from simulated impulse responses."""
    responses = []
    for kick in np.eye(case.E.shape[1]):
        controller.reset()
        run = case.run(controller, np.vstack([kick, np.zeros((STEPS - 1, len(kick)))]))
        responses.append(np.fft.rfft(np.vstack([case.Q**0.5 @ run.x, case.R**0.5 @ run.u])))
    T = np.transpose(responses)
    return T.conj().swapaxes(1, 2) @ T


def clairvoyant_by_frequency(case):
    z = np.exp(2j * np.pi * np.fft.rfftfreq(STEPS))[:, None, None]
    open_loop = case.Q**0.5 @ np.linalg.inv(z * np.eye(len(case.A)) - case.A)
    F, G = open_loop @ case.B @ np.linalg.inv(case.R**0.5), open_loop @ case.E
    return G.conj().swapaxes(1, 2) @ np.linalg.solve(
        np.eye(len(case.A)) + F @ F.conj().swapaxes(1, 2), G
    )


@settings(max_examples=10)
@given(seeds)
def test_each_robust_design_is_best_at_its_own_worst_case(seed):
    case = random_case(seed)
    made = [
        case.design(f, E=case.E) for f in (design_regret_optimal, design_h_infinity, design_lqr)
    ]
    costs, least = [cost_by_frequency(case, each) for each in made], clairvoyant_by_frequency(case)
    regret, peak = ([np.linalg.eigvalsh(c - floor).max() for c in costs] for floor in (least, 0))
    assert regret[0] == pytest.approx(made[0].level, rel=1e-3)
    assert regret[0] < min(regret[1:])
    assert peak[1] == pytest.approx(made[1].level ** 2, rel=3e-3)
    assert peak[1] < 1.002 * min(peak[0], peak[2])


def test_no_gain_has_a_lower_level_by_the_bounded_real_lemma():
    case = random_case(3)
    X, Y, level = cp.Variable((3, 3), symmetric=True), cp.Variable((2, 3)), cp.Variable()
    step = cp.bmat(
        [
            [case.A @ X + case.B @ Y, case.E],
            [cp.vstack([case.Q**0.5 @ X, case.R**0.5 @ Y]), np.zeros((5, 2))],
        ]
    )
    before, after = (
        cp.bmat([[X, np.zeros((3, k))], [np.zeros((k, 3)), level * np.eye(k)]]) for k in (2, 5)
    )
    cp.Problem(cp.Minimize(level), [cp.bmat([[before, step.T], [step, after]]) >> 0]).solve(
        cp.CLARABEL
    )
    assert case.design(design_h_infinity, E=case.E).level == pytest.approx(level.value, rel=1e-3)


def test_the_disturbance_model_is_lqr_on_the_joined_plant():
    case, d = cart(), np.sin(np.arange(300) / 4) * 0.99 ** np.arange(300)
    model = np.array([[2 * 0.99 * np.cos(0.25), -(0.99**2)], [1, 0]])
    A = np.block([[case.A, case.E @ model[:1]], [np.zeros((2, 2)), model]])
    K = control.dlqr(A, np.vstack([case.B, [[0], [0]]]), block_diag(case.Q, 0, 0), case.R)[0]
    made = controllers.design_lqr_disturbance_model(
        case.sys, case.Q, case.R, d, order=2, dt=0.1, E=case.E
    )
    run = case.run(made, case.d[:50])
    past = [lfilter(np.eye(3)[k], 1, case.d[:50, 0]) for k in (1, 2)]
    assert_allclose(run.u, -K @ np.vstack([run.x, *past]), atol=1e-7)


@pytest.mark.parametrize("limits", [{"u_min": -1.0, "u_max": 0.4}, {"du_max": 0.3}])
def test_mpc_plays_cvxpys_first_input(limits):
    case, start = cart(), np.array([1.0, -2.0])
    x, u = cp.Variable((2, 16)), cp.Variable((1, 15))
    P, slew = control.dlqr(case.A, case.B, case.Q, case.R)[1], limits.get("du_max", 99)
    cost = (
        cp.sum_squares(case.Q**0.5 @ x[:, :-1])
        + 0.1 * cp.sum_squares(u)
        + cp.quad_form(x[:, -1], P)
    )
    rules = [x[:, 0] == start, x[:, 1:] == case.A @ x[:, :-1] + case.B @ u, cp.abs(u[0, 0]) <= slew]
    rules += [
        u >= limits.get("u_min", -99),
        u <= limits.get("u_max", 99),
        cp.abs(cp.diff(u[0])) <= slew,
    ]
    cp.Problem(cp.Minimize(cost), rules).solve(cp.CLARABEL)
    made = case.design(controllers.design_mpc, bandwidth=0.1, horizon=15, **limits)
    assert_allclose(made.step(start), u.value[:, 0], atol=2e-3)


@pytest.mark.parametrize("delay", [0, 2])
def test_mpc_is_the_observer_until_a_limit_acts_and_then_better(delay):
    case, makers = cart(500), (controllers.design_mpc, controllers.design_observer)
    d = np.full((500, 1), 3.0)  # A load that its forecast suits.
    for most, least in ((1e3, 0.999999), (0.2, 0)):
        own, plain = (
            case.cost(case.design(f, bandwidth=0.5, du_max=most, delay=delay), d, delay=delay)
            for f in makers
        )
        assert least * plain < own < (1.000001 if least else 1) * plain


def test_compare_runs_them_and_a_users_own_name_wins():
    case = cart(400)
    options = {"dt": case.dt, "E": case.E, "u_max": 0.5, "u_min": -1.5}
    result = olcontrol.compare(case.sys, case.Q, case.R, case.d, **options)
    assert {"h_infinity", "regret_optimal", "lqr_disturbance_model", "mpc"} <= set(result.scores)
    own = {"mpc": case.design(design_lqr, u_max=0.5, u_min=-1.5)}
    assert (
        olcontrol.compare(case.sys, case.Q, case.R, case.d, controllers=own, **options)["mpc"].share
        == 1
    )


def test_a_wider_class_lets_both_dacs_cancel_a_sinusoid():
    d = np.sin(np.arange(4000) / 10)
    result = olcontrol.compare((0.9, 1), 1, 0.1, d, dt=1)
    assert result["truncated_dac"].share < 1.1 * result["ftrl"].share
    shares = []
    for size in (1, 100):
        paper = controllers.design_paper(
            (0.9, 1), QuadraticCost(1, 0.1), Q=1, R=0.1, dt=1, size=size
        )
        shares.append(
            olcontrol.simulate((0.9, 1), paper, d, dt=1).cost(1, 0.1) / result["lqr"].cost
        )
    assert shares[1] < 0.12 < 0.5 < shares[0]
