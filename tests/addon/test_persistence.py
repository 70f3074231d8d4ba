"""The add-on never gives up on an input, and learns only from what happened."""

import numpy as np
import pytest
from plain_loops import attach_to_spindle, no_correction, noise, power, spindle, swell

pytestmark = pytest.mark.slow
SEEDS = range(4)


def share(step, load, seed, start, **options):
    alone = spindle(no_correction, load, seed)
    return power(spindle(step, load, seed, **options), start) / power(alone, start)


@pytest.mark.parametrize("seed", SEEDS)
def test_an_input_behind_a_dead_band_is_tried_harder(seed):
    def wiring(t, sent):
        return sent[-1] - np.clip(sent[-1], -0.9, 0.9)

    addon, load = attach_to_spindle(seed), np.sin(0.1 * np.arange(6000)) + 0.1 * noise(6000, seed)
    assert share(addon.step, load, seed, 4000, wiring=wiring) < 0.6
    assert not addon.status.inactive


@pytest.mark.parametrize("seed", SEEDS)
def test_an_input_that_is_hard_to_see_in_noise_is_found(seed):
    load = np.sin(0.12 * np.arange(9000)) + noise(9000, seed)
    assert share(attach_to_spindle(seed).step, load, seed, 6000) < 0.6


@pytest.mark.parametrize("seed", SEEDS)
def test_an_input_that_comes_alive_unannounced_is_tried_again(seed):
    addon, modes = attach_to_spindle(seed), []

    def wiring(t, sent):
        if t == 2000:
            modes.append((addon.status.mode, addon.status.inactive, sent[-1]))
        return sent[-1] * (t > 2000)

    assert share(addon.step, 0.7 * swell(7000, seed), seed, 5500, wiring=wiring) < 0.1
    assert modes == [("resting", ("u[0]",), 0)]
    assert not addon.status.inactive


@pytest.mark.parametrize("seed", SEEDS)
def test_a_dither_that_was_not_sent_is_no_evidence(seed):
    addon, applied, unsent = attach_to_spindle(seed), [0.0], []

    def wiring(t, sent):
        applied[0] = sent[-1] * (t > 2000)
        if t <= 2000:
            unsent.append(sent[-1])
            assert not addon.status.inactive
        return applied[0]

    def step(error):
        return addon.step(error, applied=applied)

    assert share(step, 0.7 * swell(5500, seed), seed, 4000, wiring=wiring) < 0.1
    assert np.abs(unsent).max() < 0.05  # It has not grown meanwhile.


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize(("when", "count", "size"), [(100, 4, 10), (100, 4, 1e3), (2000, 30, 1e3)])
def test_a_burst_of_bad_readings_is_forgotten(when, count, size, seed):
    addon = attach_to_spindle(seed)

    def step(error):
        return addon.step(size if when <= addon.status.steps < when + count else error)

    assert share(step, 0.7 * swell(7000, seed), seed, 5000) < 0.2


@pytest.mark.parametrize("seed", SEEDS)
def test_the_counts_of_a_quantised_sensor_are_not_outliers(seed):
    addon = attach_to_spindle(seed)
    spindle(lambda error: addon.step(np.round(error, 2)), np.zeros(5000), seed)
    assert addon.status.outliers <= 2
    assert addon.status.mode != "measuring"
