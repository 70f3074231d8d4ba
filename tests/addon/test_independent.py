"""Many loops behind one step."""

import copy
import pickle
from itertools import count

import control
import numpy as np
import pytest
from chips import STRICT, Chip, run
from numpy.testing import assert_allclose, assert_array_equal

import olcontrol

POLES, GAINS = np.array([0.5, 0.7, 0.8, 0.6]), np.array([1, -0.5, 30, 0.02])
SETTINGS = {"authority": 4 / np.abs(GAINS), "settling": 20, "dt": 1, "independent": True}


def attach(**options):
    return olcontrol.attach(**{"outputs": 4, "inputs": 4} | SETTINGS | options)


def hum(steps, seed=0):
    """A tone in each channel. The last has an echo instead, which only a long memory forecasts."""
    noise = np.random.default_rng(seed).normal(size=(steps, 4))
    d = np.sin(np.outer(np.arange(steps), [0.1, 0.2, 0.05, 0])) + 0.02 * noise
    for t in range(30, steps):
        d[t, 3] += 0.97 * d[t - 30, 3]
    return d


def errors_and_corrections(step, d, gains=GAINS):
    x, errors, sent = np.zeros(4), [], []
    for load in d:
        errors.append(x + load)
        sent.append(step(errors[-1]))
        x = POLES * x + (1 - POLES) * gains * sent[-1]
    return np.array(errors), np.array(sent)


def shares(step, d, gains=GAINS):
    """Of each channel's own cost, over the last 500 steps."""
    errors = errors_and_corrections(step, d, gains)[0]
    return np.sum(errors[-500:] ** 2, axis=0) / np.sum(d[-500:] ** 2, axis=0)


@pytest.fixture(scope="module")
def learned():
    addon = attach(outputs=list("abcd"), Q=[1, 2, 3, 4], envelope=[9, 9, 9, 20])
    errors_and_corrections(addon.step, hum(4000))
    return addon


@pytest.fixture
def addon(learned):
    return copy.deepcopy(learned)


def test_each_channel_learns_its_own_loop_and_memory(addon):
    found = shares(addon.step, hum(1500, 1))
    assert (found < [0.02, 0.02, 0.02, 0.6]).all()
    assert_allclose(addon.status.savings, 1 - found, atol=0.2)
    assert [each.status.lags["outputs"] >= 30 for each in addon.channels] == [False] * 3 + [True]
    z = np.exp(1j)
    learned = [each.model(z) for each in addon.channels]
    assert_allclose(learned, GAINS * (1 - POLES) / (z - POLES), rtol=0.25)
    with pytest.raises(ValueError, match=r"addon.channels\[i\]"):
        addon.plot()


def test_a_channel_whose_loop_reverses_rests_alone():
    addon, steps = attach(), count()

    def reversing(error):
        return addon.step(error) * [1, -1 if next(steps) > 1500 else 1, 1, 1]

    errors_and_corrections(reversing, hum(2000))
    rests = [each.status.guard_events for each in addon.channels]
    assert rests[1] > 0 == rests[0] == rests[2]
    assert addon.status.guard_events == sum(rests)


def test_each_correction_keeps_within_its_own_limits():
    limits, rates = np.array([0.1, 0.2, 0.003, 5]), np.array([1, 1, 1, 0.05])
    sent = errors_and_corrections(attach(authority=limits, du_max=rates).step, hum(1500))[1]
    assert_allclose(np.abs(sent[:, :3]).max(axis=0), limits[:3])
    assert 0 < np.abs(np.diff(sent[:, 3])).max() <= 0.05 + 1e-12 < np.abs(np.diff(sent[:, 1])).max()


@pytest.mark.parametrize("how", ["save", "pickle"])
def test_a_copy_carries_on_bit_for_bit(addon, how, tmp_path):
    errors_and_corrections(addon.step, hum(7))
    addon.save(tmp_path / "addon")
    other = (
        olcontrol.load(tmp_path / "addon") if how == "save" else pickle.loads(pickle.dumps(addon))
    )
    assert other.status.savings == addon.status.savings
    assert_array_equal(*(errors_and_corrections(each.step, hum(900)) for each in (addon, other)))


def test_one_model_of_all_the_loops_gives_each_channel_its_own():
    loops = control.ss(np.diag(POLES), np.diag((1 - POLES) * GAINS), np.eye(4), 0, 1)
    assert (shares(attach(model=loops).step, hum(800))[:3] < 0.1).all()
    run = olcontrol.simulate(loops, attach(model=loops), hum(800).T, E=0 * loops.B, F=np.eye(4))
    assert np.mean(run.y[:3, 300:] ** 2) < 0.05


def test_the_c_steps_as_the_paused_add_on_does(addon, tmp_path):
    chip = Chip(addon, tmp_path)
    addon.pause()
    addon.save(tmp_path / "addon")  # Now it looks for a new run at its first sample, as C does.
    d = hum(5500)[4000:]
    first = [errors_and_corrections(each.step, d)[1] for each in (addon, chip)]
    assert_allclose(*first, atol=1e-7)
    assert chip.status["steps"] == addon.status.steps
    assert chip.status["saving"] == pytest.approx(addon.status.saving)
    for i, channel in enumerate(addon.channels):
        assert chip.read("read_channel", i)["saving"] == pytest.approx(channel.status.saving)
    for compiler in ("gcc -std=c99 -Wdouble-promotion", "clang++ -x c++"):
        source = addon.export(tmp_path, "wing", "float")[1]
        run(*compiler.split(), *STRICT, "-fsyntax-only", source)


def test_the_c_takes_newer_laws_in_one_block(addon, tmp_path):
    chip, reversed_gains = Chip(addon, tmp_path), GAINS * [1, -1, 1, 1]
    errors_and_corrections(addon.step, hum(4000), reversed_gains)
    block = addon.law_bytes("double")
    assert chip.call("load_law", block, len(block)) == 0
    assert (shares(chip.step, hum(1500), reversed_gains) < [0.05, 0.05, 0.05, 0.6]).all()
    chip.call("init_at_rest")
    assert (shares(chip.step, hum(1500)) < [0.05, 0.05, 0.05, 0.6]).all()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"inputs": 3}, "are 4 and 3; with independent=True, pass the same"),
        ({"outputs": 10**9, "inputs": 10**9}, "up to 4,096"),
        ({"Q": np.ones((4, 4))}, "Q couples the channels"),
        ({"authority": [1, 2]}, "authority has shape"),
        ({"authority": [1, 1, 0, 1]}, r"authority is 0.* at the channel y\[2\]"),
        ({"model": [np.ones(9)] * 3}, "a list of 3; pass one for each"),
        ({"independent": "yes"}, "independent is 'yes'; pass"),
    ],
)
def test_a_bad_argument_is_named_with_its_cure(options, message):
    with pytest.raises(ValueError, match=message):
        attach(**options)
