"""The move from one law to the next."""

from dataclasses import replace

import numpy as np
import pytest
from helpers import seeds
from hypothesis import given
from mishaps import swelling
from plain_loops import noise, spindle
from random_loops import closed

import olcontrol
from olcontrol._addon import bumpless, phases
from olcontrol._addon.learned import Batch, Learned


def laws_and_batch(seed, jump):
    """One law's correction is -y, and the other's is ``jump`` times that more."""
    config = olcontrol.attach(1, 1, authority=1, settling=30, dt=1)._learner.config
    record, K = np.random.default_rng(seed).normal(size=(20, 5)), np.eye(1, config.features)
    old = replace(Learned.nothing(config), K=K, record=record)
    batch = Batch(record, np.zeros(config.features), phase=phases.STEERING, cost=0.5, base_cost=1)
    return config, old, replace(old, K=(1 + jump) * K), batch


@given(seeds)
def test_a_large_jump_is_cut_to_the_cost_of_a_step_and_of_the_correction(seed):
    config, old, new, batch = laws_and_batch(seed, 1e9)
    y, found = batch.record[-1, 0], bumpless.limited(config, old, new, 2 * np.eye(1), batch)
    assert 2 * ((found.K[0, 0] - 1) * y) ** 2 == pytest.approx(0.5 + 2 * y**2)


@pytest.mark.parametrize(
    ("jump", "changes"), [(0.9, {}), (1e9, {"phase": phases.RESTING}), (1e9, {"cost": 1.0})]
)
def test_a_small_move_is_made_at_once_as_is_any_from_a_law_that_saves_nothing(jump, changes):
    config, old, new, batch = laws_and_batch(0, jump)
    assert bumpless.limited(config, old, new, np.eye(1), replace(batch, **changes)) is new


@pytest.mark.parametrize("delay", [0, 60])
def test_the_solver_works_out_the_correction_that_the_kernel_sends(delay):
    addon = olcontrol.attach(1, 1, authority=30, settling=30 + delay, dt=1, seed=0)
    load = np.sin(0.12 * np.arange(4001)) + 0.1 * noise(4001, 0)
    spindle(addon.step, load, 0, lambda t, sent: sent[max(t + 1 - delay, 0)])
    learner, parts = addon._learner, addon._parts
    assert (learner.config.dead_times[0] > 0) == (delay > 0)
    batch = learner.take_batch()
    record = np.vstack(
        [learner.known.record, *(b.record for b in addon._schedule.batches.values())]
    )
    law = replace(learner.known, record=np.vstack([record, batch.record]))
    found = bumpless._corrections(learner.config, batch, (law,))[0]
    assert found + parts.dither.size * parts.dither.sign == pytest.approx(parts.v, abs=1e-9)


@pytest.mark.slow
def test_a_swelling_load_under_a_pid_draws_no_kick_from_a_new_law():
    for seed in range(3000, 3040, 2):
        loop = closed(swelling, seed)
        v = loop.run(olcontrol.attach(**loop.settings(), seed=seed))[1][:, 0]
        assert (np.abs(np.diff(v))[1000:] < 3 * np.maximum.accumulate(np.abs(v))[1000:-1]).all()
