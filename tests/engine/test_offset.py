"""Under a base that integrates, the saving and the zero offset hold at once."""

from dataclasses import replace

import control
import numpy as np
import pytest
from generated import drive, peak_input
from loops import Loop

import olcontrol


def test_most_of_the_cost_of_a_drifting_load_is_saved():
    drives = map(drive, range(1000, 1020))
    shares = [drawn.cost(drawn.learner()) / drawn.cost(drawn.plain()) for drawn in drives]
    assert np.median(shares) < 0.02
    assert max(shares) < 0.2


def test_most_of_it_is_saved_under_an_authority_too():
    drives = map(drive, range(1000, 1020))
    shares = [
        drawn.cost(drawn.learner(authority=2 * peak_input(drawn))) / drawn.cost(drawn.plain())
        for drawn in drives
    ]
    assert np.median(shares) < 0.05
    assert max(shares) < 1


def test_a_steady_load_is_left_to_the_integrator_so_that_the_authority_is_free():
    t, used = np.arange(8000), []
    for seed in range(1000, 1012):
        load = np.sin(0.05 * t) + 2 * np.clip((t - 1500) / 500, 0, 1)
        drawn = replace(drive(seed), d=load[None])
        controller = drawn.learner(authority=3)
        run = olcontrol.simulate(drawn.sys, controller, drawn.d, E=drawn.E, F=drawn.F)
        from_base = -control.forced_response(drawn.base, U=run.y[0]).outputs
        used.append(abs((run.u[0] - from_base)[-2000:].mean()))
    assert max(used) < 1


@pytest.mark.parametrize("authority", [None, 0.1, 0.5, 5])
@pytest.mark.parametrize("seed", range(1000, 1008))
def test_a_constant_load_leaves_no_offset(seed, authority):
    held = replace(drive(seed), d=np.ones((1, 12_000)), R=np.zeros((1, 1)))
    controllers = drive(seed).learner(authority=authority), drive(seed).plain()
    errors, alone = (np.sqrt(held.costs(each)) for each in controllers)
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
