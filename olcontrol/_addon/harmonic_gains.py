"""The table by which the harmonics' weights adapt: the learned response, inverted."""

from __future__ import annotations

from typing import Any

import numpy as np

from olcontrol._addon.config import Config
from olcontrol._addon.harmonics import HIGHEST, RATE, Harmonics
from olcontrol._checks import Array
from olcontrol._forecast.regression import Fit
from olcontrol._forecast.response import uncertain_response

BINS, POINTS = 48, 5  # Of the table, and the frequencies that are averaged in each.
LOWEST = 0.5  # Radians in a settling time.


def _log_step(config: Config) -> float:
    return float(np.log(HIGHEST * config.settling_samples / LOWEST) / (BINS - 1))


def make_harmonics(config: Config) -> Harmonics:
    """The kernel's part. It is empty if there are no harmonics."""
    orders, p, m = np.array(config.harmonics, float), len(config.outputs), len(config.inputs)
    signals = (p + 2 * m) * bool(len(orders))
    return Harmonics(
        count=len(orders),
        p=p,
        m=m,
        signals=signals,
        parts=2 * signals,
        bins=BINS * bool(signals),
        width=2 * m * signals,
        orders=orders,
        log_orders=np.log(orders),
        spacing=min(np.diff(np.r_[0, orders]), default=1),
        rate=RATE / config.settling_samples,
        log_lowest=np.log(LOWEST / config.settling_samples),
        log_step=_log_step(config),
        authority=config.authority,
    )


def table(config: Config, fit: Fit, steered: Any) -> Array:
    """For each bin, Newton's step on Y'QY + (V + W)'R(V + W), shortened by the uncertainty of G.

    A tone hides the response at its own frequency, so each bin weighs its points by precision.
    """
    p, m, spread = len(config.outputs), len(config.inputs), np.linspace(-0.6, 0.6, POINTS)
    places = np.arange(BINS)[:, None] + spread
    angles = LOWEST / config.settling_samples * np.exp(_log_step(config) * places.ravel())
    G, doubt = uncertain_response(fit, config.memory, np.minimum(angles, np.pi), config.weight)
    G, doubt = G[:, :p].reshape(BINS, POINTS, p, m), doubt.reshape(BINS, POINTS, m)
    precision = 1 / (doubt + 1e-200)
    doubt = 1 / precision.mean(axis=1)
    G = steered * np.mean(G * precision[:, :, None], axis=1) * doubt[:, None]
    slope, R = G.conj().swapaxes(1, 2) @ config.Q, config.R * np.outer(steered, steered)
    curvature = slope @ G + R
    ridge = doubt + 1e-9 * np.einsum("wjj->wj", curvature).real
    changes = np.concatenate([-slope, slope @ G - R, 0 * curvature - R], axis=2)
    step = np.linalg.solve(curvature + ridge[:, None] * np.eye(m), changes)
    return np.concatenate([step.real, step.imag], axis=2).reshape(BINS, -1)
