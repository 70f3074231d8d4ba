"""What the default controller achieves on the whole state."""

import numpy as np
import pytest
from helpers import CASES, cart, load_case, random_case, recent_saving, seeds
from hypothesis import given
from numpy.testing import assert_array_equal

from olcontrol import disturbances
from olcontrol.controllers import design_lqr

# Case: the target, and the best tuned baseline in the reference table.
SHARES = dict(
    zip(
        CASES,
        [
            (0.056, 0.053),
            (0.525, 0.58),
            (0.138, 0.1215),
            (0.51, 0.565),
            (0.35, 0.386),
            (0.18, 0.18),
        ],
        strict=True,
    )
)


@pytest.mark.parametrize("name", CASES)
def test_beats_the_targets_and_the_tuned_baselines(name):
    case = load_case(name)
    controller = case.design()
    paid, alone = (
        case.run(each).stage_costs(case.Q, case.R) for each in (controller, case.design(design_lqr))
    )
    share = paid.sum() / alone.sum()
    target, baseline = SHARES[name]
    assert share <= min(target, 1.005 * baseline)  # On car_road the best baseline ties.
    assert -0.1 < controller.status.saving - recent_saving(paid, alone) < 1e-6
    assert controller.status.guard_events == 0
    assert case.share(E=case.E) == pytest.approx(share, rel=0.01)
    for scale in (1e-6, 1e6):
        assert case.share(scale * case.d) == pytest.approx(share, rel=0.01)


@pytest.mark.parametrize("name", CASES)
def test_white_noise_costs_at_most_one_percent(name):
    case = load_case(name)
    noises = (disturbances.white(3000, case.d.shape[1], seed=seed) for seed in range(20))
    shares = list(map(case.share, noises))
    assert np.quantile(shares, 0.9) <= 1.01  # On the airliner, one run in twenty costs more.
    assert max(shares) <= 1.015


@given(seeds)
def test_white_noise_on_random_plants(seed):
    assert random_case(seed).share(disturbances.white(3000, 2, seed=seed)) <= 1.01


@given(seeds)
def test_zero_disturbance_is_exactly_lqr(seed):
    case = random_case(seed)
    learned, plain = (
        case.run(c, 0 * case.d, x0=[1, -2, 3]) for c in (case.design(), case.design(design_lqr))
    )
    assert_array_equal(learned.u, plain.u)


def test_the_units_of_the_state_do_not_matter():
    case, scaled, T = cart(), cart(), np.diag([1e4, 1e-3])
    inverse = np.linalg.inv(T)
    scaled.A, scaled.B, scaled.E = T @ case.A @ inverse, T @ case.B, T @ case.E
    scaled.Q = inverse @ case.Q @ inverse
    assert scaled.share() == pytest.approx(case.share(), rel=1e-4)
    assert case.share() < 0.7


def test_finds_the_few_directions_of_a_large_plant():
    case = random_case(0, steps=2000, n=40, m=2, q=2)
    controller = case.design()
    assert case.cost(controller) == pytest.approx(case.cost(case.design(E=case.E)), rel=0.01)
    assert controller.status.directions == 2


def test_follows_a_change_of_regime():
    case, t = cart(), np.arange(6000)
    d = np.where(t < 3000, np.sin(t / 12), np.sin(t / 3)) + 0.02 * disturbances.white(6000)[0]
    after = case.run(case.design(), d).stage_costs(case.Q, case.R)[-1000:].sum()
    fresh = case.run(case.design(), d[3000:]).stage_costs(case.Q, case.R)[-1000:].sum()
    assert after < 1.1 * fresh
