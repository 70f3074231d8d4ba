"""The guard's kernels by themselves, on given costs. They run here as plain Python."""

import numpy as np
import pytest
from helpers import recent_saving, seeds
from hypothesis import given, settings
from hypothesis import strategies as st

from olcontrol._runtime.guard import levels, limits, rests, watch, window

SETTLING = 20


def listened(authority=np.inf):
    """A guard that has heard its loop alone at a cost of 1."""
    bounds = limits.Limits(m=1, p=1, authority=np.full(1, authority), envelope=np.full(1, np.inf))
    bounds.authority_share = 1.0
    guard = rests.make_guard(bounds, 1, SETTLING, onset=SETTLING, fade=1, ramp=SETTLING)
    for _ in range(200):
        watch.watch(guard, 1.0, 1.0, 0, watch.NOTHING)
        levels.hear(guard.levels, 1.0, guard.cost)
    return guard


def events(guard, costs, modelled=None):
    modelled = costs if modelled is None else np.broadcast_to(modelled, len(costs))
    found = (
        watch.watch(guard, *pair, 0, watch.STEPS) for pair in zip(costs, modelled, strict=True)
    )
    return [event for event in found if event]


def unstable_run(guard, steps):
    """A mode that grows under the law and decays without it. Return the cost and the rests."""
    ringing, total, resting = 1e-3, 0.0, []
    for _ in range(steps):
        ringing = max(ringing * (0.95 if guard.resting else 1.05), 1e-3)
        watch.watch(guard, 1 + ringing, 1 + ringing, 0, watch.STEPS)
        total += 1 + ringing
        resting.append(guard.resting)
    edges = np.flatnonzero(np.diff(resting))
    return total / steps, np.diff(edges)[::2]


@settings(max_examples=10)
@given(seeds, st.integers(1, 1600))
def test_the_saving_is_over_the_last_750_to_1000_steps(seed, steps):
    sums, (paid, alone) = (
        window.make_window(SETTLING),
        np.random.default_rng(seed).random((2, steps)),
    )
    for cost, own in zip(paid, 1 + alone, strict=True):
        window.add(sums, cost, own, own, own)
    assert window.saving(sums) == pytest.approx(recent_saving(paid, 1 + alone))


def test_no_saving_is_claimed_that_only_the_model_shows():
    guard = listened()
    events(guard, np.full(900, 0.9), np.geomspace(1, 30, 900))
    assert window.saving(guard.window) == 0


def test_the_levels_never_rise_from_ringing_and_each_rest_is_longer():
    guard = listened()
    cost, lengths = unstable_run(guard, 8000)
    assert guard.levels.mean < 1.5
    assert cost < 1.2
    assert len(lengths) >= 3
    assert (lengths[2:] > 2 * lengths[1:-1]).all()
    assert guard.limits.authority_share < 0.3


def test_the_levels_follow_a_disturbance_that_has_stopped():
    guard = listened()
    events(guard, np.full(1500, 1e-5), 1e-4)
    assert rests.COSTLY in events(guard, np.geomspace(1e-4, 1e-2, 200))


def test_a_louder_disturbance_is_learned_in_one_rest_and_is_no_fault():
    guard = listened()
    assert events(guard, np.r_[np.linspace(1, 8, 30), np.full(400, 8.0)]) == [
        rests.COSTLY,
        rests.RESUMED,
    ]
    assert (guard.faults, guard.limits.authority_share) == (0, 1)
    assert guard.levels.mean == pytest.approx(8)


@pytest.mark.parametrize(("level", "usual"), [(3.0, 1.0), (40.0, 10.0)])
def test_only_a_far_louder_disturbance_widens_the_usual_step(level, usual):
    guard = listened()
    guard.limits.usual = 1.0
    watch.watch(guard, 1.0, 1.0, rests.SHAKING, watch.STEPS)
    assert events(guard, np.full(4 * SETTLING, level)) == [rests.RESUMED]
    assert guard.limits.usual == pytest.approx(usual)


def test_a_jump_that_dies_away_starts_no_rest():
    assert not events(listened(), 0.5 + 1e4 * 0.9 ** np.arange(300))


@pytest.mark.parametrize(("period", "found"), [(4, {rests.CHATTER}), (400, set())])
def test_quick_swings_from_limit_to_limit_are_chatter(period, found):
    guard, seen = listened(authority=1), set()
    for wanted in 3 * np.sin(2 * np.pi * (np.arange(800) + 0.5) / period):
        assert abs(limits.limited(guard.limits, 0, wanted, np.inf, np.inf)) <= 1
        seen.add(watch.watch(guard, 0.5, 1.0, 0, watch.WINDOWS))
    assert seen & {rests.CHATTER} == found
