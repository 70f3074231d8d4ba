"""A model and its variants, from a log of inputs and outputs."""

from __future__ import annotations

import os
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from threadpoolctl import threadpool_limits

from olcontrol import _checks
from olcontrol._checks import Array
from olcontrol._progress import progress_bar
from olcontrol.identification import arguments, excitation
from olcontrol.identification.feedback import is_inexact
from olcontrol.identification.fitting import HIDDEN, MOST_ROWS, fitted, most_excited
from olcontrol.linear.margins import responses
from olcontrol.linear.model_warnings import warn
from olcontrol.linear.plant import Plant
from olcontrol.reporting import identification as report

_STAGES = 20  # About so many, for the progress bar.
MOST_ORDER = 100
AGREED = 0.5  # A variant agrees with the model where it differs by under this share of its gain.
_INEXACT = (
    "The log does not show your controller exactly, so the variants may not keep the learner safe. "
    "Log again with a dither of two levels, such as olcontrol.disturbances.dither with no hold."
)
_AT_ONCE = (
    "The outputs respond on the same row as the inputs: the plant has direct feedthrough, or y was "
    "logged after u acted. The model has no such term. Pair each u with the y measured before it "
    "acts, which is the y of the row before: identify(u[..., 1:], y[..., :-1], dt)."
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
    u: ArrayLike | Sequence[ArrayLike],
    y: ArrayLike | Sequence[ArrayLike],
    dt: float | bool,
    *,
    order: int | None = None,
    inputs: Sequence[str] | None = None,
    outputs: Sequence[str] | None = None,
    progress: bool = True,
) -> IdentifiedModel:
    """Fit a linear model to a log, taken in open loop or in closed loop with a dither.

    The plant $G$ and the filter $H$ of the disturbance are fitted by maximum likelihood:

    $$y_t = G(z) u_t + H(z) e_t$$

    Parameters
    ----------
    u, y : array_like, shape (signals, T) or (T, signals)
        The whole input that was sent, dither included, and the outputs. Each y is measured before
        the u of the same step acts. For several logs, a list of up to 8 such arrays or DataFrames.
    dt : float or True
        The sample time.
    order : int, optional
        The number of states, apart from the delay. By default it is chosen.
    inputs, outputs : list of str, optional
        Names for the signals.
    progress : bool
        Show progress on standard error if the fit takes more than a few seconds.

    Returns
    -------
    IdentifiedModel
        Pass its ``sys`` and ``variants`` to `improve`.

    Raises
    ------
    ValueError
        If the log cannot tell the plant: an input is not excited, or has no effect that shows. Or
        if there are over 16 inputs and outputs in all.

    See Also
    --------
    disturbances.dither : The signal to add while you log.
    files.read_record : Reads the log from a file.
    """
    period = True if dt is True else _checks.positive(dt, "dt")
    if order is not None and (order := _checks.count(order, "order")) > MOST_ORDER:
        raise ValueError(f"order is {order}; pass at most {MOST_ORDER}, or leave it out.")
    sent, seen, inputs, outputs, notes = arguments.joined(u, y, inputs, outputs, order)
    # These matrices are too small for threads to pay.
    with threadpool_limits(1), progress_bar(_STAGES, progress) as meter:

        def stage(name: str) -> None:
            meter.desc = name
            meter.update(meter.n < _STAGES - 1)

        model = _identified(sent, seen, period, order, inputs, outputs, stage)
    for note in notes:
        warn(note)
    return replace(model, notes=model.notes + notes)


def _identified(
    u: Array,
    y: Array,
    dt: float | bool,
    order: int | None,
    inputs: list[str],
    outputs: list[str],
    stage: Callable[[str], None],
) -> IdentifiedModel:
    import control

    m, total = len(inputs), len(u)
    offsets, (u_size, y_size) = (u[:, :m].mean(0), y.mean(0)), (u[:, :m].std(0), y.std(0))
    u, y = np.hstack([(u[:, :m] - offsets[0]) / u_size, u[:, m:]]), (y - offsets[1]) / y_size
    kept = most_excited(u[:, :m], MOST_ROWS)
    u, y = u[kept], y[kept]
    one = excitation.longest_log(u[:, m:])
    at_once = excitation.shows_at_once(u[one, :m], y[one])
    # python-control keeps the full stop for the signals of subsystems.
    names = [[each.replace(".", "_") for each in labels] for labels in (inputs, outputs)]
    try:
        delay = excitation.delay(u[:, :m], y, inputs)
    except ValueError as error:
        raise ValueError(_AT_ONCE) if at_once else error from None
    found = fitted(u, y, delay, order, names[0], stage)
    inexact = is_inexact(u[one, :m], y[one])

    def system(name: str, plant: Plant) -> Any:
        B, C = plant.B / u_size, y_size[:, None] * plant.sensor
        return control.ss(plant.A, B, C, 0, dt, inputs=names[0], outputs=names[1], name=name)

    best, (measured, simulated) = found.best, found.held_out
    sys = system("identified", best.plant(m))
    variants = [system(name, plant) for name, plant in found.variants.items()]
    for each in variants:
        each.required = bool(inexact and each.name.startswith(HIDDEN))
    errors = np.linalg.norm(measured - simulated, axis=0) / np.linalg.norm(measured, axis=0)
    fit, size = float(100 * (1 - errors.mean())), len(best.theta.A)
    notes = [
        f"Order {size}, with a delay of {best.delay} step(s), from {len(u):,} of {total:,} rows.",
        f"Fit {fit:.1f}% on held-out rows. A disturbance lowers it even for a true model.",
        _certainty(sys, variants, len(u)),
    ]
    notes += [_INEXACT] * inexact + [_AT_ONCE] * at_once
    if at_once:
        warn(_AT_ONCE)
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
