"""The built-in problem: pricing two goods whose demand adjusts slowly. The data is synthetic."""

from __future__ import annotations

import itertools
from typing import Any

import numpy as np

from olcontrol import _checks, _figures, oco
from olcontrol._checks import Array
from olcontrol.performative.environment import Environment, Gaussian
from olcontrol.performative.losses import Quadratic
from olcontrol.performative.problem import Problem

DEMAND = np.array([8.0, 6.0])  # Mean demand if the goods were free.
RESPONSE = np.array([[-1.2, 0.3], [0.2, -0.9]])  # Demand per unit of price.
RHO = 0.9
RESTRAINT = 0.5  # Weight on the squared margin.
UNIT_COSTS = 0.5, 1.5  # Each round's unit costs are drawn from this range.
TOP_PRICE = 8.0
TRUNCATIONS = 10, 40  # One and four times 1 / (1 - rho).

DESCRIPTION = (
    "Synthetic pricing of two goods: a tenth of the customers react to the prices each round."
)


def pricing_problem(rounds: int, seed: int = 0, rho: float = RHO) -> Problem:
    """The loss is RESTRAINT |x - c|^2 - (x - c)'z, for prices x, unit costs c and demand z."""
    generator = np.random.default_rng(_checks.count(seed, "seed", least=0))
    costs = generator.uniform(*UNIT_COSTS, (_checks.count(rounds, "rounds"), 2))
    curvature = np.kron([[RESTRAINT, -0.5], [-0.5, 0.0]], np.eye(2))
    losses = [Quadratic(curvature, [*(-2 * RESTRAINT * c), *c], RESTRAINT * c @ c) for c in costs]
    world = Environment(Gaussian(DEMAND), RESPONSE, rho)
    return Problem(world, oco.Box([0, 0], TOP_PRICE), losses)


def lipschitz() -> float:
    """L0 for the loss at mean demand, which is all that its expectation depends on."""
    corners = np.array(list(itertools.product((0.0, TOP_PRICE), repeat=2)))
    costs = np.array(list(itertools.product(UNIT_COSTS, repeat=2)))
    return max(
        float(np.linalg.norm(gradient))
        for x, y, c in itertools.product(corners, corners, costs)
        for gradient in (2 * RESTRAINT * (x - c) - DEMAND - RESPONSE @ y, x - c)
    )


def play_all(problem: Problem) -> dict[str, oco.Outcome]:
    """Every learner's outcome, and that of always playing the stable point."""
    learners = {
        "ftrl": problem.ftrl(),
        "mini_batch": problem.ftrl(batch=oco.batch_size(problem.memory)),
        **{f"truncated_{m}": problem.truncated_ftrl(m) for m in TRUNCATIONS},
        "performative_gradient": problem.performative_gradient(),
        "retraining": problem.retraining(),
        "gradient_descent": problem.gradient_descent(),
    }
    outcomes = {name: problem.play(learner) for name, learner in learners.items()}
    stable: Array = np.tile(problem.stable_point, (len(problem.losses), 1))
    return outcomes | {"stable_point": problem.score(stable)}


def draw(problem: Problem, outcomes: dict[str, oco.Outcome]) -> Any:
    """A figure of regret and of the first price."""
    regret, price = _figures.new_axes(1, 2, detached=True, figsize=(10, 4))
    rounds = np.arange(1.0, len(problem.losses) + 1)
    for i, (name, outcome) in enumerate(outcomes.items()):
        style = {"label": name, "color": [*_figures.PALETTE, "black"][i], "zorder": 10 - i}
        regret.plot(rounds, outcome.running_regret, **style)
        price.plot(rounds, outcome.decisions[:, 0], linewidth=1, **style)
    price.axhline(problem.best_decision[0], color="black", linestyle="--", label="best fixed")
    regret.set_yscale("symlog", linthresh=10)
    price.set_xscale("log")
    _figures.finish(regret, "round", "policy regret so far", "Regret", legend=False)
    _figures.finish(price, "round", "price of the first good", "Decisions", legend=False)
    price.figure.legend(*price.get_legend_handles_labels(), loc="outside right center")
    return price.figure
