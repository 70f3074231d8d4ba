"""Accept signals in python-control's orientation, (signals, time), or with a row per sample."""

from __future__ import annotations

from typing import Any

import numpy as np

from olcontrol import _checks
from olcontrol._checks import MAX_ROWS, Array
from olcontrol._codegen.algebra import LARGEST
from olcontrol.linear.plant import Plant

MAX_CELLS = 250_000_000  # Rows times states: each trajectory then takes 2 GB.


def sample_rows(value: Any, name: str, width: int, cure: str) -> Array:
    """Return shape (time, width). A square array is (signals, time), unless it is a table."""
    array = _checks.real_array(value, name)
    if array.ndim == 1 and width == 1:
        array = array[:, None]
    elif array.ndim == 2 and len(array) == width and not hasattr(value, "columns"):
        array = np.ascontiguousarray(array.T)
    if array.ndim != 2 or array.shape[1] != width or len(array) == 0:
        raise ValueError(
            f"{name} has shape {np.shape(value)}; pass shape ({width}, T) or (T, {width}) "
            f"with T at least 1: {cure}."
        )
    return array


def require_length(rows: int, states: int) -> None:
    """Refuse a run too long to hold in memory, before any work is done."""
    if rows > MAX_ROWS or rows * states > MAX_CELLS:
        raise ValueError(
            f"The run has {rows:,} rows of {states} states; the limits are {MAX_ROWS:,} rows and "
            f"{MAX_CELLS:,} rows times states. Split the record."
        )


def disturbance_entry(plant: Plant) -> tuple[Array | None, str]:
    """E, with F below it where outputs are measured (None is the identity), and what d must be."""
    E, F = plant.E, plant.F
    if plant.C is None:
        return E, "one signal per " + (
            "state, or give E to say where they enter" if E is None else "column of E"
        )
    if E is None and F is None:
        cure = "one signal per output, or give E and F to say where they enter"
        return np.eye(plant.n + plant.p, plant.p, -plant.n), cure
    width = next(matrix.shape[1] for matrix in (E, F) if matrix is not None)
    blocks = [
        np.zeros((rows, width)) if M is None else M for M, rows in ((E, plant.n), (F, plant.p))
    ]
    return np.vstack(blocks), "one signal per column of E and F"


def state_disturbance(plant: Plant, disturbance: Any) -> Array:
    """w = E d, with a row per sample. Where outputs are measured, F d follows in each row."""
    entry, cure = disturbance_entry(plant)
    width = plant.n if entry is None else entry.shape[1]
    d = sample_rows(disturbance, "disturbance", width, cure)
    require_length(len(d), plant.n)
    w = d if entry is None else d @ entry.T
    if (peak := max(w.max(), -w.min())) > LARGEST:
        raise ValueError(f"disturbance reaches {peak:g}, where costs overflow; scale it down.")
    return w


def signal_rows(signals: Any, rows: int) -> Array:
    """The user's signals, with a row per sample; no columns if there are none."""
    if signals is None:
        return np.zeros((rows, 0))
    array = _checks.real_array(signals, "signals")
    array = array[:, None] if array.ndim == 1 else array
    if array.ndim == 2 and array.shape[1] == rows and not hasattr(signals, "columns"):
        array = array.T
    if array.ndim != 2 or len(array) != rows or np.abs(array).max(initial=0) > LARGEST:
        raise ValueError(
            f"signals has shape {np.shape(signals)}; pass shape (k, {rows}) or ({rows}, k), as "
            f"long as the disturbance, with values below {LARGEST:g}."
        )
    return np.ascontiguousarray(array)
