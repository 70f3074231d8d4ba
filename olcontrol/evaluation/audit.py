"""Check a log against its model and its base, before anything is concluded from it.

All signals have a row a step. Each check gives what does not fit, with the cure, or nothing.
"""

from __future__ import annotations

import numpy as np
from scipy.stats import chi2

from olcontrol._checks import Array
from olcontrol.identification.regression import (
    covariance,
    first_effects,
    innovations,
    lagged,
    longest,
    regress,
)

FEWEST_ROWS, MOST_ROWS = 100, 20_000
_ROUNDING = 0.02  # Inputs within this share of the base's are the base's.
_MATERIAL = 0.02  # The least share of the disturbance that a wrong model must account for.
_WRONG_MODEL = (
    "The disturbance recovered from the log follows the log's own {0}, so the model does not fit "
    "it. Check the units, the sign and the strength of each input, and the delay; or fit a model "
    "with identify."
)


def wrapped(y: Array, name: str) -> str:
    """An angle that jumps by a turn."""
    for i, steps in enumerate(np.abs(np.diff(y, axis=0)).T):
        usual = np.percentile(steps, 80)
        for turn in (2 * np.pi, 360):
            if (
                usual < turn / 50
                and (np.abs(steps / turn - 1) < 0.02).any()
                and np.ptp(y[:, i]) <= turn
            ):
                return (
                    f"{name}[{i}] jumps by {turn:.4g}, as an angle does when it wraps. Unwrap it "
                    "(numpy.unwrap), and give it as a departure from the operating point."
                )
    return ""


def follows(u: Array, expected: Array) -> bool:
    """Whether the inputs are the base's."""
    return bool(
        (np.linalg.norm(u - expected, axis=0) <= _ROUNDING * np.linalg.norm(u, axis=0)).all()
    )


def off_base(y: Array, u: Array, expected: Array, any_gain: bool) -> str:
    """Inputs that are not the base's or, if ``any_gain``, some gain's. A dither is allowed."""
    if follows(u, expected):
        return ""
    for j, extra in enumerate((u - expected).T):
        if np.std(extra) < 0.2 * abs(np.mean(extra)) > _ROUNDING * np.std(u[:, j]):
            return (
                f"u[{j}] is {np.mean(extra):.4g} more than the base would send, so it holds a "
                "trim or a set-point. Pass that as u_ref or x_ref, or subtract it."
            )
    extra = (u - expected) - y @ regress(u - expected, y)[0] if any_gain else u - expected
    for j, own in enumerate(extra.T):
        fast = np.var(np.diff(own)) > 0.2 * np.mean(own**2)
        alien = any_gain or abs(own @ expected[:, j]) < 0.3 * np.linalg.norm(own) * np.linalg.norm(
            expected[:, j]
        )
        if np.linalg.norm(own) > _ROUNDING * np.linalg.norm(u[:, j]) and not (fast and alien):
            return (
                f"u[{j}] is not what the base would send for the logged measurements. If the "
                "set-point moved, pass it as x_ref (--setpoints). Otherwise check the units and "
                "the limits, or pass the controller that ran as base."
            )
    return ""


def _unit(signal: Array) -> Array:
    """Its independent directions, each of unit size."""
    sizes = signal.std(axis=0)
    scaled = (signal - signal.mean(axis=0))[:, sizes > 0] / sizes[sizes > 0]
    directions, strengths, _ = np.linalg.svd(scaled, full_matrices=False)
    return directions[:, strengths > 1e-5 * strengths.max(initial=0)] * np.sqrt(len(signal))


def off_model(y: Array, u: Array, e: Array, whole: bool) -> str:
    """With a right model, row t of the innovation e owes nothing to row t of y and u, or before."""
    both, e = _unit(np.hstack([y, u])), _unit(e)
    lags = min(longest(len(u), both.shape[1] + e.shape[1]), 16)
    if not e.size or not both.size:
        return ""

    def fit(*parts: Array) -> tuple[float, int]:
        """Minus twice the log-likelihood of e, and the coefficients that it took."""
        regressors = np.hstack(parts)
        left = covariance(regress(e[lags:], regressors)[1])
        return len(regressors) * np.linalg.slogdet(left)[1], regressors.shape[1] * len(left)

    def simplest(*fits: tuple[float, int]) -> float:
        return min(cost + count * np.log(len(e)) for cost, count in fits)

    past, sent = lagged(e, lags), _unit(u)
    if whole and sent.size:
        # Feedback makes a wrong model look like a coloured disturbance. The wrong model is the
        # simpler account only where it leaves white noise.
        pasts = [past[:, : 1 + k * e.shape[1]] for k in (0, 1, 2, 4, 8, 16) if k <= lags]
        wrong = [fit(pasts[0], own[lags:]) for own in (both, sent)]
        mixed = [fit(each, both[lags:]) for each in pasts[1:]]
        white = all(chi2.sf(wrong[0][0] - cost, n - wrong[0][1]) > 1e-3 for cost, n in mixed)
        material = fit(pasts[0])[0] - wrong[0][0] > _MATERIAL / 4 * len(e)
        if white and material and simplest(*wrong) < simplest(*map(fit, pasts)) - 10:
            return _WRONG_MODEL.format("states and inputs")
    if not sent.size or not (seen := _unit(y)).size:
        return ""
    new = innovations(sent, seen, lags)
    new, e = new[:, new.std(axis=0) > 0.1], np.roll(e, 1, axis=0)[lags:]
    if new.size and any(first_effects(new, e, lags)):
        explained = 1 - np.var(regress(e[lags:], lagged(new, lags))[1], axis=0).min()
        if explained > _MATERIAL + lags * new.shape[1] / len(e):
            return _WRONG_MODEL.format("dither")
    return ""
