"""FTRL over constant inputs, the simplest controller class in the paper."""

from __future__ import annotations

import numpy as np

from olcontrol._checks import Array
from olcontrol.controllers.paper.convex import ConvexCostController
from olcontrol.linear.costs import Cost
from olcontrol.linear.plant import Plant
from olcontrol.oco import FTRL, Domain, LinearLoss, MatrixMemory


def input_memory(F: Array, B: Array) -> MatrixMemory:
    """The history (v_t, the part of x_t that is due to earlier v) under x' = F x + B v."""
    n, m = B.shape
    return MatrixMemory(np.block([[np.zeros((m, m + n))], [B, F]]), np.eye(m + n, m))


class ConstantInputController(ConvexCostController):
    """u = -K x + v, competing with the best constant v. Get one from `design_constant_input`."""

    def __init__(
        self, plant: Plant, K: Array, cost: Cost, domain: Domain, step: float | None
    ) -> None:
        super().__init__(plant, K, cost)
        if not isinstance(domain, Domain) or domain.centre.shape != (plant.m,):
            raise ValueError(
                f"domain is {domain!r}; pass an oco.Ball or Box of dimension {plant.m}."
            )
        self._learner = FTRL(input_memory(self._F, plant.B), domain, step)
        self.reset()

    def reset(self) -> None:
        """Forget all that was learned."""
        super().reset()
        self._learner.reset()
        self._response = np.zeros_like(self._plant.B)

    def _play(self, w: Array) -> Array:
        v = self._learner.decision
        by_x, by_u = self._slopes(self._natural + self._response @ v, v)
        self._learner.update(LinearLoss(np.concatenate([by_u, by_x])))
        self._response = self._F @ self._response + self._plant.B
        return v
