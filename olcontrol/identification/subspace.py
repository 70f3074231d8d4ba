"""Initial estimates of any order, by predictor-based subspace identification (Chiuso, 2007)."""

from __future__ import annotations

import numpy as np

from olcontrol._checks import Array
from olcontrol.identification.parametrisation import Parametrisation
from olcontrol.identification.regression import lagged, regress


class Subspace:
    """The states that best carry a long autoregression's predictions, strongest first.

    Each row counts by its weight.
    """

    def __init__(self, u: Array, y: Array, lags: int, weights: Array) -> None:
        width, past = u.shape[1] + y.shape[1], lagged(np.hstack([u, y]), lags)
        self._weights = steady = weights[lags:]
        taps = regress(steady * y[lags:], steady * past)[0][1:].T
        ahead = np.vstack(
            [np.pad(taps[:, k * width :], ((0, 0), (0, k * width))) for k in range(lags)]
        )
        self._states = np.linalg.svd(steady * past[:, 1:] @ ahead.T, full_matrices=False)[0]
        self._u, self._y = steady * u[lags:], steady * y[lags:]

    def estimate(self, order: int) -> Parametrisation:
        """Some of its modes may be the disturbance's."""
        x = self._states[:, :order] * np.sqrt(len(self._states))
        C, innovation = regress(self._y, x)
        following = x[1:] * self._weights[:-1] / self._weights[1:]
        step = regress(following, np.hstack([x, self._u, innovation])[:-1])[0].T
        B = step[:, order : order + self._u.shape[1]]
        return Parametrisation(step[:, :order], np.pad(B, ((0, 0), (0, 1))), C.T)
