"""The learned loop as a python-control system, and its picture."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy.signal import welch

from olcontrol import _figures as figures
from olcontrol._addon.config import Config
from olcontrol._addon.learned import Learned
from olcontrol._forecast import regression, steering
from olcontrol._forecast.response import frequency_response


def _require_measured(known: Learned) -> None:
    if not (known.effective > 0).any() and not known.K.any():
        raise ValueError(
            "The loop has not been measured yet; step until status.mode is 'steering'."
        )


def model(config: Config, known: Learned) -> Any:
    """From the correction to the error."""
    import control

    _require_measured(known)
    fit = regression.solve(known.sums)[0]
    T, newest, _ = steering.recursion(fit, config.transition)
    B, C = newest[:, config.forecast :], fit.theta[: len(config.outputs)]
    names = {"inputs": list(config.inputs), "outputs": list(config.outputs)}
    return control.ss(T, B, C, 0, config.dt, **names)


def draw(config: Config, known: Learned, ax: Any) -> Any:
    """Each input's strongest path, and the spectrum of the weighted error. Returns the figure."""
    _require_measured(known)
    gain, phase, spectrum = figures.axes_for(ax, 3, sharex=True)
    angles = np.geomspace(1 / config.settling, np.pi, 400)
    hertz = angles / (2 * np.pi * config.dt)
    response = frequency_response(known.theta, config.transition, angles)
    for j in np.flatnonzero(known.effective >= 0):
        i = int(np.argmax(np.diag(config.weight) * np.mean(np.abs(response[:, :, j]) ** 2, axis=0)))
        colour, path = figures.PALETTE[j % len(figures.PALETTE)], response[:, i, j]
        label = figures.literal(f"{config.inputs[j]} to {config.outputs[i]}")
        gain.semilogx(hertz, 20 * np.log10(np.abs(path) + 1e-300), color=colour, label=label)
        phase.semilogx(hertz, np.degrees(np.unwrap(np.angle(path))), color=colour)
    for label, errors, colour in (
        ("before steering", known.before, figures.GREY),
        ("steering", known.after, figures.BLUE),
    ):
        if len(errors) >= 16:
            segment = min(len(errors), 512)
            at, power = welch(errors, 1 / config.dt, nperseg=segment, detrend=False, axis=0)
            spectrum.loglog(at[1:], power[1:] @ np.diag(config.Q), color=colour, label=label)
    unit = "cycles per step" if config.dt is True else "cycles per unit of dt"
    figures.finish(gain, "", "gain (dB)", "The loop's response to the correction")
    figures.finish(phase, "", "phase (degrees)", legend=False)
    figures.finish(spectrum, f"frequency ({unit})", "power density", "The weighted error")
    return gain.figure
