"""The parameters theta of a plant, and local steps in them. Spectra run along the last axis."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import linalg

from olcontrol._checks import Array

MAX_CONDITION = 1e4  # Coordinates that are worse conditioned than this lose a plant to rounding.


@dataclass(frozen=True, eq=False)
class Parametrisation:
    """A plant. The last column of B stands for its state at the two ends of the log.

    A step moves A to A + dK C, B to B + dB and C to C + dT C: that reaches every model nearby.
    """

    A: Array
    B: Array
    C: Array

    @cached_property
    def _eigen(self) -> tuple[Array, Array, Array]:
        poles, modes = np.linalg.eig(self.A)
        return poles, modes, np.linalg.inv(modes)

    @cached_property
    def poles(self) -> Array:
        """The eigenvalues of A."""
        return np.asarray(np.linalg.eigvals(self.A))

    @property
    def stable(self) -> bool:
        """Whether no pole is outside the unit circle."""
        return bool(np.abs(self.poles).max() <= 1)

    def mirrored(self) -> Parametrisation:
        """With each pole outside the unit circle mirrored into it."""
        if self.stable:
            return self
        poles, modes, inverse = self._eigen
        inside = poles / np.maximum(np.abs(poles), 1) ** 2
        return replace(self, A=((modes * inside) @ inverse).real)

    def resolvent(self, z: Array) -> Array:
        """The columns of C inv(z I - A), shape (n, p, frequencies)."""
        poles, modes, inverse = self._eigen
        scaled = (self.C @ modes).T[:, :, None] / (z - poles[:, None, None])
        return np.tensordot(inverse.T, scaled, 1)

    def states(self, z: Array, U: Array) -> Array:
        """inv(z I - A) B U."""
        poles, modes, inverse = self._eigen
        return modes @ (inverse @ self.B @ U / (z - poles[:, None]))

    def output(self, z: Array, U: Array) -> Array:
        """C inv(z I - A) B U."""
        poles, modes, inverse = self._eigen
        return self.C @ modes @ (inverse @ self.B @ U / (z - poles[:, None]))

    def moved(self, step: Array) -> Parametrisation:
        """Add [dK dB] and then dT, each by rows."""
        (p, n), size = self.C.shape, self.C.size + self.B.size
        dK, dB = np.split(step[:size].reshape(n, -1), [p], axis=1)
        dT = step[size:].reshape(p, p) if len(step) > size else np.zeros((p, p))
        return Parametrisation(self.A + dK @ self.C, self.B + dB, self.C + dT @ self.C)

    def effects(self, z: Array, U: Array) -> Array:
        """Of each entry of a step on the output, shape (entries, p, frequencies)."""
        output = self.output(z, U)
        inner = paired(self.resolvent(z), np.vstack([output, U]))
        return (
            inner
            if len(output) == 1
            else np.concatenate([inner, on_each_output(output, len(output))])
        )

    def growth(self) -> tuple[float, Array]:
        """The sum of the logs of the sizes of the unstable poles, and its slope in A."""
        poles, modes, inverse = self._eigen
        sizes = np.maximum(np.abs(poles), 1)
        slope = (sizes > 1) * poles.conj() / sizes**2
        return float(np.log(sizes).sum()), ((modes * slope) @ inverse).real.T

    def along(self, slope: Array) -> Array:
        """A slope in A, as one in the first entries of a step."""
        return np.hstack([slope @ self.C.T, 0 * self.B]).ravel()

    @property
    def ends(self) -> slice:
        """The entries of a step that move the state at the ends."""
        width = len(self.C) + self.B.shape[1]
        return slice(width - 1, len(self.A) * width, width)

    def step_weights(self, rows: int) -> Array | float:
        """For each entry of a step: one over the square of how far it may be trusted."""
        return 0.0

    def modal(self) -> Parametrisation:
        """The same plant with a block of A for each mode, unless poles repeat, as in a delay."""
        poles, modes, _ = self._eigen
        if np.linalg.cond(modes) > MAX_CONDITION:
            return self
        order = np.r_[np.flatnonzero(poles.imag > 0), np.flatnonzero(poles.imag == 0)]
        A = linalg.block_diag(*map(_block, poles[order]))
        basis = np.hstack([_columns(poles[i], modes[:, i]) for i in order])
        return ModalParametrisation(
            A, np.linalg.solve(basis, self.B), self.C @ basis, int(sum(poles.imag > 0))
        )

    def with_mode(self, pole: complex, shape: Array) -> Parametrisation:
        """With one more mode, which nothing drives yet. A real pole takes a real ``shape``."""
        A, seen = linalg.block_diag(self.A, _block(pole)), _columns(pole, shape)
        B = np.pad(self.B, ((0, seen.shape[1]), (0, 0)))
        return Parametrisation(A, B, np.hstack([self.C, seen])).modal()

    def simpler(self) -> Iterator[tuple[complex, Parametrisation]]:
        """For each oscillating mode, sharpest first: its pole, and the plant less it."""
        poles, modes, inverse = self._eigen
        for i in np.argsort(-np.abs(poles)):
            if poles[i].imag > 0 and len(poles) > 2:
                rest = np.eye(len(poles)) - 2 * np.outer(modes[:, i], inverse[i]).real
                basis = np.linalg.svd(rest)[0][:, :-2]
                fewer = Parametrisation(
                    basis.T @ self.A @ basis, basis.T @ rest @ self.B, self.C @ basis
                )
                yield poles[i], fewer


@dataclass(frozen=True, eq=False)
class ModalParametrisation(Parametrisation):
    """A is block diagonal, its oscillating modes first. A step moves each pole by itself.

    That cannot merge two poles or part them, but it can steer a sharp mode that is barely driven.
    """

    pairs: int

    @cached_property
    def _moves(self) -> Array:
        """The directions in which A may move: a decay for each mode, and a turn for each pair."""
        n = len(self.A)
        moves = np.zeros((n, n, n))
        moves[range(n), range(n), range(n)] = 1
        for i in range(0, 2 * self.pairs, 2):
            moves[i : i + 2, i : i + 2, i : i + 2] = _block(1 + 1j) * [np.eye(2), 1 - np.eye(2)]
        return moves

    def moved(self, step: Array) -> Parametrisation:
        """Add to the poles, then to B, then to C if there are several outputs."""
        dA, dB, dC = np.split(step, [len(self.A), len(self.A) + self.B.size])
        A, B = self.A + np.tensordot(dA, self._moves, 1), self.B + dB.reshape(self.B.shape)
        return ModalParametrisation(
            A, B, self.C + dC.reshape(self.C.shape) if len(dC) else self.C, self.pairs
        )

    def effects(self, z: Array, U: Array) -> Array:
        """Of each entry of a step on the output, shape (entries, p, frequencies)."""
        seen, x = self.resolvent(z), self.states(z, U)
        of_poles = np.zeros_like(seen)
        for k, i, j in np.argwhere(self._moves):
            of_poles[k] += self._moves[k, i, j] * x[j] * seen[i]
        return np.concatenate(
            [of_poles, paired(seen, U), *[on_each_output(x, len(self.C))] * (len(self.C) > 1)]
        )

    def along(self, slope: Array) -> Array:
        """A slope in A, as one in the first entries of a step."""
        return np.tensordot(self._moves, slope, 2)

    @property
    def ends(self) -> slice:
        """The entries of a step that move the state at the ends."""
        n, width = self.B.shape
        return slice(n + width - 1, n + n * width, width)

    def step_weights(self, rows: int) -> Array:
        """A pole may move by its own width, or that of one frequency of the log; C by its size."""
        widths = np.abs(1 - np.linalg.norm(self.A, axis=1)) + np.pi / rows
        sizes = (self.A != 0) @ np.sum(self.C**2, axis=0) + 1e-300
        of_C = np.tile(1 / sizes, len(self.C) * (len(self.C) > 1))
        return np.r_[1 / widths**2, np.zeros(self.B.size), of_C]


def _block(pole: complex) -> Array:
    size = 2 if pole.imag else 1
    return np.array([[pole.real, pole.imag], [-pole.imag, pole.real]])[:size, :size]


def _columns(pole: complex, vector: Array) -> Array:
    """What an eigenvector becomes in the basis in which its pole is a `_block`."""
    return np.column_stack([vector.real, vector.imag][: 2 if pole.imag else 1])


def on_each_output(signals: Array, p: int) -> Array:
    """For each of so many outputs, each of these signals on it alone."""
    return paired(np.eye(p)[:, :, None] * np.ones(signals.shape[1]), signals)


def paired(columns: Array, signals: Array) -> Array:
    """Each of these columns times each of these signals."""
    return (columns[:, None] * signals[:, None]).reshape(-1, *columns.shape[1:])
