"""Certificates of (kappa, rho) strong stability."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from olcontrol import _checks
from olcontrol._checks import Array
from olcontrol._convex import SolveError, solve_convex
from olcontrol.linear.lqr import spectral_radius


@dataclass(frozen=True, eq=False)
class Certificate:
    """Proof that A - B K = H L inv(H) is strongly stable.

    Attributes
    ----------
    kappa : float
        At least 1, and at least the spectral norms of K, H and inv(H).
    rho : float
        Below 1, and at least the spectral norm of L.
    H, L : ndarray, shape (n, n)
        The change of coordinates, and the closed loop in them.
    """

    kappa: float
    rho: float
    H: Array = field(repr=False)
    L: Array = field(repr=False)


def certify(
    A: ArrayLike, B: ArrayLike, K: ArrayLike, *, rho: float | None = None, tightest: bool = False
) -> Certificate:
    r"""Certify that u = -K x is strongly stable for the discrete plant x' = A x + B u.

    H comes from a Lyapunov equation, so repeated poles and deadbeat gains are no obstacle.

    $$A - BK = H L H^{-1}, \quad \|L\| \le \rho, \quad \|K\|, \|H\|, \|H^{-1}\| \le \kappa$$

    Parameters
    ----------
    A : array_like, shape (n, n)
        State matrix.
    B : array_like, shape (n, m)
        Input matrix.
    K : array_like, shape (m, n)
        Feedback gain.
    rho : float, optional
        The decay rate to certify, between the spectral radius and 1. By default it is a tenth of
        the way from the one to the other, or further if H would be nearly singular.
    tightest : bool
        Find the smallest kappa for this rho by semidefinite programming (slow beyond 40 states).

    Returns
    -------
    Certificate
        It holds kappa, rho, H and L.

    See Also
    --------
    controllers.design_paper : Its regret bound is in terms of kappa and rho.

    Examples
    --------
    >>> deadbeat = certify([[1, 1], [0, 1]], [0, 1], [1, 2], rho=0.5)
    >>> bool(np.linalg.norm(deadbeat.L, 2) <= deadbeat.rho)
    True
    """
    A = _checks.square(A, "A")
    B = _checks.columns(B, "B", len(A))
    K = checked_gain(K, *B.shape)
    F = A - B @ K
    radius = spectral_radius(F)
    if radius >= 1:
        raise ValueError(
            f"K does not stabilise the plant: A - B K has spectral radius {radius:.6g}. "
            "Pass discrete-time matrices and a gain for u = -K x."
        )
    if rho is None:
        rates = [radius + share * (1 - radius) for share in (0.1, 0.25, 0.5, 0.9)]
    else:
        rates = [_checks.fraction(rho, "rho")]
        if rates[0] <= radius and np.linalg.norm(F, 2) > rates[0]:
            raise ValueError(
                f"rho is {rho:g}, but A - B K has spectral radius {radius:.6g}; ask for more."
            )
    found = [c for rate in rates if (c := _from_lyapunov(F, K, rate, radius))]
    if not found:
        raise SolveError(
            f"No certificate with rho = {rates[-1]:.6g} holds in floating point. "
            "Ask for a larger rho, or rescale the states to similar sizes."
        )
    usable = next((c for c in found if np.linalg.cond(c.H) < 1e7), found[-1])
    return _tightened(F, K, usable, radius) if tightest else usable


def checked_gain(K: Any, n: int, m: int) -> Array:
    """Accept a gain of shape (m, n), or a vector where that is unambiguous."""
    gain = _checks.real_array(K, "K")
    if gain.ndim < 2 and gain.size == n * m and min(n, m) == 1:
        gain = gain.reshape(m, n)
    if gain.shape != (m, n):
        raise ValueError(f"K has shape {gain.shape}; pass shape ({m}, {n}), a row for each input.")
    return gain


def _from_lyapunov(F: Array, K: Array, rho: float, radius: float) -> Certificate | None:
    """inv(H) is a square root of X = I + F'XF / rho^2, summed by doubling without forming X."""
    root: Array = np.eye(len(F))
    if np.linalg.norm(F, 2) > rho:
        power = F / (rho - 1e-3 * (rho - radius))  # The slack absorbs rounding.
        while 1e-9 < np.abs(power).max() < 1e100:
            root = np.linalg.qr(np.vstack([root, root @ power])).R
            power = power @ power
    return _checked(F, K, rho, root)


def _checked(F: Array, K: Array, rho: float, inverse: Array) -> Certificate | None:
    """The certificate with inv(H) a multiple of ``inverse``, if it holds."""
    sizes = np.linalg.svd(inverse, compute_uv=False)
    if not sizes[-1] > 1e-15 * sizes[0]:
        return None
    inverse = inverse / np.sqrt(sizes[0] * sizes[-1])
    H = np.linalg.inv(inverse)
    L = inverse @ F @ H
    if np.linalg.norm(L, 2) > rho:
        return None
    return Certificate(max(1.0, *(float(np.linalg.norm(M, 2)) for M in (K, H, inverse))), rho, H, L)


def _tightened(F: Array, K: Array, start: Certificate, radius: float) -> Certificate:
    """Minimise the condition number of X subject to F'XF <= rho^2 X, in start's coordinates."""
    import cvxpy as cp

    if start.kappa <= max(1.0, float(np.linalg.norm(K, 2))):
        return start
    Y, ratio = cp.Variable(F.shape, symmetric=True), cp.Variable()
    unit, rate = start.H.T @ start.H / start.kappa**2, start.rho - 1e-4 * (start.rho - radius)
    constraints = [
        Y >> unit,
        Y << ratio * start.kappa**4 * unit,
        start.L.T @ Y @ start.L << rate**2 * Y,
    ]
    solve_convex(cp.Problem(cp.Minimize(ratio), constraints), "the tightest certificate")
    # The start, Y = I, is strictly feasible: a little of it absorbs the solver's tolerance.
    for loading in (0.0, 1e-8, 1e-6, 1e-4, 1e-2):
        values, vectors = np.linalg.eigh(np.asarray(Y.value) + loading * np.eye(len(F)))
        root = (vectors * np.sqrt(np.abs(values))).T
        if tight := _checked(F, K, start.rho, root @ np.linalg.inv(start.H)):
            return min(tight, start, key=lambda certificate: certificate.kappa)
    raise SolveError(
        "The solver's tightest certificate does not hold in floating point. "
        "Ask for a larger rho, or rescale the states to similar sizes."
    )
