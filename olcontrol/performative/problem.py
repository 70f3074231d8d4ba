"""A performative problem: its learners, comparators and bound."""

from __future__ import annotations

from collections.abc import Iterable
from functools import cached_property
from typing import Any

from olcontrol import _checks, oco
from olcontrol._checks import Array
from olcontrol.performative import baselines
from olcontrol.performative.environment import Environment
from olcontrol.performative.losses import PopulationLoss, Quadratic
from olcontrol.performative.rounds import ExpectedLoss


class Problem(oco.Game):
    """An `oco.Game` of ``losses``, one per round, on ``environment``, with decisions in ``domain``.

    ``play(learner)`` gives the policy regret against ``best_decision``.

    Examples
    --------
    >>> from olcontrol import oco, performative
    >>> demand = performative.Environment(performative.Gaussian([6.0]), F=-1, rho=0.8)
    >>> loss = performative.Quadratic([[0.5, -0.5], [-0.5, 0]])  # x^2 / 2 - x z
    >>> problem = performative.Problem(demand, oco.Box(0, 5), [loss] * 500)
    >>> problem.best_decision.round(1), problem.stable_point.round(1)
    (array([2.]), array([3.]))
    """

    def __init__(
        self, environment: Environment, domain: oco.Domain, losses: Iterable[PopulationLoss]
    ) -> None:
        self._world = environment
        self._own = list(losses) if isinstance(losses, Iterable) else []
        if not self._own or not all(isinstance(loss, PopulationLoss) for loss in self._own):
            raise ValueError(
                "losses is empty or holds something else; pass a list with a performative loss "
                "for each round, such as [Logistic()] * 1000."
            )
        k, d = environment._F.shape
        if domain.centre.shape != (d,):
            raise ValueError(
                f"domain has decisions of shape {domain.centre.shape}, but F has {d} columns; "
                "give it that dimension."
            )
        self._sampled = not all(isinstance(loss, Quadratic) for loss in self._own)
        # Once p_1 has left the mixture, rounds with the same loss are the same: share them.
        exact = any(isinstance(loss, Quadratic) for loss in self._own)
        settled = len(environment._decay) if exact else int(environment._panel[2].max()) + 1
        shared: dict[tuple[PopulationLoss, int], ExpectedLoss] = {}
        keys = [(loss, min(t, settled)) for t, loss in enumerate(self._own, 1)]
        for loss, t in dict.fromkeys(keys):
            loss._check(d, k)
            shared[loss, t] = ExpectedLoss(environment, loss, t)
        super().__init__(environment.memory, domain, [shared[key] for key in keys])

    @cached_property
    def stable_point(self) -> Array:
        """The decision that retraining on its own population, D(x), would leave unchanged."""
        return baselines.stable_point(self._world, self.domain, self._own)

    def ftrl(self, *, L0: float | None = None, batch: int = 1) -> oco.FTRL:
        """FTRL, switching every ``batch`` rounds; in the gradient-oracle form on sampled losses.

        Given the losses' Lipschitz constant ``L0`` it takes the theorem's step, and otherwise the
        adaptive one.
        """
        step = None if L0 is None else oco.step_size(*self._theorem(L0), batch=batch)
        return oco.MiniBatchFTRL(self.memory, self.domain, batch, step, oracle=self._sampled)

    def truncated_ftrl(self, m: int) -> oco.FTRL:
        """FTRL that takes all but the last ``m`` decisions to be zero."""
        memory = oco.SequenceMemory([self._world.memory.rho], p=1, length=_checks.count(m, "m"))
        return oco.FTRL(memory, self.domain, oracle=self._sampled)

    def retraining(self) -> Any:
        """Repeated retraining on the current population."""
        return baselines.Retraining(self.memory, self.domain)

    def gradient_descent(self, step: float | None = None) -> Any:
        """Repeated gradient descent on the current population, at ``step`` or an adaptive one."""
        return baselines.GradientDescent(self.memory, self.domain, step)

    def performative_gradient(self, step: float | None = None) -> Any:
        """Gradient descent that counts the response in, at ``step`` or an adaptive one."""
        return baselines.PerformativeGradient(self.memory, self.domain, step)

    def regret_bound(self, L0: float, *, batch: int = 1) -> float:
        """The bound for ``ftrl(L0=L0, batch=batch)``, if every idealised loss is convex."""
        return oco.regret_bound(*self._theorem(L0), batch=batch)

    def _theorem(self, L0: float) -> tuple[oco.Memory, oco.Domain, int, float]:
        return self.memory, self.domain, len(self.losses), self._world.lipschitz(L0)
