"""Where a residual holds a sharp mode that the inputs drive, judged by a few frequencies at a time.

This is the local rational method (McKelvey and Guerin, 2012). It needs no model of the disturbance,
which would take up the mode's peak and so hide it.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from scipy import fft

from olcontrol._checks import Array

_HALVES = (8, 24)  # Frequencies on each side of a band's centre, for up to two inputs.
LEAST_DECAY = 1e-5  # With none at all, a mode's response could be infinite.
APART = 6  # Poles that are fewer frequencies apart than this are one.


def driven_modes(u: Array, residual: Array) -> Iterator[tuple[complex, Array]]:
    """Clearest first: each mode's pole, and its shape over the outputs."""
    spacing = 2 * np.pi / len(u)
    U, V = (fft.rfft(each, axis=0)[1:] for each in (u, residual))
    z, found = np.exp(1j * spacing * np.arange(1, len(U) + 1)), []
    for half in np.multiply(_HALVES, (u.shape[1] + 1) // 2):
        for start in range(0, len(z) - 2 * half, half // 2):
            band = slice(start, start + 2 * half + 1)
            shape = np.linalg.svd(V[band].T, full_matrices=False)[0][:, 0]
            evidence, pole = _one_mode(z[band], U[band], V[band] @ shape.conj())
            if abs(pole - z[start + half]) <= half * spacing:
                found.append((evidence, pole, shape))
    taken: list[complex] = []
    for _, pole, shape in sorted(found, key=lambda each: -each[0]):
        if all(abs(pole - other) > APART * spacing for other in taken):
            taken.append(pole)
            yield pole, shape


def _one_mode(z: Array, U: Array, V: Array) -> tuple[float, complex]:
    """How clearly the inputs drive a mode in this band, in twice the log-likelihood; and its pole.

    The disturbance may pass through the mode, or be added after it. The lesser evidence counts.
    """
    centre, m = z[len(z) // 2], U.shape[1]
    offset, known = (z - centre)[:, None], np.column_stack([U, z])  # z stands for the log's ends.
    through = np.column_stack([known, offset * known, V])
    pole = centre + np.linalg.lstsq(through, offset[:, 0] * V, rcond=None)[0][-1]
    pole = (1 - LEAST_DECAY) * pole / max(abs(pole), 1) ** 2
    after = np.hstack([known / (z - pole)[:, None], known])
    gains = [
        np.log(_misfit(terms[:, m:], target) / _misfit(terms, target))
        for terms, target in ((through, offset[:, 0] * V), (after, V))
    ]
    return 2 * (len(z) - through.shape[1]) * min(gains), pole


def _misfit(terms: Array, target: Array) -> float:
    left = target - terms @ np.linalg.lstsq(terms, target, rcond=None)[0]
    return float(np.vdot(left, left).real) + 1e-300
