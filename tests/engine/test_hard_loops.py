"""`improve` on loops with awkward units, operating points or sizes. All the loads are synthetic."""

import control
import numpy as np
import pytest
from loops import servo
from plain_loops import noise, power

import olcontrol
from olcontrol import disturbances

s = control.tf("s")


@pytest.mark.parametrize("unit", [1e-9, 1e9])
def test_the_unit_of_the_input_does_not_matter(unit):
    loop = servo(1500)
    scaled = olcontrol.improve(loop.sys * unit, loop.base / unit, loop.Q, loop.R * unit**2)
    y, u = loop.by_hand(lambda t, y: unit * scaled.step(y))
    assert loop.stage_costs(y, u).sum() == pytest.approx(loop.costs(loop.improve()).sum(), 0.05)


class ClampedPI:
    """Its power is from 0 to 100, and it starts far from the power that it needs."""

    integral = 0.0

    def __call__(self, error):
        self.integral = float(np.clip(self.integral - 0.08 * error[0], 0, 100))
        return np.clip(self.integral - 4 * error[0], 0, 100)


@pytest.mark.parametrize("seed", range(3))
def test_a_heater_that_is_read_in_degrees_and_starts_cold(seed):
    def errors(step):
        kettle, found = 18.0, []
        for t, sensor in enumerate(0.02 * noise(5000, seed)):
            found.append(kettle - 65)
            heat = 0.7 * np.ravel(step(kettle + sensor))[0] + 2 * np.sin(t / 12)
            kettle += (18 + heat - kettle) / 50
        return np.array(found)

    base, model = ClampedPI(), control.tf(0.014, [1, -0.98], 1)
    controller = olcontrol.improve(model, ClampedPI(), 1, 1e-3, u_min=0, u_max=100)
    learned = errors(lambda y: controller.step(y, y_ref=65))
    assert power(learned, 500) < power(errors(lambda y: base([y - 65])), 500)
    assert abs(learned[-1000:].mean()) < 0.02


def test_more_than_twelve_uncoupled_modes_are_all_cancelled():
    n, rng = 16, np.random.default_rng(0)
    mirror = control.ss(np.zeros((n, n)), np.eye(n), np.eye(n), 0, 1)
    d = np.sin(np.outer(rng.uniform(0.1, 0.7, n), np.arange(2500))) + 0.02 * noise((n, 2500), 1)
    y = olcontrol.simulate(
        mirror, olcontrol.improve(mirror, None, 1, 1e-4, lags=8), d, F=np.eye(n)
    ).y
    assert np.all(np.var(y[:, -500:], axis=1) < 0.05 * np.var(d, axis=1))


@pytest.mark.slow
def test_a_slow_gust_far_above_the_noise_is_cancelled_with_a_modest_input():
    loop = control.ss(control.feedback(400 / (s**2 + 40 * s + 400) / s**2, 4 * s + 6)).sample(0.01)
    shares, peaks = [], []
    for seed in range(5):
        gust = 2 + disturbances.coloured(6000, pole=0.999, std=1, seed=seed)[0]
        alone = control.forced_response(loop, U=gust).outputs
        controller = olcontrol.improve(loop, None, 1, 1e-4)
        run = olcontrol.simulate(loop, controller, alone + 1e-3 * noise(6000, seed), F=1)
        shares.append(power(run.y[0], 1000) / power(alone, 1000))
        peaks.append(np.abs(run.u).max() / np.abs(gust).max())
    assert np.median(shares) < 1e-3
    assert np.median(peaks) < 10


@pytest.mark.parametrize("inertia", [0.5, 1, 2])
def test_variants_that_differ_only_in_gain_cost_little_of_the_saving(inertia):
    def drive(factor):
        return control.ss(50 / (factor * s) / (1e-3 * s + 1)).sample(1e-3)

    t, real, pi = np.arange(5000), drive(inertia), control.ss(1, 1e-3, 12, 1, 1e-3)
    d = [4 + 3 * np.sin(0.07 * t) + np.sin(0.14 * t + 1), 0.02 * noise(5000, 0)]

    def ripple(variants):
        controller = olcontrol.improve(drive(1), pi, 1, 1e-2, variants=variants)
        return olcontrol.simulate(real, controller, d, E=real.B * [1, 0], F=[[0, 1]]).y[0, -1000:]

    assert ripple([drive(0.5), drive(2)]).std() < 2 * ripple(None).std()
