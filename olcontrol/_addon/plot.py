"""The learned loop as a python-control system, and its picture."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy.signal import welch

from olcontrol import _figures as figures
from olcontrol._addon import margins
from olcontrol._addon.config import Config
from olcontrol._addon.learned import Learned
from olcontrol._addon.prior import fitted
from olcontrol._forecast import steering
from olcontrol._forecast.response import frequency_response, uncertain_response

DEVIATIONS = 2  # The half width of the bands.


def _require_measured(known: Learned) -> None:
    if not (known.effective > 0).any() and not known.K.any():
        raise ValueError(
            "The loop has not been measured yet; step until status.mode is 'steering'."
        )


def model(config: Config, known: Learned) -> Any:
    """From the correction to the error."""
    import control

    _require_measured(known)
    fit, dt = fitted(config, known)[0], config.sample_time
    T, newest, _ = steering.recursion(fit, config.memory)
    B, C = newest[:, config.forecast :], fit.theta[: len(config.outputs)]
    late = control.append(*(_delay(int(steps), dt) for steps in config.dead_times))
    names = {"inputs": list(config.inputs), "outputs": list(config.outputs)}
    return control.ss(control.ss(T, B, C, 0, dt) * late, **names)


def _delay(steps: int, dt: float | bool) -> Any:
    import control

    last = np.eye(1, steps, steps - 1)
    return control.ss(np.eye(steps, k=-1), np.eye(steps, 1), last, float(steps == 0), dt)


def draw(config: Config, known: Learned, ax: Any) -> Any:
    """Each input's strongest path, and the spectrum of the weighted error. Returns the figure."""
    _require_measured(known)
    gain, phase, spectrum = figures.axes_for(ax, 3, sharex=True)
    _draw_paths(config, known, gain, phase)
    for label, errors, colour in (
        ("before steering", known.before, figures.GREY),
        ("steering", known.after, figures.BLUE),
    ):
        if len(errors) >= 16:
            rate, segment = 1 / config.sample_time, min(len(errors), 512)
            at, power = welch(errors, rate, nperseg=segment, detrend=False, axis=0)
            spectrum.loglog(at[1:], power[1:] @ np.diag(config.Q), color=colour, label=label)
    unit = "cycles per step" if config.dt is True else "cycles per unit of dt"
    figures.finish(gain, "", "gain (dB)", "The loop's response to the correction")
    figures.finish(phase, "", "phase (degrees)", legend=False)
    figures.finish(spectrum, f"frequency ({unit})", "power density", "The weighted error")
    if known.K.any():
        _draw_sensitivity(config, known, spectrum)
    return gain.figure


def _draw_paths(config: Config, known: Learned, gain: Any, phase: Any) -> None:
    """The line is drawn only where the band leaves out zero. Elsewhere the fit is noise."""
    angles = np.geomspace(1 / config.settling_samples, np.pi, 400)
    hertz, fit = angles / (2 * np.pi * config.sample_time), fitted(config, known)[0]
    response = frequency_response(fit.theta / fit.scale, config.memory, angles)
    for j in np.flatnonzero(known.effective >= 0):
        i = int(
            np.argmax(np.diag(config.weight) * np.median(np.abs(response[:, :, j]), axis=0) ** 2)
        )
        alone = np.diag(np.arange(config.forecast) == i)
        doubt = DEVIATIONS * np.sqrt(uncertain_response(fit, config.memory, angles, alone)[1][:, j])
        size = np.abs(response[:, i, j]) + 1e-300
        turned = np.degrees(np.unwrap(np.angle(response[:, i, j])) - angles * config.dead_times[j])
        spread = np.where(doubt < size, np.degrees(np.arcsin(np.minimum(doubt / size, 1))), 180)
        low, high = np.maximum(size - doubt, size.min() / 10), size + doubt
        shown, colour = np.where(doubt < size, 1, np.nan), figures.PALETTE[j % len(figures.PALETTE)]
        label = figures.literal(f"{config.inputs[j]} to {config.outputs[i]}")
        gain.semilogx(hertz, shown * 20 * np.log10(size), color=colour, label=label)
        phase.semilogx(hertz, shown * turned, color=colour)
        band = {"color": colour, "alpha": 0.2, "linewidth": 0}
        gain.fill_between(hertz, 20 * np.log10(low), 20 * np.log10(high), **band)
        phase.fill_between(hertz, turned - spread, turned + spread, **band)


def _draw_sensitivity(config: Config, known: Learned, spectrum: Any) -> None:
    """On a second scale beside the spectra, whose ratio it explains."""
    found, scale = margins.sensitivity(config, known), spectrum.twinx()
    shown = found.frequency >= spectrum.get_xlim()[0]
    decibels = 20 * np.log10(found.gain[shown] + 1e-300)
    scale.semilogx(found.frequency[shown], decibels, color=figures.RED, linestyle="--")
    scale.set_ylabel(f"sensitivity (dB), peak {found.peak:.2f} times", color=figures.RED)
    scale.spines["top"].set_visible(False)
