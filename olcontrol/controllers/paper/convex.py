"""The loop around the controllers that take any convex cost. They run in Python."""

from __future__ import annotations

from abc import ABC, abstractmethod
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from olcontrol import _checks
from olcontrol._checks import Array
from olcontrol.linear.costs import Cost
from olcontrol.linear.plant import Plant, describe, disturbance_between


class ConvexCostController(ABC):
    """Recovers the disturbance, and tracks the state that K alone would have led to."""

    def __init__(self, plant: Plant, K: Array, cost: Cost) -> None:
        if not isinstance(cost, Cost):
            raise ValueError(
                f"cost is a {type(cost).__name__}; pass an olcontrol.linear.Cost, "
                "such as CallableCost(your_function)."
            )
        self._plant, self._K, self._cost = plant, K, cost
        self._F = plant.A - plant.B @ K

    @property
    def K(self) -> Array:
        """The base gain, shape (m, n)."""
        return self._K.copy()

    def __repr__(self) -> str:
        return f"<{type(self).__name__}: {describe(self._plant)}>"

    def reset(self) -> None:
        """Forget all that was learned."""
        self._t, self._gap = 0, False
        self._x: Array = np.zeros(self._plant.n)
        self._u: Array = np.zeros(self._plant.m)
        self._natural: Array = np.zeros(self._plant.n)

    def step(self, x: ArrayLike, *, applied: Any = None) -> Array:
        """Return the input for the state ``x``. ``applied`` is as in `FTRLController.step`."""
        plant, u = self._plant, self._u
        try:
            state = _checks.vector(x, "x", plant.n)
            if applied is not None and self._t:
                u = _checks.vector(applied, "applied", plant.m)
        except ValueError:
            self._gap = True
            raise
        w = np.zeros(plant.n) if self._gap else disturbance_between(plant, self._x, u, state)
        self._natural = self._F @ self._natural + w
        self._x, self._u = state, self._play(w) - self._K @ state
        self._t, self._gap = self._t + 1, False
        return self._u.copy()

    def _slopes(self, x: Array, v: Array) -> tuple[Array, Array]:
        """The cost's gradients in the state and in the feed-forward, with the loop closed."""
        by_x, by_u = self._cost.gradient(self._t, x, v - self._K @ x)
        return by_x - by_u @ self._K, by_u

    @abstractmethod
    def _play(self, w: Array) -> Array:
        """Return this step's feed-forward, and learn from this step's cost."""
