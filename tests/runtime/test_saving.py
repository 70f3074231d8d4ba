"""`status.saving` against a paired run with no correction, over the window of the manual."""

from dataclasses import replace
from itertools import product

import numpy as np
import pytest
from chips import Chip
from generated import source, trial
from helpers import recent_saving
from mishaps import detuned, faulty, healthy, overlooked, restless
from plain_loops import attach_to_spindle, no_correction, spindle, swell
from random_loops import closed

import olcontrol
from olcontrol._engine.safety import watchdog

pytestmark = pytest.mark.slow
STEPS = 6000
KINDS = ("stays", "stops", "changes", "starts with a transient")


def shaped(kind, first, second):
    t = np.arange(STEPS)
    return {
        "stays": first,
        "stops": first * np.where(t < 2500, 1, 1e-3),
        "changes": np.where(t < 2500, first, second),
        "starts with a transient": first + 100 * (t < 30),
    }[kind]


def claimed_and_true(drawn, **real):
    controller = drawn.learner()
    paid, alone = (drawn.costs(each, **real) for each in (controller, drawn.plain()))
    held = np.isfinite(alone).all()  # Nothing is asked where the base itself fails.
    return (controller.status.saving, recent_saving(paid, alone)) if held else (0, 0)


@pytest.mark.parametrize("kind", KINDS)
def test_with_a_right_model(kind):
    found = []
    for seed in range(1000, 1024):
        drawn, rng = trial(seed, STEPS), np.random.default_rng([seed, 20])
        d = [shaped(kind, source(rng, STEPS), source(rng, STEPS)) for _ in drawn.d]
        found.append(claimed_and_true(replace(drawn, d=np.array(d))))
    claimed, true = np.transpose(found)
    known = claimed != 0
    assert np.abs(claimed - true)[known].max() < 0.2
    assert known.mean() > 0.7


@pytest.mark.parametrize("family", [faulty, overlooked, detuned])
def test_with_a_wrong_model(family):
    runs = map(family, range(1000, 1090))
    claimed, true = np.transpose([claimed_and_true(drawn, **real) for drawn, real in runs])
    known = claimed != 0
    # Between two checks a wrong model can mislead it: on about one run in thirty.
    assert np.mean(known & (np.abs(claimed - true) > 0.2)) <= 0.1
    assert known.mean() > 0.3


def test_nothing_is_claimed_while_it_has_fallen_back_from_an_actuator_that_has_died():
    claims = []
    for seed in range(100):
        drawn = trial(seed)
        controller = drawn.learner()
        drawn.costs(controller, fault=olcontrol.Fault(gain=0, start=2000))
        if (
            controller._parts.watchdog.mode == watchdog.TESTING
            or controller._parts.ledger.overdrawn
        ):
            claims.append(controller.status.saving)
    assert len(claims) > 3
    assert max(claims) <= 0


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("seed", range(4))
def test_an_add_on(kind, seed):
    load = 0.2 * shaped(kind, swell(STEPS, seed), swell(STEPS, seed + 10, 0.4))
    addon = attach_to_spindle(seed)
    paid, alone = (spindle(each, load, seed) ** 2 for each in (addon.step, no_correction))
    claimed = addon.status.saving
    assert claimed == pytest.approx(recent_saving(paid, alone), abs=0.2) or claimed == 0
    assert claimed > 0.5 or kind in ("stops", "changes")


def test_an_add_on_that_is_told_the_settling_time_of_a_random_loop():
    wrong = []
    for seed, family in product(range(1000, 1015), (healthy, restless)):
        if loop := closed(family, seed):
            addon = olcontrol.attach(**loop.settings(), seed=seed)
            paid, steps = loop.costs(*loop.run(addon)), 4 * addon._parts.guard.window.length
            true = 1 - paid[-steps:].sum() / loop.alone[-steps:].sum()
            wrong.append(addon.status.saving > max(true + 0.2, 0))
    assert np.mean(wrong) < 0.05


@pytest.mark.parametrize("seed", range(4))
def test_an_add_on_claims_nothing_while_the_disturbance_dies_away(seed):
    addon, fading = attach_to_spindle(seed), np.exp(-np.maximum(np.arange(3000) - 2000, 0) / 200)
    spindle(addon.step, 0.2 * fading * swell(3000, seed), seed)
    assert addon.status.saving == 0


@pytest.mark.parametrize("seed", range(4))
def test_an_add_on_that_is_left_holding_a_steady_load_claims_nothing_for_it(seed):
    t = np.arange(STEPS)
    load = np.where(t < 2000, 0.2 * swell(STEPS, seed), 0.0) + 0.5 * (t > 1500)
    addon = attach_to_spindle(seed)
    spindle(addon.step, load, seed)
    assert addon.status.saving < 0.2


@pytest.mark.parametrize("seed", range(2))
def test_a_frozen_add_on_in_c(seed, tmp_path):
    addon = attach_to_spindle(seed)
    spindle(addon.step, 0.2 * swell(STEPS, seed), seed)
    chip = Chip(addon, tmp_path, "float")
    for kind in KINDS:
        chip.call("init_at_rest")
        load = 0.2 * shaped(kind, swell(STEPS, seed + 20), swell(STEPS, seed + 10, 0.4))
        paid, alone = (spindle(each, load, seed) ** 2 for each in (chip.step, no_correction))
        claimed = chip.status["saving"]
        assert claimed == pytest.approx(recent_saving(paid, alone), abs=0.2) or claimed == 0
        assert claimed > 0.5 or kind in ("stops", "changes")
