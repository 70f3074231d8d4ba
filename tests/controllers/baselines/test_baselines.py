import numpy as np
import pytest
from helpers import cart, random_case
from numpy.testing import assert_allclose

from olcontrol import certify
from olcontrol.controllers import design_observer, design_truncated_dac


def test_the_observer_reaches_the_cheapest_steady_state():
    case = cart()
    run = case.run(case.design(design_observer, bandwidth=0.1), np.ones(600))
    gain, load = (np.linalg.solve(np.eye(2) - case.A, M[:, 0]) for M in (case.B, case.E))
    assert run.u[0, -1] == pytest.approx(-(gain @ case.Q @ load) / (gain @ case.Q @ gain + 0.1))


@pytest.mark.parametrize("rate", [0.002, 0.5], ids=["inside", "projected"])
def test_truncated_dac_matches_a_plain_implementation(rate):
    case, lags, horizon = random_case(2, steps=25), 3, 5
    controller = case.design(design_truncated_dac, lags=lags, horizon=horizon, rate=rate)
    K, M = controller.K, np.zeros((lags, 2, 3))
    c, w = certify(case.A, case.B, K), np.vstack([case.w, np.zeros((20, 3))])

    def feed(M, t):
        return sum(M[i] @ w[t - 1 - i] for i in range(lags))

    def ideal_cost(M, t):
        x = np.zeros(3)
        for s in range(t - horizon, t):
            x = case.A @ x + case.B @ (feed(M, s) - K @ x) + w[s]
        return case.total(x, feed(M, t) - K @ x)

    def step(t, x):
        u, units = feed(M, t) - K @ x, np.eye(M.size).reshape(-1, *M.shape)
        slope = [(ideal_cost(M + e, t) - ideal_cost(M - e, t)) / 2 for e in units]
        U, values, Vt = np.linalg.svd(M - rate / np.sqrt(t + 1) * np.reshape(slope, M.shape), False)
        bounds = c.kappa**4 * c.rho ** np.arange(1, lags + 1)
        M[:] = U * np.minimum(values, bounds[:, None])[:, None] @ Vt
        return u

    assert_allclose(case.run(controller).u.T, case.loop(step)[1], atol=1e-7)
