"""A running sum of idealised losses, and its exact minimiser over the domain."""

from __future__ import annotations

from collections import Counter
from contextlib import suppress
from functools import cached_property
from typing import Any

import numpy as np

from olcontrol._checks import Array
from olcontrol._convex import SolveError, require_convex, solve_convex
from olcontrol.oco.descent import minimise_by_oracle
from olcontrol.oco.domains import Domain
from olcontrol.oco.losses import CallableLoss, LinearLoss, Loss, QuadraticLoss

_USUAL = 1e-2, 1e3  # Sizes of a domain, and of a loss on it, that cvxpy is trusted with.


class Objective:
    """Linear, quadratic and repeated terms are merged, to cost the same however many there are."""

    def __init__(self, domain: Domain) -> None:
        self._domain = domain
        self._slope = np.zeros(domain.centre.shape)
        self._curvature: Array | None = None
        self._others: Counter[Loss] = Counter()

    def add_slope(self, slope: Array) -> None:
        """Add a linear term."""
        self._slope += slope.reshape(self._slope.shape)

    def add(self, loss: Loss, times: int = 1) -> None:
        """Add a loss on the decision, ``times`` times."""
        if isinstance(loss, QuadraticLoss):
            H = times * loss.curvature
            values = np.linalg.eigvalsh(H)
            if values[0] < -1e-10 * np.abs(values).max():
                raise SolveError(
                    f"The idealised loss is not convex: its curvature has the eigenvalue "
                    f"{values[0]:.3g}. Add a convex term, or use the gradient-oracle form."
                )
            self._curvature = H if self._curvature is None else self._curvature + H
        if isinstance(loss, LinearLoss | QuadraticLoss):
            self.add_slope(times * loss.slope)
        else:
            self._others[loss] += times

    def minimise(self, step: float, purpose: str, start: Array | None = None) -> Array:
        """Minimise the sum plus R / ``step``. An infinite step leaves the regulariser out."""
        domain = self._domain
        if self._curvature is None and not self._others:
            if step == np.inf:
                return domain.minimise_linear(self._slope)
            return domain.project(domain.centre - step * self._slope / domain.weights)
        pull = np.broadcast_to(domain.weights / (2 * step), domain.centre.shape).ravel()
        H = np.diag(pull) + (0.0 if self._curvature is None else self._curvature)
        c = self._slope.ravel() - 2 * pull * domain.centre.ravel()
        found = None if self._others else domain._minimise_quadratic(H, c)
        if found is not None:
            return found
        whole = self._as_loss(H, c)
        start = domain.centre if start is None else start
        if not self._others:
            size = domain.radius * np.abs(c + 2 * H @ domain.centre.ravel()).max()
            return self._by_cvxpy(H, c, size + domain.radius**2 * np.abs(H).max(), [], purpose)
        if (terms := self._in_cvxpy(self._unit_variable)) is None:
            return minimise_by_oracle(whole, domain, start, purpose)
        require_convex(terms, purpose)
        size = self._size(whole)
        if (
            _USUAL[0] <= min(domain.radius, size or 1)
            and max(domain.radius, size / 100) <= _USUAL[1]
        ):
            return self._by_cvxpy(H, c, 1.0, terms, purpose)
        # The solver's tolerances are partly absolute, and no scaling reaches inside an expression.
        # So here its answer is only a start for descent, whose test is free of scale.
        with suppress(SolveError):
            start = self._by_cvxpy(H, c, size, terms, purpose)
        return minimise_by_oracle(whole, domain, start, purpose, size)

    def _size(self, whole: Loss) -> float:
        """How much the sum varies; 1 if it is not finite everywhere, so that cvxpy decides."""
        domain = self._domain
        signs = np.where(np.arange(domain.centre.size) % 2, 1.0, -1.0).reshape(domain.centre.shape)
        corners = (domain.minimise_linear(slope) for slope in (signs, -signs, abs(signs)))
        try:
            with np.errstate(all="ignore"):
                return float(np.ptp([whole.value(x) for x in (domain.centre, *corners)]))
        except (ValueError, SolveError):
            return 1.0

    @cached_property
    def _unit_variable(self) -> Any:
        import cvxpy as cp

        return cp.Variable(self._domain.centre.size)

    def _in_cvxpy(self, z: Any) -> list[Any] | None:
        x, terms = self._domain.centre.ravel() + self._domain.radius * z, []
        for loss, times in self._others.items():
            if (term := loss._expression(x, self._domain.centre.shape)) is None:
                return None
            terms.append(times * term)
        return terms

    def _by_cvxpy(self, H: Array, c: Array, size: float, terms: list[Any], purpose: str) -> Array:
        """Solve for z in x = centre + radius z, with the objective divided by its ``size``."""
        import cvxpy as cp

        domain, z, size = self._domain, self._unit_variable, size or 1.0
        slope = domain.radius / size * (c + 2 * H @ domain.centre.ravel())
        total = cp.quad_form(z, cp.psd_wrap(domain.radius**2 / size * H)) + slope @ z
        objective = cp.Minimize(total + cp.sum(terms) / size)
        solve_convex(cp.Problem(objective, domain._unit_constraints(z)), purpose)
        return domain.project(domain.centre + domain.radius * z.value.reshape(domain.centre.shape))

    def _as_loss(self, H: Array, c: Array) -> Loss:
        others = self._others.items()

        def value(x: Array) -> float:
            own = float(x.ravel() @ (H @ x.ravel() + c))
            return own + sum(times * loss.value(x) for loss, times in others)

        def gradient(x: Array) -> Array:
            own = (2 * H @ x.ravel() + c).reshape(x.shape)
            return own + sum(times * loss.gradient(x) for loss, times in others)

        return CallableLoss(value, gradient)
