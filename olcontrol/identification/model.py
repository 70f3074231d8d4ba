"""A model and its variants, from a log of inputs and outputs."""

from __future__ import annotations

import os
from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import starmap
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from olcontrol import _checks
from olcontrol._checks import Array
from olcontrol.identification import excitation
from olcontrol.identification.feedback import is_inexact
from olcontrol.identification.fitting import MOST_ROWS, fitted, most_excited
from olcontrol.linear.margins import responses
from olcontrol.linear.model_warnings import warn
from olcontrol.linear.plant import Plant
from olcontrol.reporting import identification as report

FEWEST_ROWS = 100
MOST_ORDER = 100
AGREED = 0.5  # Of the model's gain.
_INEXACT = (
    "The log does not show your controller exactly, so the variants may not keep the learner safe. "
    "Log again with a dither of two levels, such as olcontrol.disturbances.dither with no hold."
)


@dataclass(frozen=True, eq=False)
class IdentifiedModel:
    """What `identify` found.

    Attributes
    ----------
    sys : control.StateSpace
        From departures of the inputs to departures of the outputs, the delay included.
    variants : list of control.StateSpace
        Plants that the log cannot rule out. Pass them to `improve`.
    fit : float
        The mean over outputs of 100 (1 - |y - simulated| / |y - mean|), on the last quarter of the
        log, for the model as fitted to the rest. A disturbance lowers it even for a true model.
    order, delay : int
        The states of the plant itself, and the whole steps by which its input is late.
    u_offset, y_offset : ndarray
        The means of the log, which were removed.
    notes : list of str
        How to read all this.
    """

    sys: Any = field(repr=False)
    variants: list[Any] = field(repr=False)
    fit: float
    order: int
    delay: int
    u_offset: Array = field(repr=False)
    y_offset: Array = field(repr=False)
    notes: list[str] = field(repr=False)
    _unseen: Array = field(repr=False)  # Measured and simulated, shape (2, p, T).

    def __str__(self) -> str:
        return "\n".join(self.notes)

    def plot(self, *, ax: Any = None) -> Any:
        """Draw the prediction, and the gain and phase with their spread, on three Axes ``ax``."""
        return report.draw(self, self._unseen, ax)

    def save(self, directory: str | os.PathLike[str], *, context: Sequence[str] = ()) -> Path:
        """Write model.json and a report with the lines of ``context`` into ``directory``.

        Returns the path of the model file, which `files.read_model` and the commands read.
        """
        return report.save(self, self._unseen, Path(directory), context)


def identify(
    u: ArrayLike,
    y: ArrayLike,
    dt: float | bool,
    *,
    order: int | None = None,
    inputs: Sequence[str] | None = None,
    outputs: Sequence[str] | None = None,
) -> IdentifiedModel:
    """Fit a linear model to a log, taken in open loop or in closed loop with a dither.

    Parameters
    ----------
    u, y : array_like, shape (signals, T) or (T, signals)
        The whole input that was sent, dither included, and the outputs. Each y is measured before
        the u of the same step acts.
    dt : float or True
        The sample time.
    order : int, optional
        The number of states, apart from the delay. By default it is chosen.
    inputs, outputs : list of str, optional
        Names for the signals.

    Raises
    ------
    ValueError
        If the log cannot tell the plant: an input is not excited, or has no effect that shows.
    """
    from threadpoolctl import threadpool_limits

    period = True if dt is True else _checks.positive(dt, "dt")
    if order is not None and (order := _checks.count(order, "order")) > MOST_ORDER:
        raise ValueError(f"order is {order}; pass at most {MOST_ORDER}, or leave it out.")
    (sent, inputs), (seen, outputs) = _signals(u, "u", inputs), _signals(y, "y", outputs)
    fewest = max(FEWEST_ROWS, 10 * (order or 4) * (len(inputs) + len(outputs)))
    if len(sent) != len(seen) or len(sent) < fewest:
        raise ValueError(
            f"u has {len(sent)} samples and y has {len(seen)}; pass the same {fewest} or more "
            "instants of each."
        )
    with threadpool_limits(1):  # These matrices are too small for threads to pay.
        return _identified(sent, seen, period, order, inputs, outputs)


def _signals(values: Any, name: str, names: Sequence[str] | None) -> tuple[Array, list[str]]:
    array = np.atleast_2d(_checks.real_array(values, name))
    if array.ndim > 2 or not array.size:
        raise ValueError(f"{name} has shape {array.shape}; pass shape (signals, time).")
    rows = array.T if array.shape[1] >= len(array) else array
    names = getattr(values, "columns", None) if names is None else names
    if names is None or not all(isinstance(each, str) for each in names):
        names = [f"{name}[{i}]" for i in range(rows.shape[1])]
    labels = [names] if isinstance(names, str) else list(names)
    if len(set(labels)) != len(labels) or len(labels) != rows.shape[1]:
        raise ValueError(f"{name} has {rows.shape[1]} signal(s), named {labels}; name each once.")
    for label, spread, size in zip(labels, rows.std(axis=0), np.abs(rows).max(axis=0), strict=True):
        if spread <= 1e-13 * size:
            cure = excitation.CURE if name == "u" else "Leave it out, or check its sensor"
            raise ValueError(f"{label} never changes, so the log cannot tell the plant. {cure}.")
    return rows, labels


def _identified(
    u: Array, y: Array, dt: float | bool, order: int | None, inputs: list[str], outputs: list[str]
) -> IdentifiedModel:
    import control

    offsets, (u_size, y_size), total = (u.mean(0), y.mean(0)), (u.std(0), y.std(0)), len(u)
    u, y = (u - offsets[0]) / u_size, (y - offsets[1]) / y_size
    kept = most_excited(u, MOST_ROWS)
    u, y = u[kept], y[kept]
    # python-control keeps the full stop for the signals of subsystems.
    names = [[each.replace(".", "_") for each in labels] for labels in (inputs, outputs)]
    found = fitted(u, y, excitation.delay(u, y, inputs), order, names[0])

    def system(name: str, plant: Plant) -> Any:
        B, C = plant.B / u_size, y_size[:, None] * plant.sensor
        return control.ss(plant.A, B, C, 0, dt, inputs=names[0], outputs=names[1], name=name)

    best, (measured, simulated) = found.best, found.held_out
    sys, variants = system("identified", best.plant), list(starmap(system, found.variants.items()))
    errors = np.linalg.norm(measured - simulated, axis=0) / np.linalg.norm(measured, axis=0)
    fit, size = float(100 * (1 - errors.mean())), len(best.theta.A)
    notes = [
        f"Order {size}, with a delay of {best.delay} step(s), from {len(u):,} of {total:,} rows.",
        f"Fit {fit:.1f}% on held-out rows. A disturbance lowers it even for a true model.",
        _certainty(sys, variants, len(u)),
    ]
    notes += [_INEXACT] * is_inexact(u, y)
    shown = (found.held_out * y_size).swapaxes(1, 2)
    return IdentifiedModel(sys, variants, fit, size, best.delay, *offsets, notes, shown)


def _certainty(sys: Any, variants: list[Any], rows: int) -> str:
    """In words, the widest band in which the variants agree with the model."""
    cycles, found = responses([sys, *variants], rows, 60)
    size, errors = (
        np.linalg.norm(found[0], axis=(0, 1)),
        np.linalg.norm(found - found[0], axis=(1, 2)),
    )
    edges = np.flatnonzero(np.r_[True, errors.max(axis=0) > AGREED * size, True])
    widest = int(np.argmax(np.diff(edges)))
    band = cycles[edges[widest] : edges[widest + 1] - 1] / float(sys.dt)
    if len(band) < 2:
        warn(
            message := "The log leaves the plant uncertain at every frequency; use a larger dither."
        )
        return message
    unit = "cycles a step" if sys.dt is True else "Hz"
    return (
        f"The {len(variants)} variants agree with the model to {AGREED:.0%} from {band[0]:.3g} to "
        f"{band[-1]:.3g} {unit}. To widen that, log for longer or with a larger dither."
    )
