"""Decision sets. Each carries the regulariser R(x) = |x - centre|^2 / 2, so alpha is 1."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import brentq, lsq_linear

from olcontrol import _checks
from olcontrol._checks import Array


class Domain(ABC):
    """A closed, bounded, convex set of decisions.

    Attributes
    ----------
    centre : ndarray
        Where the regulariser is least: the first decision. It has the decisions' shape.
    radius : float
        The largest distance from the centre, so that the theorems' D is radius^2 / 2.
    weights : float or ndarray
        The squared norm is the sum of weights * x^2.
    """

    centre: Array
    radius: float
    weights: Array | float = 1.0

    @abstractmethod
    def project(self, x: Array) -> Array:
        """The point of the set nearest to ``x``, in the set's own norm."""

    @abstractmethod
    def minimise_linear(self, slope: Array) -> Array:
        """A point of the set at which the sum of ``slope`` * x is least."""

    @abstractmethod
    def constraints(self, x: Any) -> list[Any]:
        """cvxpy constraints that keep the flattened decision ``x`` in the set."""

    def _unit_constraints(self, z: Any) -> list[Any]:
        """The constraints on z, where x = centre + radius z: a solver's tolerances suit that."""
        return self.constraints(self.centre.ravel() + self.radius * z)

    def _minimise_quadratic(self, H: Array, c: Array) -> Array | None:
        """Minimise x'Hx + c'x for a semidefinite H; None leaves it to cvxpy."""
        return None


class Ball(Domain):
    """The points of R^``dimension`` within ``radius`` of ``centre``, by default the origin."""

    def __init__(
        self, dimension: int, radius: float = 1.0, centre: ArrayLike | None = None
    ) -> None:
        size = _checks.count(dimension, "dimension")
        self.radius = _checks.positive(radius, "radius")
        self.centre = np.zeros(size) if centre is None else _checks.vector(centre, "centre", size)

    def project(self, x: Array) -> Array:
        offset = x - self.centre
        return self.centre + offset * (self.radius / max(math.sqrt(offset @ offset), self.radius))

    def minimise_linear(self, slope: Array) -> Array:
        return self.centre - self.radius * slope / (np.linalg.norm(slope) or 1.0)

    def constraints(self, x: Any) -> list[Any]:
        import cvxpy as cp

        return [cp.norm(x - self.centre) <= self.radius]

    def _unit_constraints(self, z: Any) -> list[Any]:
        return Ball(len(self.centre)).constraints(z)

    def _minimise_quadratic(self, H: Array, c: Array) -> Array:
        """The trust-region problem: shift H until the Newton point lies in the ball."""
        values, vectors = np.linalg.eigh(2 * H)
        slope = vectors.T @ (c + 2 * H @ self.centre)
        most = np.linalg.norm(slope) / self.radius
        if most == 0:
            return self.centre.copy()
        values, shift = np.maximum(values, 1e-14 * max(values[-1], most)), 0.0
        if np.linalg.norm(slope / values) > self.radius:
            shift = brentq(
                lambda s: 1 / np.linalg.norm(slope / (values + s)) - 1 / self.radius,
                0.0,
                2 * most,
                xtol=1e-16 * most,
            )
        return self.project(self.centre - vectors @ (slope / (values + shift)))


class Box(Domain):
    """The points with ``lower`` <= x <= ``upper``. A number stands for all entries."""

    def __init__(self, lower: ArrayLike, upper: ArrayLike) -> None:
        low = _checks.real_array(lower, "lower").ravel()
        high = _checks.real_array(upper, "upper").ravel()
        if min(low.size, high.size) == 0 or (
            low.size != high.size and 1 not in (low.size, high.size)
        ):
            raise ValueError(
                f"lower has {low.size} entries and upper has {high.size}; make them equal."
            )
        self.lower, self.upper = (bound.copy() for bound in np.broadcast_arrays(low, high))
        if (self.lower >= self.upper).any():
            raise ValueError(f"lower is {low} and upper is {high}; make each lower bound smaller.")
        self.centre = (self.lower + self.upper) / 2
        self.radius = float(np.linalg.norm(self.upper - self.centre))

    def project(self, x: Array) -> Array:
        return np.minimum(np.maximum(x, self.lower), self.upper)

    def minimise_linear(self, slope: Array) -> Array:
        return np.where(slope > 0, self.lower, np.where(slope < 0, self.upper, self.centre))

    def constraints(self, x: Any) -> list[Any]:
        return [x >= self.lower, x <= self.upper]

    def _unit_constraints(self, z: Any) -> list[Any]:
        half = (self.upper - self.centre) / self.radius
        return Box(-half, half).constraints(z)

    def _minimise_quadratic(self, H: Array, c: Array) -> Array | None:
        values, vectors = np.linalg.eigh(H)
        if values[0] <= 1e-10 * values[-1]:
            return None
        free = -vectors @ (vectors.T @ c / values) / 2
        if (self.project(free) == free).all():
            return free
        root = (vectors * np.sqrt(values / values[-1])).T
        half, free = (self.upper - self.centre) / self.radius, (free - self.centre) / self.radius
        found = lsq_linear(root, root @ free, (-half, half), "bvls", 1e-13, max_iter=999)
        return self.project(self.centre + self.radius * found.x) if found.success else None
