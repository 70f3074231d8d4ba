"""Plants of which only outputs are measured, and the observer for them."""

from __future__ import annotations

import warnings
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.linalg import solve_discrete_are

from olcontrol import _checks
from olcontrol._checks import Array
from olcontrol.linear.lqr import spectral_radius
from olcontrol.linear.plant import Plant, checked_plant

# The observer assumes noise at the input. At the plant's median gain, it has this share of the
# power of the output noise.
INPUT_NOISE = 0.1
# That noise is at most this many times what the observer that is dual to LQR assumes.
MOST_NOISE = 1.0


def state_space(sys: Any, name: str) -> Any:
    """A StateSpace as it is, or a realisation of a TransferFunction."""
    if all(hasattr(sys, key) for key in ("A", "B", "C", "dt")):
        return sys
    if not (hasattr(sys, "num") and hasattr(sys, "ninputs")):
        raise ValueError(
            f"{name} is a {type(sys).__name__}; pass a python-control StateSpace or "
            "TransferFunction, such as control.ss(A, B, C, 0, dt)."
        )
    import control

    try:
        return control.ss(sys)
    except ValueError as error:
        raise ValueError(
            f"{name} has no state-space form ({error}). If it has a pure derivative, filter it: "
            "kd * s / (tau * s + 1)."
        ) from None


def as_measured_plant(
    sys: Any, dt: Any = None, E: Any = None, F: Any = None, name: str = "sys"
) -> Plant:
    """Check a plant y = C x + F d, and sample it by zero-order hold if it is continuous."""
    sys = state_space(sys, name)
    if np.any(getattr(sys, "D", 0)):
        raise ValueError(
            f"{name} has direct feedthrough, but y is measured before u is known. Let the input "
            f"act a step later: {name} = {name}.sample(dt) * control.tf(1, [1, 0], dt), leaving "
            "out .sample(dt) if it is discrete already."
        )
    if isinstance(sys, Plant):
        E, F = (sys.E, sys.F) if E is None and F is None else (E, F)
    plant = checked_plant(sys.A, sys.B, E, sys.dt, dt)
    C = plant.sensor if sys.C is None else _checks.real_array(sys.C, "C")
    C = C.reshape(1, -1) if C.ndim < 2 else C
    if C.ndim != 2 or C.shape[1] != plant.n or not len(C):
        raise ValueError(f"C has shape {C.shape}; give it {plant.n} columns, one per state.")
    F = None if F is None else _checks.columns(F, "F", len(C), "output")
    if F is not None and plant.E is not None and F.shape[1] != plant.E.shape[1]:
        raise ValueError(
            f"E has {plant.E.shape[1]} columns and F has {F.shape[1]}; give each a column for "
            "every disturbance, with zeros where it does not enter."
        )
    return replace(plant, C=C, F=F)


def frequency_response(A: Array, B: Array, C: Array, angles: Array) -> Any:
    """C inv(z - A) B at z = exp(i angle), shape (angles, outputs, inputs)."""
    identity = np.eye(len(A))
    return np.array([C @ np.linalg.solve(np.exp(1j * w) * identity - A, B) for w in angles])


def observer_gain(plant: Plant, Q: Array, R: Array | None = None) -> Array:
    """L in x = xp + L (y - C xp): a Kalman gain, for noise levels that suit the plant's own scale.

    Any stabilising L gives the learner the same class of controllers. A good one needs fewer lags.
    Given R, it is not much quicker than LQR, or the innovation would be all amplified noise.
    """
    A, B, C = plant.A, plant.B, plant.sensor
    if plant.p == plant.n and np.linalg.cond(C) < 1e8:
        return np.linalg.inv(C)
    gains = np.abs(frequency_response(A, B, C, np.linspace(0.01, 3.13, 61))) ** 2
    weights = np.diag(Q).copy()
    if not weights.all():  # An output that costs nothing is as useful a sensor as the others.
        own = np.median(gains.sum(axis=2), axis=0)
        weights = np.where(weights > 0, weights, (weights @ own or 1) / np.where(own > 0, own, 1))
    reach = np.median(np.einsum("i,wij->wj", weights, gains), axis=0)
    reach = np.maximum(reach, 0 if R is None else INPUT_NOISE / MOST_NOISE * np.diag(R))
    entry = B * np.sqrt(INPUT_NOISE / np.where(reach > 0, reach, 1))
    seen = np.sqrt(weights)[:, None] * C
    for spread in (0, 1e-9, 1e-4):  # A mode that the input hardly reaches needs noise of its own.
        noise = entry @ entry.T
        noise += spread * np.diag(np.diag(noise) + 1e-6 * np.trace(noise))
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")  # The result is checked instead.
                P = solve_discrete_are(A.T, seen.T, noise, np.eye(plant.p))
                L = np.linalg.solve(np.eye(plant.p) + seen @ P @ seen.T, seen @ P).T
            if spectral_radius(A - A @ L @ seen) < 1:
                return L * np.sqrt(weights)
        except ValueError:
            continue
    raise ValueError(
        "No stable observer was found for sys: its outputs do not show every unstable or marginal "
        "mode. Measure one that does, or remove hidden modes with control.minreal."
    )
