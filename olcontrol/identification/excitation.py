"""Whether a log can tell the plant at all. Signals are of unit size, with a row a step."""

from __future__ import annotations

import numpy as np

from olcontrol._checks import Array
from olcontrol.identification.regression import first_effects, lagged, longest, regress, surprises

CURE = (
    "Add a random signal to each input while you log, such as olcontrol.disturbances.dither, and "
    "log the sum"
)
_SLIGHT = 0.03  # Of an input: less than this may be rounding, and no dither.


def _rounding(signal: Array) -> Array:
    """The RMS error of each column, were it rounded to the least step between its values."""
    return np.array([np.diff(np.unique(column)).min() for column in signal.T]) / np.sqrt(12)


def _is_determined(u: Array, y: Array, lags: int) -> Array:
    """For each input, whether the outputs and the past give it to within rounding."""
    errors = _rounding(np.hstack([u, y]))
    weights, left = regress(u[lags:], np.hstack([lagged(np.hstack([u, y]), lags), y[lags:]]))
    spread = np.r_[0, np.tile(errors, lags), errors[u.shape[1] :]]
    floor = np.sqrt(spread**2 @ weights**2 + errors[: u.shape[1]] ** 2)
    return np.asarray(left.std(axis=0) < np.clip(2 * floor, 1e-6, _SLIGHT))


def _is_sweep(u: Array, y: Array, lags: int) -> bool:
    """Whether the inputs are predictable, yet rich in frequencies and no short law of y."""
    past = lagged(u, lags)
    strengths = np.linalg.svd(past[:, 1:], compute_uv=False)
    rich = np.sum(strengths > 1e-2 * strengths[0]) >= 12 * u.shape[1]
    own, law = regress(u[lags:], past)[1].std(axis=0), surprises(u, y, min(lags, 10)).std(axis=0)
    return bool(rich and own.max() < _SLIGHT and (law > own / 2).any())


def delay(u: Array, y: Array, inputs: list[str]) -> int:
    """The steps by which the quickest input is late. Refuses a log that cannot tell."""
    lags = longest(len(u), u.shape[1] + y.shape[1] + 1)
    new, determined = surprises(u, y, lags), _is_determined(u, y, lags)
    firsts, sizes = first_effects(new, y, lags), new.std(axis=0)
    determined = np.logical_or(determined, sizes < 1e-5)
    if (determined.any() or None in firsts) and _is_sweep(u, y, lags):
        return 0
    for name, size, first, fixed in zip(inputs, sizes, firsts, determined, strict=True):
        if fixed or (first is None and size < _SLIGHT):
            raise ValueError(
                f"{name} is a function of the outputs, the other inputs or its own past, so the "
                f"log cannot tell the plant from the controller or the disturbance. {CURE}."
            )
        if first is None:
            raise ValueError(
                f"No effect of {name} shows in the outputs within {lags} steps, so the log cannot "
                f"tell the plant. {CURE}; if you did, make it larger or log for longer."
            )
    return min(filter(None, firsts)) - 1
