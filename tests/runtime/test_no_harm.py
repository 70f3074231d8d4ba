"""The guard in closed loops under default settings: learning and frozen, with a model or none."""

import control
import numpy as np
import pytest
from chips import Chip
from helpers import cart, recent_saving
from loops import Loop
from mishaps import drifting, healthy, inverse, notched, restless, twinned
from plain_loops import (
    attach_to_spindle,
    no_correction,
    noise,
    oven,
    power,
    rudder,
    spindle,
    swell,
)
from random_loops import closed

import olcontrol
from olcontrol._addon import correction, phases
from olcontrol._runtime.guard import rests

pytestmark = pytest.mark.slow
s = control.tf("s")
over_seeds = pytest.mark.parametrize("seed", range(3))


def loop_of(plant, base, load, seed):
    """Sampled at 10 Hz, with the load at the input and a little noise on the sensor."""
    sys, d = control.ss(plant).sample(0.1), np.c_[load, 0.001 * noise(len(load), seed)]
    base = control.ss(base).sample(0.1, "tustin")
    return Loop(sys, base, 10 * np.eye(1), 0.1 * np.eye(1), sys.B * [1, 0], np.eye(1, 2, 1), d)


def frozen_on_spindle(seed, folder, first_load=0):
    addon = attach_to_spindle(seed)
    spindle(addon.step, first_load + 0.2 * swell(5000, seed), seed)
    chip = Chip(addon, folder, "float")
    chip.call("init_at_rest")
    return chip


@pytest.mark.parametrize("seed", range(10))
def test_a_cold_start_spoils_neither_the_loop_nor_the_saving(seed):
    addon = olcontrol.attach(1, 1, authority=0.2, settling=100, dt=1, seed=seed)
    errors, alone = (oven(each, 4000, seed) for each in (addon.step, no_correction))
    assert power(errors, 2000) < 1.5 * power(alone, 2000)
    assert addon.status.saving < max(recent_saving(errors**2, alone**2) + 0.2, 0.05)


@over_seeds
def test_after_a_cold_start_it_claims_no_more_than_the_last_half_saved(seed):
    addon = olcontrol.attach(1, 1, authority=0.2, settling=100, dt=1, seed=seed)
    share = power(oven(addon.step, 4000, seed), 2000) / power(oven(no_correction, 4000, seed), 2000)
    assert addon.status.saving < max(1.2 - share, 0.05)


@pytest.mark.parametrize("start", ["calm", "load", "glitch"])
def test_what_happened_at_the_start_does_not_hide_a_later_fault(start):
    shares = []
    for seed in range(3):
        addon, load = attach_to_spindle(seed), 0.1 * swell(7000, seed) + 5 * (start == "load")
        load[20] += 50 * (start == "glitch")
        errors = spindle(addon.step, load, seed, lambda t, sent: sent[-1] * (-1) ** (t > 4000))
        shares.append(power(errors, 4000) / power(spindle(no_correction, load, seed), 4000))
        assert addon.status.guard_events > 0
    assert np.median(shares) < 30


@over_seeds
def test_a_frozen_add_on_that_heard_a_start_up_still_notices_a_late_input(seed, tmp_path):
    chip, load = frozen_on_spindle(seed, tmp_path, 5), 0.2 * swell(12_000, seed + 10)
    errors = spindle(chip.step, load, seed, lambda t, sent: sent[-2])
    assert power(errors, 6000) < 2 * power(spindle(no_correction, load, seed), 6000)


@pytest.mark.parametrize(("learning", "usual"), [(True, 1.0), (False, 0.25)])
def test_only_a_law_that_cannot_change_is_watched_more_closely_after_it_shook(learning, usual):
    parts = attach_to_spindle(0)._parts
    parts.phases.phase, parts.phases.measured = phases.RESTING, 1
    parts.guard.reason, parts.guard.faults, parts.guard.limits.usual = rests.SHAKING, 1.0, 1.0
    phases.advance(parts.phases, parts.guard, 1.0, rests.RESUMED, learning)
    assert parts.phases.phase == phases.STEERING
    assert parts.guard.limits.usual == pytest.approx(usual)


@pytest.mark.parametrize(("mean", "least", "most"), [(0.1, 0.1, 0.1), (2.9, 2.4, 2.99)])
def test_a_rest_takes_back_a_quick_move_at_once_and_fades_a_slow_one(mean, least, most):
    parts = attach_to_spindle(0)._parts
    parts.phases.phase, parts.guard.reason = phases.RESTING, rests.COSTLY
    parts.v, parts.guard.limits.smooth = 3.0, mean
    correction.send(parts)
    assert least <= parts.ports.u[0] <= most


@over_seeds
def test_a_frozen_add_on_lets_go_of_a_tone_that_it_amplifies(seed, tmp_path):
    chip = frozen_on_spindle(seed, tmp_path)
    for rate in (0.8, 1.6):
        chip.call("init_at_rest")
        load = 0.3 * np.sin(rate * np.arange(16_000))
        errors, alone = (spindle(each, load, seed) for each in (chip.step, no_correction))
        share = power(errors, 8000) / power(alone, 8000)
        assert share < 1.5
        assert chip.status["saving"] <= max(1.2 - share, 0)


@over_seeds
@pytest.mark.parametrize("limits", [{}, {"u_min": -6, "u_max": 6}])
def test_a_frozen_law_that_a_delay_makes_unstable_does_little_harm(seed, limits, tmp_path):
    plant, pid = 1 / (s**2 + 0.5 * s + 1.2), 3.5 + 1 / s + 2 * s / (0.1 * s + 1)
    first, later = (loop_of(plant, pid, swell(6000, k, 0.15, 0.97), k) for k in (seed, seed + 10))
    controller = first.improve(**limits)
    first.run(controller)
    chip = Chip(controller, tmp_path, "float", learning=False)
    chip.call("init_at_rest")
    base = later.alone()
    base.step = base.__call__
    paid, alone = (later.costs(each, fault=olcontrol.Fault(delay=1)).sum() for each in (chip, base))
    assert paid < 2 * alone


@over_seeds
def test_an_authority_tames_a_resonance_that_the_model_lacks(seed):
    model, pi = 1 / (1.2 * s + 1), 0.5 + 0.25 / s
    load = swell(15_000, seed, 0.15, 0.97) + 0.02 * noise(15_000, seed + 10)
    real = loop_of(model - 0.6 / (s**2 + 0.11 * s + 30), pi, load, seed)
    controller = loop_of(model, pi, load, seed).improve(authority=3, u_min=-5, u_max=5)
    assert real.costs(controller).sum() < 1.5 * real.base_costs().sum()


@pytest.mark.parametrize("seed", range(6))
def test_a_slew_limit_that_nobody_reported_starts_no_swings(seed):
    addon = olcontrol.attach(1, 1, authority=1.2, settling=75, dt=1, seed=seed)
    errors, alone = (rudder(each, 5000, seed)[2500:] for each in (addon.step, no_correction))
    assert errors.std() < 1.5 * alone.std()
    assert np.abs(errors).max() < 4 * np.abs(alone).max()


def test_a_slew_limit_that_leaves_little_to_spare_seldom_starts_a_swing():
    swings = 0
    for seed in range(30):
        addon = olcontrol.attach(1, 1, authority=1.2, settling=75, dt=1, seed=seed)
        errors, alone = (rudder(each, 3000, seed, 0.038) for each in (addon.step, no_correction))
        swings += np.abs(errors).max() > 5 * np.abs(alone).max()
    assert swings <= 3


@over_seeds
def test_steps_in_the_load_are_not_blamed_on_the_law(seed):
    t = np.arange(9000)
    tones = 0.3 * np.sin(t / 8) + 0.2 * np.sin(t / 21)
    addon, calm = attach_to_spindle(seed), t % 1500 > 300
    load = tones + 1.5 * (t // 1500 % 2) * (t > 3000)
    errors, alone = (spindle(each, load, seed)[calm] for each in (addon.step, no_correction))
    assert power(errors, 2400) < 0.1 * power(alone, 2400)
    assert addon.status.mode == "steering"


def test_a_silence_does_not_teach_the_guard_to_doubt_the_model():
    case = cart(3000)
    controller = case.design()
    first = case.cost(controller, case.d)
    case.cost(controller, np.zeros((6000, 1)))
    assert case.cost(controller, case.d) < 1.5 * first


@over_seeds
def test_with_nothing_to_gain_it_stops_and_later_meets_a_new_disturbance(seed):
    addon, sent = attach_to_spindle(seed), []

    def step(error):
        sent.append(addon.step(error)[0])
        return sent[-1:]

    t = np.arange(26_000)
    load = 0.5 * np.sin(t / 8) * ((t < 3000) | (t > 22_000))
    errors, alone = (spindle(each, load, seed) for each in (step, no_correction))
    still = np.array(sent[10_000:22_000]) == 0
    assert 0.6 < still.mean() < 1
    assert power(errors[:22_000], 10_000) < 1.15 * power(alone[:22_000], 10_000)
    assert power(errors, 24_000) < 0.05 * power(alone, 24_000)


@pytest.mark.parametrize("family", [healthy, restless])
def test_a_correction_that_grows_and_gains_nothing_is_stopped_long_before_its_authority(family):
    loops = filter(None, (closed(family, seed) for seed in range(2005, 2015)))
    shares = [loop.share(olcontrol.attach(**loop.settings() | {"settling": 50})) for loop in loops]
    assert max(shares) < 30


def test_a_zero_just_outside_the_unit_circle_is_not_cancelled():
    for seed in range(20):
        loop = closed(notched, seed)
        settings = loop.settings(authority=10) | {"settling": 50}
        assert loop.share(olcontrol.attach(**settings, seed=seed)) < 3


def test_a_slow_inverse_response_seldom_does_much_harm():
    loops = {seed: closed(inverse, seed) for seed in range(3000, 3030)}
    shares = [
        loop.share(olcontrol.attach(**loop.settings() | {"settling": 50}, seed=seed))
        for seed, loop in loops.items()
        if loop
    ]
    assert np.percentile(shares, 90) < 3


@pytest.mark.xfail(strict=True, reason="Twin modes can still grow unseen. See docs/guard.md.")
def test_a_loop_that_rings_far_longer_than_it_was_told_comes_to_little_harm():
    for seed in range(2000, 2020):
        for loop in filter(None, (closed(each, seed) for each in (healthy, restless, twinned))):
            assert loop.share(olcontrol.attach(**loop.settings() | {"settling": 50}, seed=seed)) < 3


def test_a_slow_pid_loop_that_is_told_its_settling_time_does_not_steer_its_drifting_load():
    loops = {seed: closed(drifting, seed) for seed in range(3000, 3040)}
    shares = [
        loop.share(olcontrol.attach(**loop.settings(), seed=seed))
        for seed, loop in loops.items()
        if loop and loop.settling > 500
    ]
    assert np.median(shares) < 0.2
    assert max(shares) < 1.5
