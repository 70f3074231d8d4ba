"""Additive uncertainty: variants for dynamics that the disturbance hid from the fit.

A fit of low order has small error bars at every frequency, since it extrapolates. But an octave of
the log holds only so many independent samples, and cannot rule out a response smaller than the
residual there, over the dither, over the root of their number. Low octaves hold very few.
"""

from __future__ import annotations

import numpy as np
from scipy import fft, signal

from olcontrol._checks import Array
from olcontrol.linear.base_controller import LinearController
from olcontrol.linear.plant import Plant

SPREAD = 2.5  # The response added is this many times the least that would show.
FIRST = 2  # Frequencies in the lowest band. Each later one is an octave.
DOUBTFUL = 0.5  # Where the least that would show passes this share of the model's response,
UNKNOWN = 15.0  # what is added rises steeply, until it is this many times that response.


def _octaves(values: Array) -> list[Array]:
    """Those at each frequency of the log, in bands."""
    return np.split(values, FIRST * 2 ** np.arange(int(np.log2(len(values) / FIRST))))


def resolution(residual: Array) -> tuple[Array, Array]:
    """The edges between octaves, as tan(w / 2); and in each, the least gain that would show.

    The gains have shape (octaves, p), for a dither of unit size.
    """
    rows, window = len(residual), signal.get_window("hann", len(residual))
    power = np.abs(fft.rfft(window[:, None] * residual, axis=0)[1:]) ** 2 / (window @ window)
    octaves = _octaves(power)
    gains = np.sqrt([each.mean(axis=0) / len(each) for each in octaves])
    firsts = np.cumsum([len(each) for each in octaves[:-1]])
    return np.tan(np.pi * (firsts + 0.5) / rows), gains


def uncertainty_gain(least: Array, own: Array) -> Array:
    """The gain to add, given the least that would show and the model's own.

    A sharp mode can hide at many times the level of its octave. That matters where the log barely
    shows the model's own response, so there the uncertainty is made large enough to stop learning.
    """
    steep = SPREAD * least * (least / (DOUBTFUL * own + 1e-100)) ** 2
    return np.maximum(SPREAD * least, np.minimum(steep, UNKNOWN * own))


def shelving_filter(edges: Array, gains: Array) -> tuple[Array, Array, Array]:
    """A, B and C of a stable filter whose gain steps through ``gains`` at the ``edges``."""
    A, B, C = np.zeros((1, 1)), np.ones((1, 1)), np.full((1, 1), gains[-1])
    for edge, ratio in zip(edges, gains[:-1] / gains[1:], strict=True):
        pole, zero = edge / ratio**0.25, edge * ratio**0.25
        a = pole * np.array([[0, 1], [-1, -np.sqrt(2)]])
        c = np.array([[ratio - 1, np.sqrt(2) * (zero / pole - 1)]])
        section = a, np.array([[0], [pole]]), c, np.eye(1)
        a, b, c, d, _ = signal.cont2discrete(section, 2, "bilinear")
        A = np.block([[A, np.zeros((len(A), 2))], [b @ C, a]])
        B, C = np.pad(B, ((0, 2), (0, 0))), np.hstack([d @ C, c])
    return A, B, C


def additive_variants(
    plant: Plant, law: LinearController, observer: Array, residual: Array, sizes: Array, own: Array
) -> list[Plant]:
    """For each input, the plant plus the largest response to its dither that the log could hide.

    The dither is u less what the logged ``law`` makes of y. So that law holds each variant just as
    it holds the plant, however large the addition (the dual Youla parametrisation).
    The dithers have these ``sizes``, and ``own`` is the loop's response to them at each frequency.
    """
    edges, gains = resolution(residual)
    least = np.linalg.norm(gains, axis=1)
    typical = np.array([np.median(each, axis=0) for each in _octaves(np.linalg.norm(own, axis=1))])
    direction = np.sqrt(np.mean((gains / least[:, None]) ** 2, axis=0))[:, None]
    n, k, (p, m) = plant.n, len(law.A), (plant.p, plant.m)
    found = []
    for j, size in enumerate(sizes):
        A, B, C = shelving_filter(edges, uncertainty_gain(least / size, typical[:, j]))
        y = np.hstack([plant.sensor, direction @ C, np.zeros((p, k))])
        memory = np.eye(k, n + len(A) + k, n + len(A))
        fed_back = law.D @ y + law.C @ memory
        # The law gives -u, so the dither is u + fed_back. The observer passes it to the state.
        step = np.vstack(
            [
                np.pad(plant.A, ((0, 0), (0, len(A) + k))),
                np.pad(A, ((0, 0), (n, k))) + B @ fed_back[j : j + 1],
                law.A @ memory + law.B @ y + observer @ fed_back,
            ]
        )
        entry = np.vstack([plant.B, B @ np.eye(1, m, j), observer])
        found.append(Plant(step, entry, None, plant.dt, y))
    return found
