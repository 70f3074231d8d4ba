"""What could have been done knowing the whole record. Both comparators ignore input limits.

With u = -K x + v, the cost over T steps exceeds LQR's by exactly

    sum of (v'Sv + 2 g'v)  -  (x_T'P x_T - LQR's own x_T'P x_T),    g_t = B' sum_k F'^k P w_(t+k).

The sum separates; the last term has rank n and is dealt with by one n by n solve.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from olcontrol._checks import Array
from olcontrol._compiled.jit import entry
from olcontrol.evaluation.trajectory import Trajectory
from olcontrol.linear.lqr import Regulator

LAGS = 32
MAX_DIRECTIONS = 16
_CHUNK = 2048


def _recur(F: Array, inputs: Array, states: Array) -> None:
    for t in range(len(inputs)):
        for i in range(len(F)):
            total = inputs[t, i]
            for k in range(len(F)):
                total += F[i, k] * states[t, k]
            states[t + 1, i] = total


def propagate(F: Array, inputs: Array, start: Array | float = 0.0) -> Array:
    """All T + 1 states of x' = F x + input, a row each."""
    states = np.zeros((len(inputs) + 1, len(F)))
    states[0] = start
    arguments = np.array(F, order="C"), np.require(inputs, requirements=["C", "W"]), states
    entry(_recur, "void(float64[:, ::1], float64[:, ::1], float64[:, ::1])")(*arguments)
    return states


def main_directions(w: Array) -> tuple[Array, Array]:
    """E and its left inverse, where E spans the record, or else its 16 strongest directions."""
    scale = np.sqrt(np.einsum("ti,ti->i", w, w))
    scale[scale == 0] = 1.0
    values, vectors = np.linalg.eigh(w.T @ w / np.outer(scale, scale))
    kept = int(np.clip(np.sum(values > 1e-12 * values[-1]), 1, MAX_DIRECTIONS))
    return scale[:, None] * vectors[:, -kept:], vectors[:, -kept:].T / scale


class Foresight:
    """The comparators for one regulator (with any delay folded in), record and first state."""

    def __init__(self, regulator: Regulator, w: Array, x0: Array) -> None:
        self._regulator, self._F, self._measured = regulator, regulator.F, w.shape[1]
        pad = regulator.plant.n - w.shape[1]
        self._w, self._x0 = np.pad(w, ((0, 0), (0, pad))), np.pad(x0, (0, pad))
        self._unit = np.linalg.inv(np.linalg.cholesky(regulator.S)).T  # v = unit @ y: v'Sv = y'y.
        self._B = regulator.plant.B @ self._unit
        self._g = self._slopes(self._w @ regulator.P)
        self._end = propagate(self._F, self._w, self._x0)[-1].copy()

    def _slopes(self, forcing: Array) -> Array:
        return propagate(self._F.T, forcing[::-1])[:0:-1] @ self._B

    def _pull(self, gramian: Array, free_end: Array) -> Array:
        """P x_T, where x_T = free_end + gramian P x_T."""
        P = self._regulator.P
        values, vectors = np.linalg.eigh(P)
        root = vectors * np.sqrt(np.maximum(values, 0))  # In these units the system is well scaled.
        system = np.eye(len(P)) - root.T @ gramian @ root
        return root @ np.linalg.pinv(system, 1e-12, hermitian=True) @ root.T @ free_end

    def _trajectory(self, y: Array) -> Trajectory:
        x = propagate(self._F, self._w + y @ self._B.T, self._x0)[:-1]
        u = y @ self._unit.T - x @ self._regulator.K.T
        return Trajectory(x.T[: self._measured], u.T, self._regulator.plant.dt)

    def _responses(self) -> Array:
        """F^k B for k = 0 .. chunk - 1."""
        rest = np.zeros((min(_CHUNK, len(self._w)) - 1, len(self._F)))
        return np.stack([propagate(self._F, rest, column) for column in self._B.T], axis=2)

    def clairvoyant(self) -> Trajectory:
        """The least cost that any sequence of inputs can reach."""
        gramian, responses = np.zeros_like(self._F), self._responses()
        for begin in range(0, len(self._w), _CHUNK):
            part = responses[: len(self._w) - begin]
            power = np.linalg.matrix_power(self._F, len(part))
            gramian = power @ gramian @ power.T + np.tensordot(part, part, ([0, 2], [0, 2]))
        free_end = self._end - propagate(self._F, self._g @ self._B.T)[-1]
        forcing = np.zeros_like(self._w)
        forcing[-1] = self._pull(gramian, free_end)
        return self._trajectory(self._slopes(forcing) - self._g)

    def hindsight(self) -> Trajectory:
        """The best fixed DAC of 32 lags."""
        d = self._w @ main_directions(self._w)[1].T
        size, responses = LAGS * d.shape[1], self._responses()
        V, C = np.zeros((size, size)), np.zeros((self._B.shape[1], size))
        Z = np.zeros((*self._B.shape, size))
        for rows, phi in _lagged(d):
            V += phi.T @ phi
            C += self._g[rows].T @ phi
            Z = np.tensordot(np.linalg.matrix_power(self._F, len(phi)), Z, 1)
            Z += np.tensordot(responses[: len(phi)][::-1], phi, (0, 0))
        values, vectors = np.linalg.eigh(V)
        keep = values > 1e-13 * values[-1]
        white = vectors[:, keep] / np.sqrt(values[keep])
        c, G = C @ white, (Z @ white).reshape(len(Z), -1)
        pull = self._pull(G @ G.T, self._end - G @ c.ravel())
        M = ((G.T @ pull).reshape(c.shape) - c) @ white.T
        return self._trajectory(np.vstack([phi @ M.T for _, phi in _lagged(d)]))


def _lagged(d: Array) -> Iterator[tuple[slice, Array]]:
    """Chunks of the matrix whose row t holds the LAGS disturbances before step t."""
    windows = np.lib.stride_tricks.sliding_window_view(np.pad(d, ((LAGS, 0), (0, 0))), LAGS, axis=0)
    for begin in range(0, len(d), _CHUNK):
        rows = slice(begin, min(begin + _CHUNK, len(d)))
        yield rows, windows[rows].reshape(rows.stop - begin, -1)
