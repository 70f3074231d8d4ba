"""Minimise a convex function known only by values and gradients, with proof of the result."""

from __future__ import annotations

import numpy as np

from olcontrol._checks import Array
from olcontrol._convex import SolveError, solve_convex
from olcontrol.oco.domains import Domain
from olcontrol.oco.losses import Loss

TOLERANCE = 1e-6  # On the optimality gap, relative to how much the function varies over the domain.
_DESCENT_STEPS = 500
_CUTS = 300


def minimise_by_oracle(
    loss: Loss, domain: Domain, start: Array, purpose: str, size: float = 0.0
) -> Array:
    """Projected gradient steps, then cutting planes if a kink stops them short.

    The loss is known to vary over the domain by at least ``size``.
    """
    x, value, slope = start, loss.value(start), loss.gradient(start)
    if _gap(domain, x, slope) == 0:
        return x
    far = domain.minimise_linear(slope)
    tolerance = TOLERANCE * max(_gap(domain, x, slope), abs(loss.value(far) - value), size)
    step = domain.radius / np.sqrt(np.sum(slope**2 / domain.weights))
    for _ in range(_DESCENT_STEPS):
        if _gap(domain, x, slope) <= tolerance:
            return x
        for _ in range(50):
            trial = domain.project(x - step * slope / domain.weights)
            if (lower := loss.value(trial)) < value + 1e-4 * np.sum(slope * (trial - x)):
                break
            step /= 2
        else:
            break
        move, previous = trial - x, slope
        x, value, slope = trial, lower, loss.gradient(trial)
        bend = np.sum(move * (slope - previous))
        step = np.sum(domain.weights * move**2) / bend if bend > 0 else 2 * step
    return _cutting_planes(loss, domain, x, tolerance, purpose)


def _gap(domain: Domain, x: Array, slope: Array) -> float:
    """By convexity, no point of the domain is better than x by more than this."""
    return float(np.sum(slope * (x - domain.minimise_linear(slope))))


def _cutting_planes(loss: Loss, domain: Domain, x: Array, tolerance: float, purpose: str) -> Array:
    """Kelley's method: the tangents so far bound the minimum from below."""
    import cvxpy as cp

    point, floor = cp.Variable(x.size), cp.Variable()
    best, least, unit = x, loss.value(x), tolerance / TOLERANCE
    base, slopes, offsets = least, [], []
    for _ in range(_CUTS):
        value, slope = loss.value(x), loss.gradient(x).ravel()
        if value < least:
            best, least = x, value
        slopes.append(domain.radius * slope / unit)
        offsets.append((value - base - slope @ (x - domain.centre).ravel()) / unit)
        cuts = [
            floor >= np.array(slopes) @ point + np.array(offsets),
            *domain._unit_constraints(point),
        ]
        solve_convex(cp.Problem(cp.Minimize(floor), cuts), purpose)
        gap = least - base - unit * float(np.asarray(floor.value))
        if abs(gap) <= tolerance:
            return best
        if gap < 0:
            raise SolveError(
                f"Cannot compute {purpose}: a tangent lies above the loss. "
                "Check that the loss is convex and that the gradient belongs to it."
            )
        x = domain.project(domain.centre + domain.radius * np.asarray(point.value).reshape(x.shape))
    raise SolveError(
        f"Cannot compute {purpose}: after {_CUTS} cutting planes the optimality gap is still "
        f"{gap:.2g}. Check the gradient, or write the loss in cvxpy."
    )
