"""FTRL's rivals, and the point where those that treat the population as given settle."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence

import numpy as np

from olcontrol import _checks, oco
from olcontrol._checks import Array
from olcontrol._convex import SolveError
from olcontrol.oco.objective import Objective
from olcontrol.performative.environment import Environment
from olcontrol.performative.losses import PopulationLoss, Quadratic
from olcontrol.performative.rounds import ExpectedLoss


class Retraining:
    """Play what minimises the last loss on the population as it now stands."""

    def __init__(self, memory: oco.Memory, domain: oco.Domain) -> None:
        self._memory, self._domain = memory, domain
        self.reset()

    def reset(self) -> None:
        """Go back to round 1."""
        self.decision = self._domain.centre.copy()
        self._history = self._memory.initial(self.decision.shape)

    def update(self, loss: ExpectedLoss) -> None:
        """Finish a round on seeing its ``loss``."""
        self._history = self._memory.advance(self._history, self.decision)
        self.decision = self._next(loss.on_next_population(self._history))

    def _next(self, loss: oco.Loss) -> Array:
        objective = Objective(self._domain)
        objective.add(loss)
        return objective.minimise(np.inf, "the retrained decision", self.decision)


class GradientDescent(Retraining):
    """Take one projected gradient step where retraining would go all the way."""

    def __init__(self, memory: oco.Memory, domain: oco.Domain, step: float | None) -> None:
        self._step = None if step is None else _checks.positive(step, "step")
        super().__init__(memory, domain)

    def reset(self) -> None:
        super().reset()
        self._squared_slopes = 0.0

    def _next(self, loss: oco.Loss) -> Array:
        slope = loss.gradient(self.decision)
        self._squared_slopes += float(slope @ slope)
        step = self._step or self._domain.radius / np.sqrt(2 * self._squared_slopes or 1.0)
        return self._domain.project(self.decision - step * slope)


class PerformativeGradient(GradientDescent):
    """Descend on the loss with the population's response counted in (Izzo, Ying and Zou, 2021).

    They estimate that response. Here it is known, as it is to FTRL: the slope is that of the
    round's loss as all the decisions in the history move together.
    """

    def update(self, loss: ExpectedLoss) -> None:
        self._history = h = self._memory.advance(self._history, self.decision)
        slope = loss._world._decay[: len(h)] @ loss.gradient(h)
        self.decision = self._next(oco.LinearLoss(slope))


def stable_point(world: Environment, domain: oco.Domain, losses: Sequence[PopulationLoss]) -> Array:
    """Iterate the best response to D(x), damped whenever it stops getting closer."""
    counts = Counter(loss for loss in losses if not isinstance(loss, Quadratic))
    if forms := [loss._form for loss in losses if isinstance(loss, Quadratic)]:
        counts[Quadratic(sum(f.curvature for f in forms), sum(f.slope for f in forms))] = 1
    x, damping, previous, lags = domain.centre, 1.0, np.inf, len(world._decay)
    for _ in range(2000):
        objective = Objective(domain)
        for loss, times in counts.items():
            objective.add(loss._frozen(world, lags + 1, np.tile(x, (lags, 1))), times)
        move = objective.minimise(np.inf, "the stable point", x) - x
        distance = np.linalg.norm(move) / domain.radius
        if distance < (1e-9 if len(forms) == len(losses) else 1e-5):
            return x + move
        damping /= 2 if distance > 0.999 * previous else 1
        x, previous = x + damping * move, distance
        if damping < 1e-6:
            break
    raise SolveError(
        f"No stable point was found: retraining still moves by {distance:.2g} of the domain's "
        "radius. There may be none; a loss that is strongly convex in x helps."
    )
