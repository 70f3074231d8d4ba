"""The paper's experiment: constant inputs under a linear cost, with and without truncation."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from olcontrol import _checks, _figures, oco
from olcontrol._checks import Array
from olcontrol.controllers.paper.constant_input import input_memory
from olcontrol.oco.game import decisions_of

ROUNDS = 750
MEMORIES = (1, 4, 8, 16)
SETTINGS = (
    *((0.90, alpha) for alpha in (0.05, 0.07, 0.10, 0.12)),
    *((0.95, alpha) for alpha in (0.02, 0.04, 0.05, 0.06, 0.07)),
)


def running_regrets(rho: float, alpha: float) -> dict[str, Array]:
    """Each learner's regret so far in each round, for s' = [[rho, alpha], [0, rho]] s + u + w.

    The cost is the sum of the state's entries. It is linear, so w cancels from the regret.
    """
    rho, alpha = _checks.fraction(rho, "rho"), _checks.number(alpha, "alpha")
    F, domain = np.array([[rho, alpha], [0, rho]]), oco.Ball(2)
    if (a := float(np.linalg.norm(F, 2))) >= 1:
        raise ValueError(
            f"With rho = {rho:g} and alpha = {alpha:g} the norm of F is {a:.4g}, and the authors' "
            f"step size needs less than 1; keep |alpha| below {1 - rho**2:.4g}."
        )
    memory = input_memory(F, np.eye(2))
    game = oco.Game(memory, domain, [oco.LinearLoss([0, 0, 1, 1])] * ROUNDS)
    step = _authors_step((1 - a**2) ** -0.5, math.sqrt((a**2 + a) / (1 - a**2) ** 3))
    outcomes = {"unbounded": game.play(oco.FTRL(memory, domain, step))}
    for m in MEMORIES:
        # The authors' memory m keeps the m + 1 inputs before the present one.
        effects = [np.linalg.matrix_power(F, k).sum(axis=0) for k in range(m + 1)]
        truncated = oco.LinearLoss([np.zeros(2), *effects])
        learner = oco.FTRL(oco.FiniteMemory(m + 2), domain, _authors_step(m**0.5, m**1.5))
        outcomes[f"finite_{m}"] = game.score(decisions_of(learner, [truncated] * ROUNDS))
    return {name: outcome.running_regret for name, outcome in outcomes.items()}


def _authors_step(lipschitz: float, capacity: float) -> float:
    """Their eta, halved: their regulariser is |x|^2 and ours is |x|^2 / 2."""
    return 0.5 / math.sqrt(ROUNDS * (lipschitz * capacity + lipschitz**2))


def draw(results: dict[tuple[float, float], dict[str, Array]]) -> Any:
    """A figure with a panel per setting."""
    side = math.ceil(math.sqrt(len(results)))
    axes = _figures.new_axes(side, side, detached=True, sharex=True)
    for i, ((rho, alpha), curves) in enumerate(results.items()):
        for color, (name, curve) in zip(_figures.PALETTE, curves.items(), strict=False):
            axes[i].plot(curve, label=name, color=color, lw=2.5 if name == "unbounded" else 1.2)
        xlabel = "round" if i >= len(results) - side else ""
        title = rf"$\rho$ = {rho:g}, $\alpha$ = {alpha:g}"
        _figures.finish(axes[i], xlabel, "" if i % side else "regret", title, legend=i == 0)
    return axes[0].figure
