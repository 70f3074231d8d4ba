"""The second estimate of the cost without the correction, against paired runs."""

from dataclasses import replace
from itertools import product

import numpy as np
import pytest
from helpers import recent_saving, seeds
from hypothesis import given
from mishaps import HEALTHY
from random_loops import closed
from scipy.signal import lfilter

import olcontrol
from olcontrol._addon import cross_check, supervisor
from olcontrol._addon.learned import Batch, Learned


@given(seeds)
def test_with_an_exact_fit_it_is_the_cost_of_the_disturbance_alone(seed):
    rng = np.random.default_rng(seed)
    pole, gain = rng.uniform([-0.5, 0.5], [0.5, 2])
    d, v = rng.normal(size=(2, 600))
    alone, y = (lfilter([1], [1, -pole], each) for each in (d, d + gain * v))
    config = olcontrol.attach(1, 1, authority=1, settling=1000, dt=1)._learner.config
    theta = np.zeros((1, config.features))
    theta[0, config.memory.starts[:2]] = pole, gain
    record = np.c_[y, v, np.ones(600)]
    known = replace(Learned.nothing(config), theta=theta, record=record, radius=abs(pole))
    batch = Batch(record, np.zeros(config.features), window=400, modelled=100.0)
    found = 100 * cross_check.checked(config, known, batch).confirmed
    assert found == pytest.approx(np.sum(alone[-400:] ** 2), rel=0.01)


@pytest.mark.slow
def test_it_withholds_most_false_savings_and_few_true_ones():
    found = []
    for family, seed in product(HEALTHY, range(3000, 3030)):
        if loop := closed(family, seed):
            addon = olcontrol.attach(**loop.settings() | {"settling": 50}, seed=seed)
            true = recent_saving(loop.costs(*loop.run(addon)), loop.alone)
            found.append([supervisor.saving(addon._parts), addon.status.saving, true])
    unchecked, checked, true = np.transpose(found)
    false = unchecked > np.maximum(true + 0.2, 0)
    useful = (unchecked > 0.5) & ~false
    assert false.sum() >= 3
    assert np.mean(checked[false] == 0) > 0.5
    assert np.mean(checked[useful] == 0) < 0.15
