"""Under a base that integrates, the saving and the zero offset hold at once."""

from dataclasses import replace

import control
import numpy as np
import pytest
from generated import drive
from loops import Loop


def test_most_of_the_cost_of_a_drifting_load_is_saved():
    drives = map(drive, range(1000, 1020))
    shares = [drawn.cost(drawn.learner()) / drawn.cost(drawn.plain()) for drawn in drives]
    assert np.median(shares) < 0.02
    assert max(shares) < 0.2


@pytest.mark.parametrize("seed", range(1000, 1008))
def test_a_constant_load_leaves_no_offset(seed):
    held = replace(drive(seed), d=np.ones((1, 12_000)), R=np.zeros((1, 1)))
    errors, alone = (
        np.sqrt(held.costs(each)) for each in (drive(seed).learner(), drive(seed).plain())
    )
    assert errors[-500:].max() < 1e-4 * alone.max()


@pytest.mark.parametrize("seed", range(3))
def test_a_steady_load_does_not_keep_the_ledger_overdrawn(seed):
    s, t = control.tf("s"), np.arange(20_000)
    sys = control.ss(1 / (s**2 + 0.4 * s + 1)).sample(0.1)
    pid = control.ss(3 + 1 / s + 2 * s / (0.1 * s + 1)).sample(0.1, "tustin")
    load = (1 + 0.1 * np.sin(t / 7) + 0.1 * np.sin(t / 11))[:, None]
    loop = Loop(sys, pid, 10 * np.eye(1), 0.1 * np.eye(1), sys.B, np.zeros((1, 1)), load)
    noise = 1e-3 * np.random.default_rng(seed).normal(size=len(t))
    controller = loop.improve()
    ripple, alone = (
        loop.by_hand(lambda t, y, step=step: step(y + noise[t]))[0][-3000:].std()
        for step in (controller.step, loop.alone())
    )
    assert controller.status.mode == "learning"
    assert ripple < 0.3 * alone
