"""What the user's controller had, it keeps: zero offset, any origin, anti-windup and wrapping."""

import copy
import warnings

import control
import numpy as np
import pytest
from helpers import cart
from loops import PID, servo

import olcontrol

LOOP = servo(5000)


@pytest.mark.parametrize("R", [1e-3, 1, 10])
def test_an_integrator_still_leaves_no_offset(R):
    controller = olcontrol.improve(LOOP.sys, LOOP.base, 1, R)
    y = LOOP.run(controller, d=LOOP.d + 2).y[0]
    # Without the taper, the hum's last part of a period would count as an offset.
    assert abs(np.average(y[-2000:], weights=np.hanning(2000))) < 0.001


@pytest.mark.parametrize("origin", [-40.0, 324.0, 1e5])
def test_the_origin_makes_no_difference(origin):
    near, far = LOOP.improve(), LOOP.improve()
    wanted = LOOP.by_hand(lambda t, y: near.step(y), d=LOOP.d[:1500])
    found = LOOP.by_hand(lambda t, y: far.step(y + origin, y_ref=origin), d=LOOP.d[:1500])
    assert LOOP.stage_costs(*found).sum() == pytest.approx(LOOP.stage_costs(*wanted).sum(), 0.02)
    assert far.status.guard_events == 0


def test_an_unreachable_set_point_does_not_wind_the_base_up():
    controller = LOOP.improve(u_min=-1, u_max=1)
    y = LOOP.by_hand(lambda t, y: controller.step(y, y_ref=5 if t < 2000 else 0.5), d=0 * LOOP.d)[0]
    assert np.abs(y[2300:] - 0.5).max() < 0.05


class Heading(PID):
    def __call__(self, y):
        return super().__call__((y + np.pi) % (2 * np.pi) - np.pi)


def test_an_angle_may_wrap_where_the_base_wraps_it():
    plant = control.ss(control.tf(1, [1, 1, 0])).sample(0.1)
    controller, x, angles = olcontrol.improve(plant, Heading(), 1, 1e-3), np.zeros(2), []
    for w in LOOP.d[:3000, 0]:
        angles.append(3.1 + (plant.C @ x)[0])
        u = controller.step((angles[-1] + np.pi) % (2 * np.pi) - np.pi, y_ref=3.1)
        x = plant.A @ x + plant.B @ (u + w)
    assert np.pi < max(angles) < 4
    assert np.std(angles[-1000:]) < 0.05


@pytest.mark.parametrize("count", [1, 2])
@pytest.mark.parametrize("size", [1e2, 65535])
def test_bad_readings_are_soon_forgotten(count, size):
    case = cart(3000)

    def late_cost(bad):
        controller = case.design(u_min=-5, u_max=5)

        class Sensor:
            t = 0

            def step(self, x):
                self.t += 1
                return controller.step(x + np.array([size, 0]) * (1500 <= self.t < 1500 + bad))

        return case.run(Sensor()).stage_costs(case.Q, case.R)[1700:].sum()

    assert late_cost(count) < 1.2 * late_cost(0)


def test_a_base_with_no_time_base_takes_the_plants():
    plant, gains = control.tf(1, [1, 1]), []
    for dt in (0, None):
        controller = olcontrol.improve(plant, control.ss(-2, 1, 4, 1, dt), 1, 1, dt=0.1)
        gains.append([controller.step(1.0)[0]])
    assert gains[0] == gains[1]


def test_load_warns_of_a_retuned_base_and_refuses_an_unstable_one(tmp_path):
    class Reversed(PID):
        def __call__(self, y):
            return -super().__call__(y)

    controller, path = olcontrol.improve(LOOP.sys, PID(), 1, 1e-3), tmp_path / "saved.npz"
    LOOP.run(controller, d=LOOP.d[:100])
    controller.save(path)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert olcontrol.load(path, base=PID()).step(1.0) == copy.copy(controller).step(1.0)
    with pytest.warns(UserWarning, match="in gains. The file's"):
        olcontrol.load(path, base=PID(kp=2.0))
    with pytest.raises(ValueError, match="base does not stabilise"):
        olcontrol.load(path, base=Reversed())


def test_sizes_that_are_too_large_together_are_refused():
    with pytest.raises(ValueError, match="lags is 512 and signals is 64"):
        olcontrol.design((0.9, 1.0), 1, 1, dt=0.1, signals=64, lags=512)
