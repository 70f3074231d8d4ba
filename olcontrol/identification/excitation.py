"""Whether a log can tell the plant, and where. Signals are of unit size, with a row a step."""

from __future__ import annotations

import numpy as np
from scipy import fft
from scipy.signal import welch

from olcontrol._checks import Array
from olcontrol.identification.regression import first_effects, innovations, lagged, longest, regress

CURE = (
    "Add a random signal to each input while you log, such as olcontrol.disturbances.dither, and "
    "log the sum"
)
SLIGHT = 0.03  # Less than this share of an input may be rounding, and is not taken for a dither.
_STEPPED = 0.02  # In a step test the inputs change on less than this share of the rows.
# A reading this many standard deviations out is refused, since it can dominate a whole log.
_OUTLIER = 15.0


def _rounding(signal: Array) -> Array:
    """The RMS error of each column, were it rounded to the least step between its values."""
    return np.array([np.diff(np.unique(column)).min() for column in signal.T]) / np.sqrt(12)


def _is_determined(u: Array, y: Array, lags: int) -> Array:
    """For each input, whether the outputs and the past give it to within rounding."""
    errors = _rounding(np.hstack([u, y]))
    weights, left = regress(u[lags:], np.hstack([lagged(np.hstack([u, y]), lags), y[lags:]]))
    spread = np.r_[0, np.tile(errors, lags), errors[u.shape[1] :]]
    floor = np.sqrt(spread**2 @ weights**2 + errors[: u.shape[1]] ** 2)
    return np.asarray(left.std(axis=0) < np.clip(2 * floor, 1e-6, SLIGHT))


def _is_sweep(u: Array, y: Array, lags: int) -> bool:
    """Whether the inputs are predictable, yet rich in frequencies and no short law of y."""
    past = lagged(u, lags)
    strengths = np.linalg.svd(past[:, 1:], compute_uv=False)
    rich = np.sum(strengths > 1e-2 * strengths[0]) >= 12 * u.shape[1]
    own, law = regress(u[lags:], past)[1].std(axis=0), innovations(u, y, min(lags, 10)).std(axis=0)
    return bool(rich and own.max() < SLIGHT and (law > own / 2).any())


def is_stepped(u: Array) -> bool:
    """Whether the inputs mostly stand still, as in a step test."""
    return bool(np.diff(u, axis=0).any(axis=1).mean() < _STEPPED)


def longest_log(joins: Array) -> slice:
    """Its rows, given the inputs that mark the joins between logs."""
    edges = np.r_[0, np.flatnonzero(np.diff(joins[:, 1::2], axis=0).any(axis=1)) + 1, len(joins)]
    longest = int(np.argmax(np.diff(edges)))
    return slice(edges[longest], edges[longest + 1])


def shows_at_once(u: Array, y: Array) -> bool:
    """Whether y shares what is new in u on the same row, and feedback does not explain that."""
    lags = min(longest(len(u), u.shape[1] + y.shape[1] + 1), 20)
    past = lagged(np.hstack([u, y]), lags)
    own, new, left = (
        regress(u[lags:], known)[1]
        for known in (lagged(u, lags), past, np.hstack([past, y[lags:]]))
    )
    gains = len(new) * np.diff(
        -np.log([each.var(axis=0) + 1e-12 for each in (own, new, left)]), axis=0
    ).max(axis=1)
    spreads = [np.abs(each).std() / np.abs(each).mean() for each in (new, left)]
    open_loop = gains[0] < 3 * lags * y.shape[1] and spreads[0] < spreads[1] + 0.05
    return bool(open_loop and gains[1] > 50 and new.std() > SLIGHT)


def delay(u: Array, y: Array, inputs: list[str]) -> int:
    """The steps by which the quickest input is late. Refuses a log that cannot tell."""
    if is_stepped(u):
        if np.linalg.svd(u - u.mean(axis=0), compute_uv=False)[-1] < SLIGHT * np.sqrt(len(u)):
            raise ValueError(
                f"{', '.join(inputs)} step in proportion, so the log cannot tell their effects "
                "apart. Step each by itself too."
            )
        return 0
    lags = longest(len(u), u.shape[1] + y.shape[1] + 1)
    new, determined = innovations(u, y, lags), _is_determined(u, y, lags)
    firsts, sizes = first_effects(new, y, lags), new.std(axis=0)
    determined = np.logical_or(determined, sizes < 1e-5)
    if (determined.any() or None in firsts) and _is_sweep(u, y, lags):
        return 0
    for name, size, first, fixed in zip(inputs, sizes, firsts, determined, strict=True):
        if fixed or (first is None and size < SLIGHT):
            raise ValueError(
                f"{name} is a function of the outputs, the other inputs or its own past, so the "
                f"log cannot tell the plant from the controller or the disturbance. {CURE}."
            )
        if first is None and (largest := np.abs(y).max()) > _OUTLIER:
            raise ValueError(
                f"No effect of {name} shows, and an output has a reading {largest:.0f} standard "
                "deviations from its mean. If that is a glitch, put the reading before it in its "
                "place. If not, use a larger dither or log for longer."
            )
        if first is None:
            raise ValueError(
                f"No effect of {name} shows in the outputs within {lags} steps, so the log cannot "
                f"tell the plant. {CURE}; if you did, make it larger or log for longer."
            )
    return min(filter(None, firsts)) - 1


def filled(u: Array, floor: float) -> Array:
    """The inputs, with a pulse that lifts their spectrum to that of white noise of this size.

    It comes in mid-log, where no state at the ends of the log can cancel the response to it.
    """
    cycles, power = welch(u, window="blackmanharris", nperseg=min(len(u) // 4, 256), axis=0)
    found = [np.interp(fft.rfftfreq(len(u)), cycles, each / 2) for each in power.T]
    missing = np.maximum(floor**2 - np.transpose(found), 0)
    pulses = fft.irfft(np.sqrt(len(u) * missing), len(u), axis=0).T
    rows = len(u) * np.arange(1, len(pulses) + 1) // (len(pulses) + 1)  # One input at a time.
    return np.asarray(u + np.transpose(list(map(np.roll, pulses, rows))))
