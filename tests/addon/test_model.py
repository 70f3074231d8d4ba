"""`attach` with a model to start from."""

import control
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from plain_loops import no_correction, noise, power, spindle, swell

import olcontrol

pytestmark = pytest.mark.slow
z = control.tf([1, 0], 1, 1)
SPINDLE = control.feedback(0.1 / (z - 1), 2.8 + 0.25 * z / (z - 1))
SEEDS = range(4)


def attach(model, seed=0, **options):
    given = {"authority": 3, "settling": 40, "dt": 1, "seed": seed, "model": model} | options
    return olcontrol.attach(1, 1, **given)


def shares(addon, seed, steps=1500, wiring=lambda t, sent: sent[-1]):
    """Of the loop's own cost: over the whole run, and over its last third."""
    load = 0.7 * swell(steps, seed)
    errors, alone = spindle(addon.step, load, seed, wiring), spindle(no_correction, load, seed)
    return [power(errors, start) / power(alone, start) for start in (0, 2 * steps // 3)]


@pytest.mark.parametrize("settling", [10, 40, 400])
def test_it_steers_within_three_settling_times_and_never_measures(settling):
    addon, modes = attach(SPINDLE, settling=settling), []

    def step(error):
        modes.append(addon.status.mode)
        return addon.step(error)

    spindle(step, np.sin(np.arange(3 * settling)))
    assert list(dict.fromkeys(modes)) == ["listening", "steering"]


@pytest.mark.parametrize("gain", [0.7, 1, 1.3])
def test_a_rough_model_pays_sooner_than_none(gain):
    told, untold = (
        np.median([shares(attach(model, seed), seed)[0] for seed in range(8)])
        for model in (gain * SPINDLE, None)
    )
    assert told < 0.5 * untold


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("model", [-SPINDLE, 5 * SPINDLE, SPINDLE / z**8, SPINDLE / z**35])
def test_a_wrong_model_is_learned_away(model, seed):
    addon = attach(model, seed)
    whole, late = shares(addon, seed, 6000)
    assert whole < 2
    assert late < 0.1
    found, true, given = (each(np.exp(0.5j)) for each in (addon.model, SPINDLE, model))
    assert abs(found - true) < 0.5 * abs(given - true)


def test_a_system_and_its_pulse_responses_are_the_same_model():
    pulses = control.impulse_response(SPINDLE, 199, squeeze=False).outputs
    forms = SPINDLE, control.ss(SPINDLE), pulses, pulses.ravel().tolist()
    first, *others = (spindle(attach(form).step, swell(300, 0)) for form in forms)
    for other in others:
        assert_allclose(other, first, atol=1e-3)


def test_a_continuous_model_is_sampled():
    model = control.tf([10, 0], [1, 30, 250])
    runs = [
        spindle(attach(each, dt=0.01, settling=0.4).step, swell(300, 0))
        for each in (model, model.sample(0.01))
    ]
    assert_allclose(*runs, atol=1e-6)


def test_the_model_of_another_add_on_serves():
    teacher = attach(None, 100)
    shares(teacher, 100, 3000)
    told, untold = (
        np.median([shares(attach(model, seed), seed)[0] for seed in range(8)])
        for model in (teacher.model, None)
    )
    assert told < 0.5 * untold


def test_a_model_from_a_step_test_serves():
    u = np.repeat([0.0, 1, 0, -1, 0, 1], 100)
    y = control.forced_response(SPINDLE, U=u).outputs + 0.002 * noise(len(u), 0)
    model = olcontrol.identify(u, y, 1)
    told, untold = (
        np.median([shares(attach(each, seed), seed)[0] for seed in range(8)])
        for each in (model, None)
    )
    assert told < 0.5 * untold


def test_the_dead_time_of_a_model_is_used_from_the_start():
    addon = attach(SPINDLE / z**100, settling=130)
    assert 80 <= addon.status.dead_time[0] <= 100
    load = np.sin(0.12 * np.arange(1500)) + 0.1 * noise(1500, 0)
    errors = spindle(addon.step, load, 0, lambda t, sent: sent[max(t - 99, 0)])
    assert power(errors, 1000) < 0.1 * power(spindle(no_correction, load), 1000)


@pytest.mark.parametrize("steps", [0, 300])
def test_it_is_saved_with_the_add_on(steps, tmp_path):
    addon = attach(SPINDLE)
    spindle(addon.step, swell(steps, 0))
    addon.save(tmp_path / "addon")
    runs = [spindle(a.step, swell(300, 1)) for a in (olcontrol.load(tmp_path / "addon"), addon)]
    assert_array_equal(*runs)


@pytest.mark.parametrize(
    ("model", "options", "message"),
    [
        (np.ones((2, 1, 9)), {}, r"model has shape \(2, 1, 9\); pass"),
        (control.append(*[control.ss(SPINDLE)] * 2), {}, r"model has shape \(2, 2\); pass"),
        (np.zeros(9), {}, "model is zero"),
        ([1, 0.5, 0.2], {}, "responds in its first sample"),
        ([0, np.nan], {}, "model"),
        ("loop.mat", {}, "model"),
        (0.1 / (z - 1), {}, "not stable. Pass the closed loop"),
        (SPINDLE * z, {}, "model has direct feedthrough"),
        (SPINDLE, {"dt": 0.5}, "sampled every 1, but dt is 0.5; pass"),
        (control.tf(1, [1, 1]), {"dt": True}, "model is continuous, but dt is True"),
    ],
)
def test_a_bad_model_is_named_with_its_cure(model, options, message):
    with pytest.raises(ValueError, match=message):
        attach(model, **options)
