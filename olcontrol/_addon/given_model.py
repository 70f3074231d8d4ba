"""Check the ``model`` of `attach`, and turn it into pulse responses."""

from __future__ import annotations

from typing import Any

import numpy as np

from olcontrol import _checks
from olcontrol._checks import Array
from olcontrol.linear.lqr import spectral_radius
from olcontrol.linear.outputs import as_measured_plant

LENGTH, LEAST_LENGTH = 4, 200  # Of any response that is kept: in settling times, and in steps.
AT_ONCE = 0.1  # Of a response's peak. Less than this in its first sample is taken for noise.
_CLOSED = "the closed loop from the correction to the error"


def pulse_responses(model: Any, p: int, m: int, dt: float | bool, settling: int) -> Array:
    """Shape (p, m, time). Sample k is the error k steps after a correction of 1 for one step."""
    model, steps = getattr(model, "sys", model), max(LENGTH * settling, LEAST_LENGTH)
    if hasattr(model, "ninputs"):
        pulses = _of_system(model, dt, steps)
    else:
        pulses = _checks.real_array(model, "model")
        pulses = pulses.reshape(1, 1, -1) if pulses.ndim == 1 and p == m == 1 else pulses
    if pulses.ndim != 3 or pulses.shape[:2] != (p, m) or pulses.shape[2] < 2:
        found = pulses.shape[:2] if hasattr(model, "ninputs") else pulses.shape
        raise ValueError(
            f"model has shape {found}; pass {_CLOSED}, with {p} outputs and {m} inputs, as a "
            f"python-control system or as pulse responses of shape ({p}, {m}, time)."
        )
    if not pulses.any():
        raise ValueError(f"model is zero for its first {steps} steps; pass {_CLOSED}.")
    if np.any(np.abs(pulses[:, :, 0]) > AT_ONCE * np.abs(pulses).max(axis=2)):
        raise ValueError(
            "model responds in its first sample, but the error is measured before the correction "
            "acts. Begin each pulse response with the zero of that step."
        )
    pulses = pulses[:, :, :steps].copy()
    pulses[:, :, 0] = 0
    return pulses


def _of_system(model: Any, dt: float | bool, steps: int) -> Array:
    """A response that has not died away in so many steps is faded out over their second half."""
    if model.dt == 0 and dt is True:
        raise ValueError("model is continuous, but dt is True; pass dt as a time, to sample it.")
    if model.dt not in (0, None) and model.dt is not True and dt is not True:
        model = _at_rate(model, dt)
    plant = as_measured_plant(model, dt if model.dt in (0, None) else None, name="model")
    if (radius := spectral_radius(plant.A)) >= 1:
        raise ValueError(
            f"model has a pole of magnitude {radius:.4g}, so it is not stable. Pass {_CLOSED}, "
            "such as control.feedback(plant, controller), and not the plant alone."
        )
    pulses, state = np.zeros((plant.p, plant.m, steps)), plant.B
    for k in range(1, steps):
        pulses[:, :, k], state = plant.sensor @ state, plant.A @ state
    return np.asarray(pulses * np.minimum(np.linspace(2, 0, steps), 1))


def _at_rate(model: Any, dt: float) -> Any:
    if not np.isclose(model.dt, dt, rtol=1e-2):
        raise ValueError(
            f"model is sampled every {model.dt:g}, but dt is {dt:g}; pass a continuous model, or "
            "one that is sampled at dt."
        )
    return model
