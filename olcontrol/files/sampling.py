"""Check that a record is whole and evenly sampled, and mend it when asked."""

from __future__ import annotations

import math

import numpy as np

from olcontrol._checks import Array
from olcontrol.files.table import Table, require_rows

JITTER = 0.25  # Steps may differ by this share, or by the rounding of the printed times,
WANDER = 0.01  # and may add up to this share of the record, or one step, off an even clock.
DRIFT = 1e-3  # The record's and the model's sample times may differ by this share.
_CODES = (-99999, -9999.9, -9999, -9900, -7999, -6999, -999.99, -999.9, -999, 6999, 9999, 99999)


class NeedsResampling(ValueError):
    """``otherwise`` is the message for a caller that must not resample."""

    def __init__(self, problem: str, cures: str = "") -> None:
        super().__init__(f"{problem}. Pass --resample to interpolate, or {cures}.")
        self.otherwise = f"{problem}. To go on, {cures}."


def usual_step(time: Array) -> float:
    """The median step; 0 if there is none."""
    return float(np.median(np.diff(time))) if len(time) > 1 else 0.0


def gaps(time: Array) -> Array:
    """The steps in which a sample is missing."""
    steps = np.diff(time)
    return steps[steps > 1.5 * usual_step(time)]


def longest_even_rows(time: Array) -> tuple[int, int]:
    """The first and last row, from 1, of the longest stretch whose steps are all alike."""
    odd = np.abs(np.diff(time) / usual_step(time) - 1) > JITTER / 2.5
    edges = np.r_[0, np.flatnonzero(odd) + 1, len(time)]
    longest = int(np.argmax(np.diff(edges)))
    return int(edges[longest]) + 1, int(edges[longest + 1])


def wander(time: Array) -> float:
    """How far the times stray from an even clock."""
    return float(np.abs(time - np.linspace(time[0], time[-1], len(time))).max())


def complete(table: Table, column: int, values: Array, time: Array, fill: bool) -> Array:
    """Refuse missing values, or interpolate over them."""
    missing, coded = ~np.isfinite(values), np.isin(values, _CODES)
    others = np.abs(values[~missing & ~coded])
    if coded.any() and len(others):  # Loggers mark a lost value by a number far out of range.
        missing |= coded & (np.abs(values) > 3 * others.max())
    if not missing.any():
        return values
    row = int(missing.argmax())
    cell = str(table.columns[column][row]).strip()
    if not fill or missing.all():
        found = f"is {cell}, which marks a missing value" if cell else "is empty"
        raise ValueError(
            f"{table.where(row, column)}: the cell {found} ({missing.sum()} in this column). "
            "Pass --fill to interpolate, or choose other --rows or --columns."
        )
    table.notes.append(f"Filled {missing.sum()} missing value(s) of {table.name(column)!r}.")
    return np.interp(time, time[~missing], values[~missing])


def require_increasing(table: Table, time: Array) -> None:
    """Refuse time that stands still or runs backwards."""
    if (stalled := np.diff(time) <= 0).any():
        row = int(stalled.argmax()) + 1
        raise ValueError(
            f"{table.where(row)}: time {'repeats' if time[row] == time[row - 1] else 'goes back'}. "
            f"Sort the file, keep to --rows {table.skipped + 1}:{table.skipped + row}, or pass "
            "--time none if the rows are evenly spaced."
        )


def unevenness(table: Table, time: Array) -> str:
    """Describe the worst gap or uneven step; empty if there is none."""
    steps = np.diff(time)
    typical = usual_step(time)
    tolerance = max(JITTER * typical, min(1.01 * resolution(time), 0.26 * typical))
    errors = np.abs(steps - typical)
    if errors.max() <= tolerance:
        if wander(time) <= max(typical, WANDER * float(np.ptp(time))):
            return ""
        return (
            f"{table.path}, all rows: steps that drift from {steps.min():.6g} to {steps.max():.6g}"
        )
    i = int(errors.argmax())
    found = "a gap" if steps[i] > 1.5 * typical else "an uneven step"
    return (
        f"{table.where(i + 1)}: {found} of {steps[i]:.6g} where the usual step is {typical:.6g} "
        f"({np.sum(errors > tolerance)} uneven step(s) in all)"
    )


def resolution(time: Array) -> float:
    """The coarsest unit to which the times may have been rounded, by decimals or by %g."""
    top = np.abs(time).max()
    for digits in range(10):
        if np.abs(time - time.round(digits)).max() <= 8 * np.spacing(top):
            break
    sixth = 10.0 ** (math.floor(math.log10(top)) - 5)
    last = time[np.abs(time) >= 1e5 * sixth] / sixth
    six_digits = np.abs(last - last.round()).max() < 1e-6
    return max(10.0**-digits, sixth if six_digits else 0.0)


def same_period(time: Array, period: float, dt: float) -> bool:
    """Whether the record's period is the model's, as far as its printed times can tell."""
    blur = max(resolution(time), 2 * wander(time))
    return abs(period - dt) <= DRIFT * dt + min(blur / (len(time) - 1), 0.02 * dt)


def resampled(table: Table, time: Array, values: Array, dt: float) -> Array:
    """Interpolate to the step ``dt``. A coarser step takes means, which keeps aliasing down."""
    typical = usual_step(time)
    per_step = max(round(dt / typical), 1)
    fine = int(min((time[-1] - time[0]) / dt * per_step + 1e-6, 1e18)) + 1
    require_rows(table.path, fine)
    if fine < 2 * per_step:
        raise ValueError(
            f"{table.path} lasts {time[-1] - time[0]:g}, less than two of the model's steps of "
            f"{dt:g}; if its time is not in seconds, give its step with --record-dt."
        )
    grid = time[0] + np.arange(fine // per_step * per_step) * (dt / per_step)
    signals = np.array([np.interp(grid, time, signal) for signal in values])
    table.notes.append(f"Resampled from steps of {typical:.6g} to {dt:g}.")
    if dt < 0.95 * typical:
        table.notes.append(
            "Warning: resampling to a finer step makes the record look more predictable than it "
            "is, which flatters learning. Prefer to sample the model at the record's step."
        )
    return signals.reshape(len(values), -1, per_step).mean(axis=2)
