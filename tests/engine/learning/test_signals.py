"""Measured values that tell of the disturbance."""

import numpy as np
import pytest
from helpers import CASES, load_case
from loops import servo

from olcontrol import disturbances
from olcontrol.controllers import design_lqr


def ahead(d, steps):
    return np.vstack([d[steps:], np.zeros((steps, d.shape[1]))])


@pytest.mark.parametrize(
    ("name", "steps", "most"),
    [("platform_waves", 16, 0.375), ("airliner_gusts", 16, 0.19), ("room_weather", 12, 0.125)],
)
def test_a_look_ahead_pays(name, steps, most):
    case = load_case(name)
    own = case.cost(case.design(signals=case.d.shape[1]), signals=ahead(case.d, steps))
    assert own <= most * case.cost(case.design(design_lqr))


@pytest.mark.parametrize("name", CASES)
def test_pure_noise_costs_at_most_three_percent(name):
    case = load_case(name)
    noise = disturbances.white(len(case.d), case.d.shape[1], seed=3)
    told = case.cost(case.design(signals=len(noise)), signals=noise)
    assert told <= 1.03 * case.cost(case.design())


@pytest.mark.parametrize("scale", [1e-6, 1e6])
def test_a_reference_makes_white_noise_predictable_in_any_unit(scale):
    loop, d = servo(), disturbances.white(4000).T
    costs = loop.costs(loop.improve(signals=1, lags=16), d=d, signals=scale * ahead(d, 5))
    assert costs[200:].sum() < 0.5 * loop.costs(loop.improve(lags=16), d=d)[200:].sum()


def test_signals_must_match_what_was_announced():
    with pytest.raises(ValueError, match="signals is missing"):
        servo().improve(signals=2).step(np.zeros(1))
    with pytest.raises(ValueError, match="signals=0"):
        servo().improve().step(0.0, signals=[1.0])
