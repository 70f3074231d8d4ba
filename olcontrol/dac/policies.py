"""The class of DAC parameters: its weighted norm, its constraint and its projection."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from olcontrol import _checks
from olcontrol._checks import EPS, Array
from olcontrol.linear.certificate import certify, checked_gain
from olcontrol.oco.domains import Domain


def visible_lags(rho: float) -> int:
    """The lag beyond which all the weights rho^s together are below rounding beside their sum."""
    return math.ceil(math.log(EPS) / math.log(rho))


def weighted_norm(M: Array, rho: float) -> float:
    """The square root of the sum over s of rho^-s |M[s]|_F^2."""
    squares = np.sum(np.square(M).reshape(len(M), -1), axis=1)
    lags = np.flatnonzero(squares)  # By logarithms, since rho^-s alone can overflow.
    return math.sqrt(np.exp(np.log(squares[lags]) - (lags + 1) * math.log(rho)).sum())


class DACClass(Domain):
    """The parameters with |M[s]|_2 <= kappa^4 rho^s, as a domain for `oco`.

    Parameters
    ----------
    m, n : int
        The numbers of inputs and of disturbance channels.
    kappa, rho : float
        From `certify`.
    lags : int, optional
        Lags in a decision. By default, every one that floating point can see. `norm`, `contains`
        and `project` take parameters of any length.
    """

    def __init__(self, m: int, n: int, kappa: float, rho: float, lags: int | None = None) -> None:
        self.kappa, self.rho = _checks.positive(kappa, "kappa"), _checks.fraction(rho, "rho")
        visible = visible_lags(self.rho)
        lags = visible if lags is None else _checks.count(lags, "lags")
        self.centre = np.zeros((lags, _checks.count(m, "m"), _checks.count(n, "n")))
        self._limits = self.kappa**4 * self.rho ** np.arange(1.0, lags + 1)
        self.weights = (
            self.rho ** -np.minimum(np.arange(1.0, lags + 1), 15 * visible)[:, None, None]
        )
        self.radius = math.sqrt(min(m, n) * np.sum(self._limits**2 * self.weights.ravel()))

    def _bounds(self, M: Array) -> Array:
        if np.shape(M)[1:] != self.centre.shape[1:]:
            m, n = self.centre.shape[1:]
            raise ValueError(f"M has shape {np.shape(M)}; pass shape (lags, {m}, {n}).")
        if len(M) <= len(self._limits):
            return self._limits[: len(M)]
        return self.kappa**4 * self.rho ** np.arange(1.0, len(M) + 1)

    def norm(self, M: Array) -> float:
        """The rho-weighted norm of ``M``."""
        return weighted_norm(M, self.rho)

    def contains(self, M: Array) -> bool:
        """Whether ``M`` meets the constraint, up to rounding."""
        bounds = self._bounds(M)
        return bool(np.all(np.linalg.norm(M, 2, axis=(1, 2)) <= bounds * (1 + 1e-12)))

    def project(self, x: Array) -> Array:
        """Clip the singular values of each lag of ``x``; the norm weighs lags separately."""
        bounds, M = self._bounds(x), np.array(x, dtype=float)
        over = np.flatnonzero(np.einsum("sij,sij->s", M, M) > bounds**2)
        if len(over):
            U, values, Vt = np.linalg.svd(M[over], full_matrices=False)
            M[over] = U * np.minimum(values, bounds[over, None])[:, None, :] @ Vt
        return M

    def minimise_linear(self, slope: Array) -> Array:
        U, values, Vt = np.linalg.svd(slope, full_matrices=False)
        return -self._bounds(slope)[:, None, None] * (U * (values > 0)[:, None, :] @ Vt)

    def constraints(self, x: Any) -> list[Any]:
        import cvxpy as cp

        shape, size = self.centre.shape[1:], self.centre[0].size
        lags = [x[s * size : (s + 1) * size] for s in range(len(self.centre))]
        if min(shape) == 1:
            norms = [cp.norm(lag) for lag in lags]
        else:
            norms = [cp.sigma_max(cp.reshape(lag, shape, order="C")) for lag in lags]
        return [norm <= bound for norm, bound in zip(norms, self._limits, strict=True)]


def gain_to_dac(
    A: ArrayLike, B: ArrayLike, K: ArrayLike, target: ArrayLike, lags: int | None = None
) -> Array:
    """The DAC on top of ``K`` that acts as u = -``target`` x does on the plant (``A``, ``B``).

    M[s] = (K - target) (A - B target)^(s-1), for ``lags`` lags or until it is below rounding. Its
    norm is at most 2 kappa^3 rho^(s-1), so it lies in `DACClass` only if kappa rho >= 2.

    Returns
    -------
    ndarray
        M, of shape (lags, m, n).

    See Also
    --------
    DACClass : The class of policies that the paper's controller searches.
    """
    A = _checks.square(A, "A")
    B = _checks.columns(B, "B", len(A))
    K, gain = checked_gain(K, *B.shape), checked_gain(target, *B.shape)
    certificate = certify(A, B, gain)
    if lags is None:
        lags = math.ceil(math.log(EPS / certificate.kappa**2) / math.log(certificate.rho))
    M, F = np.empty((_checks.count(lags, "lags"), *K.shape)), A - B @ gain
    M[0] = K - gain
    for s in range(1, len(M)):
        M[s] = M[s - 1] @ F
    return M
