"""Logs with a stretch in which the plant is held still, while its loop and the dither run."""

import numpy as np
import pytest
from loops import random_loop

import olcontrol
from olcontrol.identification.inactive import responding


def flight(held, seed, steps=2000):
    """u and y of a first-order plant under a gain of 0.8."""
    rng, u, y = np.random.default_rng(seed), np.zeros(steps), np.zeros(steps)
    dither, rate, air = olcontrol.disturbances.dither(steps, size=0.5, seed=seed)[0], 0.0, 0.0
    for k in range(steps):
        y[k] = rate + 0.01 * rng.normal()
        u[k], air = dither[k] - 0.8 * y[k], 0.95 * air + 0.05 * rng.normal()
        rate = 0.0 if k in held else 0.9 * rate + 0.2 * (u[k] + air)
    return u, y


@pytest.mark.parametrize("held", [range(800), range(700, 1100), range(600, 2000)])
def test_the_model_is_that_of_the_free_plant_and_says_what_was_left_out(held):
    with pytest.warns(UserWarning, match=r"does not respond .* rows \d+ to \d+"):
        model = olcontrol.identify(*flight(held, held.start), 1)
    z = np.exp(0.2j)
    assert model.sys(z) == pytest.approx(0.2 / (z - 0.9), rel=0.05)
    assert "left out" in str(model)


@pytest.mark.parametrize("seed", range(5))
def test_the_ground_is_found_at_both_ends_to_within_a_few_rows(seed):
    held = np.r_[:500, 1700:2000]
    u, y = flight(set(held), seed)
    assert np.sum(responding(u[:, None], y[:, None]) == np.isin(np.arange(2000), held)) < 20


def test_one_log_of_several_may_be_all_on_the_ground():
    logs = flight(range(900), 0, 900), flight((), 1)
    with pytest.warns(UserWarning, match="of log 1"):
        model = olcontrol.identify(*zip(*logs, strict=True), 1)
    assert model.sys(1j) == pytest.approx(0.2 / (1j - 0.9), rel=0.05)


def test_sound_logs_keep_their_rows():
    loops = map(random_loop, range(1, 17, 2))
    assert all(responding(*loop.logged(loop.dither())).all() for loop in loops)
