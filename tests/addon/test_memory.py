"""The add-on's choice of its lags, and of when to solve."""

import numpy as np
import pytest
from scipy.signal import lfilter

import olcontrol
from olcontrol._addon import solve, work


def attach(**options):
    return olcontrol.attach(1, 1, **{"authority": 20, "settling": 20, "dt": 1} | options)


def late_share(addon, d, signals=None):
    """On y = d + v one step late, over the last 1000 steps."""
    v, errors = 0.0, []
    for t, load in enumerate(d):
        errors.append(load + v)
        v = addon.step(errors[-1], signals=None if signals is None else signals[t])[0]
    return np.sum(np.square(errors[-1000:])) / np.sum(d[-1000:] ** 2)


def noise(steps, seed):
    return np.random.default_rng(seed).normal(size=steps)


def tone(steps, seed):
    return np.sin(np.arange(steps) / 9) + 0.02 * noise(steps, seed)


def echo(steps, seed):
    """It repeats after 30 steps, so only a memory of that length can forecast it."""
    return lfilter([0.2], np.r_[1, np.zeros(29), -0.97], noise(steps, seed))


@pytest.fixture
def solves(monkeypatch):
    """The number of samples in each solve's batch."""
    seen, update = [], solve.update

    def counted(config, known, batch, seconds):
        seen.append(len(batch.record))
        return update(config, known, batch, seconds)

    monkeypatch.setattr(solve, "update", counted)
    return seen


@pytest.mark.parametrize("seed", range(3))
def test_the_memory_grows_to_an_echo_and_stays_short_for_a_tone(seed):
    long, short = attach(seed=seed), attach(seed=seed)
    assert late_share(long, echo(5000, seed)) < 0.3
    assert late_share(short, tone(5000, seed)) < 0.01
    assert long.status.lags["outputs"] >= 30 > short.status.lags["outputs"]


@pytest.mark.parametrize("seed", range(2))
def test_a_reference_that_comes_long_before_gets_its_own_long_memory(seed):
    addon, reference = attach(signals=1, seed=seed), noise(6000, seed)
    assert late_share(addon, np.roll(reference, 120), reference) < 0.2
    assert addon.status.lags["signals"] >= 120 > addon.status.lags["outputs"]


def test_the_correction_does_not_jump_when_the_memory_grows():
    addon, v, d = attach(du_max=0.5), [0.0], echo(3000, 0) + 5
    for load in d:
        v.append(addon.step(load + v[-1])[0])
    assert addon.status.lags["outputs"] >= 30
    assert np.abs(np.diff(v)).max() <= 0.5 + 1e-12


def test_lags_that_are_given_are_kept():
    addon = attach(lags={"outputs": 8, "inputs": 5})
    assert late_share(addon, echo(3000, 0)) > 0.7
    assert (addon.status.lags["outputs"], addon.status.lags["inputs"]) == (8, 5)


def test_an_export_fixes_the_lags_so_that_a_later_law_fits():
    addon = attach()
    late_share(addon, tone(1000, 0))
    first = addon.law_bytes("double")
    late_share(addon, echo(4000, 0))
    later = addon.law_bytes("double")
    assert (later[:8], len(later)) == (first[:8], len(first))


@pytest.mark.parametrize("seed", range(3))
def test_batches_grow_until_the_forecast_fails(seed, solves):
    addon, steady = attach(seed=seed), tone(12_000, seed)
    late_share(addon, steady)
    assert max(solves) > 1000
    assert len(solves) < 80
    solves.clear()
    t = np.arange(12_000, 12_400)
    late_share(addon, np.sin(t / 9) + 0.5 * np.sin(t / 3))
    assert len(solves) >= 2


def test_a_fast_loop_is_solved_less_often_and_the_load_is_reported(solves):
    slow, fast = attach(lags=60), attach(lags=60, settling=0.01, dt=0.0005)
    late_share(slow, tone(1000, 0))
    often = len(solves)
    solves.clear()
    late_share(fast, tone(1000, 0))
    each = work.seconds(features=128, forecast=1)
    assert (len(solves) - 1) * each <= work.SHARE * 0.5 < (often - 1) * each
    assert fast.status.solver_load > 100 * slow.status.solver_load > 0
    assert fast.status.late_solves == 0
