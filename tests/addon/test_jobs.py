"""`attach` on other people's simulators, and on random plants. benchmarks/ runs more seeds."""

import numpy as np
import pytest
from mishaps import detuned, twinned
from random_loops import closed
from simulators import job

import olcontrol

pytestmark = pytest.mark.slow


def figures(name, scenario, seed=0):
    addon = olcontrol.attach(**job(name).SETTINGS, seed=seed, realtime=False)
    return job(name).run(
        lambda error, signals=None: addon.step(error, signals=signals), scenario, seed
    )


def test_the_quadrotor_holds_its_circle_better_than_the_observer():
    found = figures("quadrotor", "circle")
    assert found["late"] < 0.7 * 4.17  # The observer's figures, and stock's peak.
    assert found["jitter"] < 35.8
    assert found["peak"] < 113


@pytest.mark.parametrize(
    ("name", "scenario", "most"), [("arm", "carry", 0.08), ("motor", "steady", 0.06)]
)
def test_the_late_error(name, scenario, most):
    assert figures(name, scenario)["late"] <= most


@pytest.mark.parametrize(("scenario", "most"), [("loads", 0.04), ("set-points", 0.256)])
def test_the_reactor_keeps_its_zero_offset(scenario, most):
    runs = [figures("reactor", scenario, seed) for seed in range(3)]
    assert np.median([each["late"] for each in runs]) <= most
    assert np.median([each["offset"] for each in runs]) < 0.02


@pytest.mark.parametrize(
    ("name", "scenario", "figure", "most", "seeds"),
    [
        ("heater", "all", "late", 0.6, 10),
        ("servo", "moves", "late", 4, 3),
        ("aircraft", "slower", "whole", 16, 3),
    ],
)
def test_it_pays_within_the_run(name, scenario, figure, most, seeds):
    assert np.median([figures(name, scenario, seed)[figure] for seed in range(seeds)]) <= most


@pytest.mark.parametrize("family", [detuned, twinned])
def test_told_the_true_settling_time_it_saves_within_4000_steps(family):
    loops = filter(None, (closed(family, seed) for seed in range(1000, 1020)))
    shares = [loop.share(olcontrol.attach(**loop.settings())) for loop in loops]
    assert np.median(shares) < 0.7


@pytest.mark.parametrize("family", [detuned, twinned])
def test_resonances_that_defeat_a_model(family):
    loops = filter(None, (closed(family, seed) for seed in range(1000, 1020)))
    shares = [loop.share(olcontrol.attach(**loop.settings() | {"settling": 50})) for loop in loops]
    assert np.median(shares) < 0.7
    assert np.quantile(shares, 0.9) < 3
