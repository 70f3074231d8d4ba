"""What could have been done knowing the whole record. Both comparators ignore input limits.

With u = -K x + v, the cost over T steps exceeds LQR's by exactly

    sum of (v'Sv + 2 g'v)  -  (x_T'P x_T - LQR's own x_T'P x_T),    g_t = B' sum_k F'^k P w_(t+k).

The sum separates; the last term has rank n and is dealt with by one n by n solve. Where outputs are
measured, the same holds for departures from a run under LQG, with g from that run's adjoint.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from olcontrol._checks import Array
from olcontrol._codegen.jit import entry
from olcontrol._runtime.problem import Problem
from olcontrol.controllers.baselines.fxlms import LinearBase
from olcontrol.evaluation.simulation import run
from olcontrol.evaluation.trajectory import Trajectory
from olcontrol.linear.base_controller import lqg_law
from olcontrol.linear.lqr import Regulator

LAGS = 32
OUTPUT_LAGS = 128  # Fewer if there are more than four outputs.
MAX_DIRECTIONS = 16
_CHUNK = 2048
Rows = Callable[[slice], Array]  # Gives some rows of a signal that is too long to hold.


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
        self._w, self._x0 = np.pad(w, ((0, 0), (0, pad))) if pad else w, np.pad(x0, (0, pad))
        self._unit = np.linalg.inv(np.linalg.cholesky(regulator.S)).T  # v = unit @ y: v'Sv = y'y.
        self._B = regulator.plant.B @ self._unit
        self._g = self._slopes(lambda rows: self._w[rows] @ regulator.P)
        self._end = self._driven(lambda rows: self._w[rows], self._x0)

    def _slopes(self, forcing: Rows) -> Array:
        slopes, adjoint = np.empty((len(self._w), self._B.shape[1])), np.zeros(len(self._F))
        for rows in reversed(_chunks(len(slopes))):
            states = propagate(self._F.T, forcing(rows)[::-1], adjoint)
            slopes[rows], adjoint = states[:0:-1] @ self._B, states[-1]
        return slopes

    def _driven(self, inputs: Rows, start: Array, out: Array | None = None) -> Array:
        """The closed loop's last state. The others go to ``out``."""
        for rows in _chunks(len(self._w)):
            states = propagate(self._F, inputs(rows), start)
            start = states[-1]
            if out is not None:
                out[rows] = states[:-1]
        return start

    def _pull(self, gramian: Array, free_end: Array) -> Array:
        """P x_T, where x_T = free_end + gramian P x_T."""
        P = self._regulator.P
        values, vectors = np.linalg.eigh(P)
        root = vectors * np.sqrt(np.maximum(values, 0))  # In these units the system is well scaled.
        system = np.eye(len(P)) - root.T @ gramian @ root
        return root @ np.linalg.pinv(system, 1e-12, hermitian=True) @ root.T @ free_end

    def _trajectory(self, y: Array) -> Trajectory:
        x, u = np.empty(self._w.shape), y  # A long record leaves no room for a copy.
        self._driven(lambda rows: self._w[rows] + y[rows] @ self._B.T, self._x0, x)
        for rows in _chunks(len(x)):
            u[rows] = y[rows] @ self._unit.T - x[rows] @ self._regulator.K.T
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
        free_end = self._end - self._driven(lambda rows: self._g[rows] @ self._B.T, 0 * self._x0)
        pull, last = self._pull(gramian, free_end), len(self._w) - 1
        y = self._slopes(lambda rows: np.outer(np.arange(rows.start, rows.stop) == last, pull))
        return self._trajectory(np.subtract(y, self._g, out=y))

    def hindsight(self) -> Trajectory:
        """The best fixed DAC of 32 lags."""
        d = np.pad(self._w[:-1] @ main_directions(self._w)[1].T, ((1, 0), (0, 0)))
        return self._best_filter(d, LAGS)

    def _best_filter(self, d: Array, lags: int) -> Trajectory:
        size, responses = lags * d.shape[1], self._responses()
        V, C = np.zeros((size, size)), np.zeros((self._B.shape[1], size))
        Z = np.zeros((*self._B.shape, size))
        for rows, phi in _lagged(d, lags):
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
        return self._trajectory(np.vstack([phi @ M.T for _, phi in _lagged(d, lags)]))


def hindsight_lags(problem: Problem) -> int:
    """The length of the filter that is chosen in hindsight."""
    return max(OUTPUT_LAGS * 4 // max(problem.plant.p, 4), LAGS) if problem.loop else LAGS


class LoopForesight(Foresight):
    """The comparators where outputs are measured. Each row of w holds E d, then F d."""

    def __init__(self, problem: Problem, w: Array, x0: Array) -> None:
        assert problem.loop is not None
        plant, L, late = problem.plant, problem.loop.L, problem.regulator.delayed(problem.delay)
        n, C, free = plant.n, plant.sensor, np.full(plant.m, np.inf)
        super().__init__(late, np.zeros((len(w), n)), np.zeros(n))
        loop = replace(problem.loop, base=lqg_law(problem.regulator, L, problem.delay))
        lqg = LinearBase(replace(problem, u_min=-free, u_max=free, du_max=free, loop=loop))
        self._lqg, self._C = run(plant, lqg, w, x0, problem.delay), C
        effort = self._lqg.u.T @ late.R
        forcing = self._lqg._measured.T @ problem.Q @ C @ np.eye(n, late.plant.n) - effort @ late.K
        forcing = np.pad(forcing[1:], ((0, 1), (0, 0)))
        self._g = self._slopes(lambda rows: forcing[rows]) + effort @ self._unit
        error = propagate(plant.A - plant.A @ L @ C, w[:, :n] - w[:, n:] @ (plant.A @ L).T, x0)
        self._e, self._lags = error[:-1] @ C.T + w[:, n:], hindsight_lags(problem)

    def _trajectory(self, y: Array) -> Trajectory:
        change, lqg = super()._trajectory(y), self._lqg
        outputs = lqg._measured + self._C @ change.x
        return replace(lqg, x=lqg.x + change.x, u=lqg.u + change.u, y=outputs)

    def hindsight(self) -> Trajectory:
        """LQG, plus the best fixed filter on its innovation."""
        return self._best_filter(self._e @ main_directions(self._e)[1].T, self._lags)


def foresight(problem: Problem, w: Array, x0: Array) -> Foresight:
    """The comparators for either kind of problem."""
    if problem.loop:
        return LoopForesight(problem, w, x0)
    return Foresight(problem.regulator.delayed(problem.delay), w, x0)


def _lagged(d: Array, lags: int) -> Iterator[tuple[slice, Array]]:
    """Chunks of the matrix whose row t holds the last ``lags`` rows of d, up to row t."""
    padded = np.pad(d, ((lags - 1, 0), (0, 0)))
    windows = np.lib.stride_tricks.sliding_window_view(padded, lags, axis=0)
    for rows in _chunks(len(d)):
        yield rows, windows[rows].reshape(rows.stop - rows.start, -1)


def _chunks(length: int) -> list[slice]:
    return [slice(begin, min(begin + _CHUNK, length)) for begin in range(0, length, _CHUNK)]
