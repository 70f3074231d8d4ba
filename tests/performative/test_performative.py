import numpy as np
import pandas as pd
import pytest
from helpers import seeds
from hypothesis import given, settings
from numpy.testing import assert_allclose

from olcontrol import oco
from olcontrol.performative import (
    Environment,
    Gaussian,
    Linear,
    Logistic,
    Problem,
    Quadratic,
    Sampled,
    pricing,
)

RNG = np.random.default_rng(0)
ROWS = np.column_stack([RNG.normal(size=(500, 2)), RNG.random(500) < 0.3])
FIRST = ROWS * [0.5, 1, 1] + [2, -1, 0]
F = np.array([[-0.8, 0.2], [0.1, 0.5], [0, 0]])
H, SLOPE = RNG.normal(size=(5, 5)), RNG.normal(size=5)


def stacked(x, Z):
    return np.hstack([np.tile(x, (len(Z), 1)), Z])


def quadratic(x, Z):
    return np.sum(stacked(x, Z) @ H * stacked(x, Z), axis=1) + stacked(x, Z) @ SLOPE + 1


LOSSES = {
    "linear": (Linear(SLOPE, 2), lambda x, Z: stacked(x, Z) @ SLOPE + 2),
    "quadratic": (Quadratic(H, SLOPE, 1), quadratic),
    "sampled": (
        Sampled(quadratic, lambda x, Z: np.hsplit(stacked(x, Z) @ (H + H.T) + SLOPE, [2])),
        quadratic,
    ),
    "logistic": (Logistic(), lambda x, Z: np.log1p(np.exp((1 - 2 * Z[:, 2]) * (Z[:, :2] @ x)))),
}


def histories(problem, decisions):
    h = problem.memory.initial((2,))
    for x in decisions:
        yield (h := problem.memory.advance(h, x))


@pytest.mark.parametrize(("loss", "direct"), LOSSES.values(), ids=LOSSES)
def test_expected_losses_match_a_simulated_population(loss, direct):
    rng, size = np.random.default_rng(1), 400_000
    world = Environment(pd.DataFrame(ROWS), F, 0.7, p1=FIRST, samples=size)
    problem, decisions = Problem(world, oco.Ball(2, 9), [loss] * 6), 2 * rng.normal(size=(6, 2))
    people = FIRST[rng.integers(500, size=size)]
    for x, f, h in zip(decisions, problem.losses, histories(problem, decisions), strict=True):
        paid = direct(x, people)
        assert f.value(h) == pytest.approx(paid.mean(), abs=5 * paid.std() / size**0.5)
        moved = rng.random(size) > 0.7
        people[moved] = ROWS[rng.integers(500, size=moved.sum())] + F @ x


def test_a_gaussian_population_is_a_mixture_and_not_a_sum():
    world = Environment(Gaussian([0], 4), 1, 0.5, p1=Gaussian([10], 1))
    second_moment = Problem(world, oco.Box(-9, 9), [Quadratic(np.diag([0, 1]))] * 2)
    assert second_moment.score([3, 0]).losses.tolist() == [101, (101 + 13) / 2]


@pytest.mark.parametrize("name", LOSSES)
@settings(max_examples=5)
@given(seeds)
def test_gradients_and_the_idealised_loss(name, seed):
    rng, world = np.random.default_rng(seed), Environment(ROWS, F, 0.6, p1=FIRST, samples=200)
    problem, x = Problem(world, oco.Ball(2), [LOSSES[name][0]] * 5), rng.normal(size=2)
    f, (*_, repeated) = problem.losses[-1], histories(problem, [x] * 5)
    idealised = oco.idealised_loss(f, problem.memory, problem.domain, 5)
    assert idealised.value(x) == pytest.approx(f.value(repeated))
    for loss, point in ((idealised, x), (f, repeated)):
        move = 1e-6 * rng.normal(size=point.shape)
        change = (loss.value(point + move) - loss.value(point - move)) / 2
        assert np.sum(loss.gradient(point) * move) == pytest.approx(change, rel=1e-4, abs=1e-11)


def test_the_lipschitz_constant_includes_the_direct_effect():
    assert Environment(Gaussian([0]), 0, 0.9).lipschitz(3) == 3
    assert Environment(Gaussian([0]), 8, 0.5).lipschitz(3) == 24


@pytest.fixture(scope="module")
def market():
    return pricing.pricing_problem(1000)


def test_the_comparators_match_their_closed_forms(market):
    G, eye, cost = pricing.RESPONSE, np.eye(2), np.ones(2)
    assert_allclose(market.stable_point, np.linalg.solve(eye - G, pricing.DEMAND + cost), atol=0.02)
    optimum = np.linalg.solve(eye - G - G.T, pricing.DEMAND + cost - G.T @ cost)
    assert_allclose(market.best_decision, optimum, atol=0.04)


def test_each_learner_goes_where_it_should(market):
    for learner, goal in (
        (market.ftrl(), market.best_decision),
        (market.ftrl(batch=9), market.best_decision),
        (market.truncated_ftrl(80), market.best_decision),
        (market.retraining(), market.stable_point),
        (market.gradient_descent(), market.stable_point),
    ):
        assert_allclose(market.play(learner).decisions[-300:].mean(axis=0), goal, atol=0.05)
    assert market.play(market.truncated_ftrl(4)).regret > 1000


@pytest.mark.parametrize("batch", [1, 9])
def test_the_theorems_step_keeps_within_the_bound(market, batch):
    L0 = pricing.lipschitz()
    assert (
        0
        < market.play(market.ftrl(L0=L0, batch=batch)).regret
        < market.regret_bound(L0, batch=batch)
    )


def test_sampled_losses_are_learned_in_constant_memory():
    problem = Problem(
        Environment(ROWS, F / 4, 0.5, samples=500), oco.Ball(2, 2), [Logistic(0.1)] * 300
    )
    learner = problem.ftrl()
    assert_allclose(problem.play(learner).decisions[-1], problem.best_decision, atol=0.02)
    assert not learner._objective._others
    assert_allclose(
        problem.play(problem.retraining()).decisions[-1], problem.stable_point, atol=1e-3
    )


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Environment(ROWS, F, 1), "rho is 1"),
        (lambda: Environment(ROWS, F, 0), "rho is 0"),
        (lambda: Environment(ROWS, F.T, 0.5), "F has shape .* transpose"),
        (lambda: Environment(ROWS, F, 0.5, p1=ROWS[:, :2]), "p1 has 2 columns"),
        (lambda: Environment([[1, np.inf, 0]], F, 0.5), r"xi\[0, 1\] is infinite"),
        (
            lambda: Environment(pd.DataFrame({"income": [1, None]}), 1, 0.5),
            "row 1, column 'income'",
        ),
        (lambda: Problem(Environment(ROWS, F, 0.5), oco.Ball(3), [Logistic()]), "F has 2 columns"),
        (lambda: Problem(Environment(ROWS, F, 0.5), oco.Ball(2), [Linear([1, 2])]), "5 entries"),
        (lambda: Problem(Environment(ROWS, F, 0.5), oco.Ball(2), Logistic()), "each round"),
    ],
)
def test_refusals(make, message):
    with pytest.raises(ValueError, match=message):
        make()


def test_performative_gradient_descent_finds_the_best_decision_not_the_stable_point():
    demand = Environment(Gaussian([6.0]), F=-1, rho=0.8)
    loss = Quadratic([[0.5, -0.5], [-0.5, 0]])
    problem = Problem(demand, oco.Box(0, 5), [loss] * 400)
    assert problem.play(problem.performative_gradient()).decisions[-1] == pytest.approx(2, abs=1e-3)
