"""Dead time, and a sensor that is slower than the loop."""

import copy

import control
import numpy as np
import pytest
from chips import Chip
from helpers import seeds
from hypothesis import given, settings
from numpy.testing import assert_allclose, assert_array_equal
from plain_loops import attach_to_spindle, no_correction, noise, power, spindle, swell

import olcontrol
from olcontrol._addon import dead_time

pytestmark = pytest.mark.slow


def hum(steps, seed):
    return np.sin(0.12 * np.arange(steps)) + 0.1 * noise(steps, seed)


def late(delay):
    return lambda t, sent: sent[max(t + 1 - delay, 0)]


def attach_for(delay, seed=0, **options):
    return olcontrol.attach(1, 1, authority=3, settling=30 + delay, dt=1, seed=seed, **options)


def every(period, step):
    """Only one error in so many reaches ``step``."""
    times = iter(range(10**9))
    return lambda error: step(error if next(times) % period < 1 else None)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("delay", [0, 60, 200])
def test_a_dead_time_is_found_and_the_memory_begins_just_before_it(delay, seed):
    addon, load = attach_for(max(delay, 100), seed), hum(9000, seed)
    errors = spindle(addon.step, load, seed, late(delay))
    assert power(errors, 7000) < 0.1 * power(spindle(no_correction, load, seed), 7000)
    assert max(delay - 20, 0) <= addon.status.dead_time[0] <= delay
    z = np.exp(0.5j)
    true = 0.1 * (z - 1) / ((z - 1) * (z - 0.72) + 0.025 * z) * z**-delay
    assert abs(np.angle(addon.model(z) / true)) < 0.4  # A step more or less would turn it by 0.5.


def test_each_input_has_a_dead_time_of_its_own():
    lag, delays = control.ss(control.tf(0.2, [1, -0.8], 1)), (0, 70)
    plant = control.append(*(lag * control.ss(control.tf(1, [1] + [0] * d, 1)) for d in delays))
    plant = np.array([[1, 0.3], [-0.3, 1]]) * plant
    d, addon = (
        [hum(7000, 0), hum(7100, 1)[100:]],
        olcontrol.attach(2, 2, authority=3, settling=100, dt=1),
    )
    E = np.zeros((plant.nstates, 2))
    E[np.diag(plant.A) == 0.8] = np.linalg.inv(plant.C[:, np.diag(plant.A) == 0.8]) / 5
    y = olcontrol.simulate(plant, addon, d, E=E).y
    assert addon.status.dead_time[0] == 0
    assert 50 <= addon.status.dead_time[1] <= 70
    assert (np.mean(y[:, 6000:] ** 2, axis=1) < 0.05 * np.mean(y[:, :200] ** 2, axis=1)).all()


@given(seeds)
@settings(max_examples=20)
def test_the_predictor_is_lqr_for_the_plant_with_the_delay_in_its_state(seed):
    rng = np.random.default_rng(seed)
    n, m, delay = 3, rng.integers(1, 3), rng.integers(1, 5)
    T, into = 0.5 * rng.normal(size=(n, n)), rng.normal(size=(n, m))
    K = control.dlqr(T, T @ into, np.eye(n), np.eye(m))[0]
    line, oldest = np.kron(np.eye(m), np.eye(delay, k=-1)), np.kron(np.eye(m), np.eye(delay)[-1:])
    A = np.block([[T, T @ into @ oldest], [np.zeros((m * delay, n)), line]])
    B = np.vstack([np.zeros((n, m)), np.kron(np.eye(m), np.eye(delay)[:, :1])])
    whole = control.dlqr(A, B, np.diag(1.0 * (np.arange(len(A)) < n)), np.eye(m))[0]
    assert_allclose(np.hstack(dead_time.predicted(K, T, into, np.full(m, delay))), whole, atol=1e-5)


@pytest.mark.parametrize("period", [5 / 3, 2, 5])
def test_a_slow_sensor_sets_the_rate_and_the_saving_is_true(period):
    shares, claims = [], []
    for seed in range(5):
        addon, load = attach_to_spindle(seed), 0.7 * swell(10_000, seed)
        errors = spindle(every(period, addon.step), load, seed)
        recent = -int(900 * period)
        shares.append(power(errors, recent) / power(spindle(no_correction, load, seed), recent))
        claims.append(addon.status.saving)
        assert addon.status.sample_time == pytest.approx(period, rel=0.1)
    assert np.median(shares) < 0.2
    assert (np.add(claims, shares) < 1.2).all()


def test_a_spell_of_lost_samples_does_not_make_it_start_again():
    addon, load = attach_to_spindle(0), 0.7 * swell(4000, 0)
    spindle(addon.step, load)
    spindle(every(2, addon.step), load[:800])
    assert (addon.status.sample_time, addon.status.progress) == (1, 1)


def test_it_follows_a_sensor_back_to_the_full_rate():
    shares = []
    for seed in range(5):
        addon, load = attach_to_spindle(seed), 0.7 * swell(3000, seed)
        spindle(every(4, addon.step), load)
        errors = spindle(addon.step, load)
        assert addon.status.sample_time == 1
        shares.append(power(errors, 2000) / power(spindle(no_correction, load), 2000))
    assert np.median(shares) < 0.05


def test_reset_forgets_the_timing():
    addon, load = attach_to_spindle(0), 0.7 * swell(1500, 0)
    first = spindle(every(4, addon.step), load)
    assert addon.status.sample_time == 4
    addon.reset()
    assert addon.status.sample_time == 1
    assert_array_equal(spindle(every(4, addon.step), load), first)


@pytest.mark.parametrize(("delay", "period"), [(80, 1), (0, 3), (120, 2)])
def test_the_timing_is_saved_and_carries_into_c(delay, period, tmp_path):
    addon, load = attach_for(delay, du_max=0.5), hum(9000, 0)
    spindle(every(period, addon.step), load, 0, late(delay))
    assert (addon.status.dead_time[0] > 0, addon.status.sample_time) == (delay > 0, period)
    addon.save(tmp_path / "addon")
    runs = [
        spindle(every(period, each.step), load[:1000], 0, late(delay))
        for each in (olcontrol.load(tmp_path / "addon"), copy.copy(addon))
    ]
    assert_array_equal(*runs)
    chip = Chip(addon, tmp_path)
    addon.pause()
    own, wanted = (
        spindle(every(period, each.step), load[:3000], 0, late(delay)) for each in (chip, addon)
    )
    assert_allclose(own, wanted, atol=1e-8)
    assert power(own, 2000) < 0.1 * power(spindle(no_correction, load))
