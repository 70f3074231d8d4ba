"""Make a law damp a mode that it would otherwise let grow without showing in the error.

The discount hides slow growth from LQR, so a law may cancel a zero just outside the unit circle.
The correction then feeds a mode of the loop, whose energy comes out when the correction stops.
"""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
from scipy.linalg import eig

from olcontrol._checks import Array
from olcontrol._forecast.memory import Memory
from olcontrol._forecast.regression import ASSUMED_NOISE, Fit
from olcontrol._forecast.steering import STABLE, Steering, dies_away

# The fit cannot tell two poles apart if they are nearer than this. A pole that is moved ends at
# least as far inside the unit circle.
MARGIN = 0.002
TURNS = 8.0  # A mode oscillates if it turns through so many radians while it grows by a factor e.
# An oscillation is damped if its growth is over one standard deviation. Any other mode needs this
# many, since the fit often misplaces the zero at 1 that every loop with integral action has.
DEVIATIONS = 4.0


def _may_be_hidden(poles: Any, own: Any) -> Any:
    """Which of the closed loop's poles grow, and are not among the fit's own."""
    return (np.abs(poles) > 1) & (np.abs(poles[:, None] - own).min(axis=1) > MARGIN)


def _variances(fit: Fit, memory: Memory, poles: Any, left: Any, right: Any) -> Array:
    """To first order, what the fit of each output adds to the variance of each pole's magnitude.

    Each pole has a row of ``left`` and a column of ``right``, whose product is 1.
    """
    newest = memory.starts[: len(fit.noise)]
    gains = (left[:, newest] / fit.scale[newest]).T * poles.conj() / np.abs(poles)
    slopes = (gains[:, None] * right).real  # Shape (outputs, features, poles).
    return np.asarray(np.sum(fit.covariances @ slopes * slopes, axis=1))


def _is_clear(fit: Fit, memory: Memory, poles: Any, variances: Array) -> Any:
    """Which of these poles grow by more than the fit's error explains.

    A fit with next to no noise is too sure of its slow response. So for a mode that does not
    oscillate, the variance is that of a fit with a little more noise.
    """
    growth, squares = np.abs(poles) - 1, fit.scale[memory.starts[: len(fit.noise)]] ** 2
    oscillates = np.abs(poles.imag) > TURNS * np.maximum(growth, MARGIN)
    noisy = (1 + ASSUMED_NOISE * squares / fit.noise) @ variances
    least = np.where(oscillates, np.sqrt(variances.sum(axis=0)), DEVIATIONS * np.sqrt(noisy))
    return growth > least


def _reflecting_gain(poles: Any, left: Any, B: Array, S: Array) -> Array:
    """The gain that reflects these poles in the unit circle, and leaves the others where they are.

    Each is moved by the mix of inputs for which S charges least.
    """
    wanted = poles / np.abs(poles) * np.minimum(2 - np.abs(poles), 1 - MARGIN)
    reach = left @ B
    directions = np.linalg.solve(S, reach.conj().T)
    modes = reach @ directions / (poles[:, None] - wanted)
    return np.asarray((directions @ np.linalg.solve(modes, left)).real)


def stabilised(law: Steering, fit: Fit, memory: Memory) -> Steering:
    """The law, with each pole of a hidden mode moved inside the unit circle.

    A tone or a drift is a pole of the fit that no input can move, and a law that tries is spoiled.
    So a pole is moved only if it is neither, and its growth is more than the fit's error explains.
    """
    T = law.T * max(law.radius / STABLE, 1)  # Scaling a growing fit back has moved its zeros too.
    K, B = law.K * fit.scale, T @ law.into_v
    closed = T - B @ K
    if dies_away(STABLE * closed):  # A steady tone passes this quick test too.
        return law
    poles, left, right = eig(closed, left=True)
    at = _may_be_hidden(poles, law.poles)
    poles, left, right = poles[at], left[:, at].conj().T, right[:, at]
    left = left / np.sum(left * right.T, axis=1, keepdims=True)
    right = right - law.into_v @ (K @ right)  # The forecast is made with the correction in place.
    clear = _is_clear(fit, memory, poles, _variances(fit, memory, poles, left, right))
    change = _reflecting_gain(poles[clear], left[clear], B, law.S)
    return replace(law, K=law.K + change / fit.scale)
