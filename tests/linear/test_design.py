import json

import control
import numpy as np
import pytest
from helpers import shared
from numpy.testing import assert_allclose
from scipy.linalg import solve_discrete_are

import olcontrol

A, B = [[1, 0.1], [0, 1]], [[0], [0.1]]
PLANTS = """b747_longitudinal b767_flutter_55 bell201_helicopter building_3storey cd_player_120
crazyflie_50hz distillation_11 hdd_servo hospital_building_48 jet_engine_j100 moored_platform
quarter_car"""


def riccati_gain(A, B, Q, R):
    A, B, Q, R = (np.array(M, dtype=float) for M in (A, B, Q, R))
    P = solve_discrete_are(A, B, (Q + Q.T) / 2, R)
    return np.linalg.solve(R + B.T @ P @ B, B.T @ P @ A)


@pytest.mark.parametrize(
    ("Q", "meant"),
    [
        (2, 2 * np.eye(2)),
        ([1, 3], np.diag([1, 3])),
        ([[1, 0.5 + 4.4e-16], [0.5, 1]], [[1, 0.5], [0.5, 1]]),
        (np.outer([-100, 1], [-100, 1]), [[1e4, -100], [-100, 1]]),
    ],
)
def test_accepts_what_people_type(Q, meant):
    controller = olcontrol.design((A, [0, 0.1]), Q, 1, dt=np.float32(0.1))
    assert_allclose(controller.K, riccati_gain(A, B, meant, [[1]]), rtol=1e-8)
    assert controller.to_ss().dt == 0.1
    assert_allclose(controller.step([[1], [2]]), -controller.K @ [1, 2])


def test_samples_a_continuous_plant_and_its_disturbance_matrix():
    plant = control.ss([[0, 1], [-2, -1]], [[0, 1], [1, 0]], np.eye(2), 0)
    sampled = plant.sample(0.2)
    controller = olcontrol.design(plant[:, 0], 1, 1, dt=0.2, E=[1, 0])
    assert_allclose(controller.K, riccati_gain(sampled.A, sampled.B[:, :1], np.eye(2), [[1]]))
    run = olcontrol.simulate(plant[:, 0], controller, [1, 0], dt=0.2, E=[1, 0])
    assert_allclose(run.x[:, 1], sampled.B[:, 1])


@pytest.mark.parametrize(
    ("sys", "Q", "R", "options", "message"),
    [
        ((A, [0, 1, 2]), 1, 1, {}, r"B has shape \(3,\)"),
        (([[1, 2, 3]], B), 1, 1, {}, "square"),
        (([[1, np.nan], [0, 1]], B), 1, 1, {}, r"A\[0, 1\] is NaN"),
        ((A, B), [1, 2, 3], 1, {}, "Q has shape"),
        ((A, B), [[1, 1], [0, 1]], 1, {}, "not symmetric"),
        ((A, B), [1, -1], 1, {}, "semidefinite"),
        ((A, B), 1, -0.1, {}, "R must be positive definite"),
        ((A, B), 1, 1, {"dt": None}, "no time base"),
        (control.ss(A, B, np.eye(2), 0, None), 1, 1, {}, "unspecified time base"),
        (control.ss(A, B, np.eye(2), 0), 1, 1, {"dt": None}, "continuous; pass dt"),
        (control.ss(A, B, np.eye(2), 0, 0.5), 1, 1, {}, "already sampled at 0.5"),
        (control.tf(1, [1, 1]), 1, 1, {}, "StateSpace"),
        ((np.diag([2, 0.5]), [0, 1]), 1, 1, {}, "cannot be stabilised.*z = 2"),
        ((1, 1), 0, 1, {}, "Q cannot see the marginal mode at z = 1"),
        ((A, B), 1, 1, {"u_min": 1, "u_max": 0}, "above u_max"),
        ((A, B), 1, 1, {"u_max": np.nan}, "u_max.* is NaN"),
        ((A, B), 1, 1, {"delay": 1.5}, "delay is 1.5"),
        ((A, B), 1, 1, {"forgetting": 2}, "forgetting is 2"),
        ((A, B), 1, 1, {"E": [1, 2, 3]}, "E has shape"),
        ((np.eye(2001), np.ones(2001)), 1, 1, {}, "limits are 2000"),
    ],
)
def test_refuses_with_the_cause(sys, Q, R, options, message):
    with pytest.raises(ValueError, match=message):
        olcontrol.design(sys, Q, R, **{"dt": 0.1} | options)


@pytest.mark.parametrize("name", PLANTS.split())
def test_every_published_plant_designs_and_is_certified(name):
    model = json.loads(shared("plants", f"{name}.json").read_text())
    plant = control.ss(model["A"], model["B"], np.eye(len(model["A"])), 0, model["dt"])
    K = olcontrol.design(plant, 1, 1, dt=model["suggested_dt"]).K
    sampled = plant if model["dt"] else plant.sample(model["suggested_dt"])
    radius = np.abs(np.linalg.eigvals(sampled.A - sampled.B @ K)).max()
    assert radius <= olcontrol.certify(sampled.A, sampled.B, K).rho < 1


@pytest.mark.parametrize("dt", [1e-2, 1e-3, 1e-4])
@pytest.mark.parametrize("unit", [1e-6, 1, 1e6])
def test_a_weakly_reached_integrator_is_stabilised_at_any_rate_and_in_any_unit(dt, unit):
    A = np.array([[0, 1e-4 * unit, 0], [0, 0, 1], [0, -1e4, -20]])
    plant = control.ss(A, [[0], [0], [1e4]], np.eye(3), 0).sample(dt)
    K = olcontrol.design(plant, [unit**-2, 1, 1], 1).K
    assert np.abs(np.linalg.eigvals(plant.A - plant.B @ K)).max() < 1
    cut = control.ss(A * [[0], [1], [1]], [[0], [0], [1e4]], np.eye(3), 0).sample(dt)
    with pytest.raises(ValueError, match=r"cannot be stabilised.*x\[0\]"):
        olcontrol.design(cut, [unit**-2, 1, 1], 1)
