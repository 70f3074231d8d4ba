"""The LQR gain from python-control, with the checks that ``dlqr`` leaves out."""

from __future__ import annotations

import warnings
from contextlib import suppress
from dataclasses import dataclass
from itertools import product
from typing import Any

import numpy as np
from scipy.linalg import solve_discrete_are, solve_discrete_lyapunov

from olcontrol import _checks
from olcontrol._checks import Array
from olcontrol.linear.plant import Plant

_RESIDUAL = 1e-8  # Largest Riccati residual accepted, relative to P.
_MARGIN = 1e-7  # A repeated eigenvalue is only known to about the square root of rounding.


@dataclass(frozen=True, eq=False)
class Regulator:
    """A plant with its weights, LQR gain K and Riccati solution P."""

    plant: Plant
    Q: Array
    R: Array
    K: Array
    P: Array

    @property
    def F(self) -> Array:
        """The closed loop, A - B K."""
        return self.plant.A - self.plant.B @ self.K

    @property
    def S(self) -> Array:
        """R + B'PB: what it costs to depart from LQR's input."""
        S = self.R + self.plant.B.T @ self.P @ self.plant.B
        return (S + S.T) / 2

    def steady_gain(self) -> Array:
        """The feed-forward v = G w that is optimal against a constant disturbance w."""
        future = np.linalg.solve(np.eye(self.plant.n) - self.F.T, self.P)
        return -np.linalg.solve(self.S, self.plant.B.T @ future)

    def delayed(self, steps: int) -> Regulator:
        """LQR for the plant with an input delay: K acts on the state predicted ``steps`` ahead."""
        if steps == 0:
            return self
        plant = self.plant.delayed(steps)
        ahead = np.eye(self.plant.n, plant.n)
        P = np.zeros_like(plant.A)
        for _ in range(steps):
            P += ahead.T @ self.Q @ ahead
            ahead = ahead @ plant.A
        Q = np.pad(self.Q, (0, plant.n - self.plant.n))
        return Regulator(plant, Q, self.R, self.K @ ahead, P + ahead.T @ self.P @ ahead)


def spectral_radius(matrix: Array) -> float:
    """The largest magnitude of an eigenvalue."""
    return float(np.abs(np.linalg.eigvals(matrix)).max(initial=0))


def solve_lqr(plant: Plant, Q: Any, R: Any) -> Regulator:
    """Return a regulator that solves the Riccati equation and stabilises, or say why none does."""
    import control

    Q = _checks.semidefinite(Q, "Q", plant.n)
    R = _checks.semidefinite(R, "R", plant.m, definite=True)
    failures = []
    unit = 1 / np.sqrt(np.diag(R))  # The unit of each input.
    scalings = (np.ones(plant.n), np.ones(plant.m)), (_state_sizes(plant, unit), unit)
    for (scale, units), method in product(scalings, ("scipy", "slycot")):
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")  # The result is checked instead.
                rows = scale[:, None]
                A, B, weight = plant.A / rows * scale, plant.B / rows, Q * (rows * scale)
                K, P, _ = control.dlqr(
                    A, B * units, weight, R * np.outer(units, units), method=method
                )
                K, P = units[:, None] * K / scale, P / (rows * scale)
                regulator = _verified(Regulator(plant, Q, R, np.array(K), (P + P.T) / 2))
        except (ValueError, ArithmeticError, RuntimeError, ImportError) as error:
            failures.append(f"{method}: {' '.join(str(error).split())}")
            continue
        if spectral_radius(regulator.F) > 1 - 10 * _MARGIN:
            _refuse_unseen_modes(plant, Q)
        return regulator
    _refuse_unreached_modes(plant)
    _refuse_unseen_modes(plant, Q)
    raise ValueError(
        f"No stabilising LQR gain was found ({'; '.join(failures[:2])}). Rescale the states and "
        "inputs to similar sizes, or check that B reaches and Q sees every slow or unstable mode."
    )


def _state_sizes(plant: Plant, unit: Array) -> Array:
    """How far the inputs move each state in a few steps, as a unit for it."""
    response, sizes = plant.B * unit, np.zeros(plant.n)
    step = plant.A / max(spectral_radius(plant.A), 1)
    for _ in range(min(2 * plant.n, 100)):
        sizes, response = sizes + np.abs(response).sum(axis=1), step @ response
    return np.where(sizes > 0, sizes, 1.0)


def gentler(regulator: Regulator, count: int) -> list[Regulator]:
    """LQR again, with R a hundred times larger each time. One that fails repeats the last."""
    A, B, ladder = regulator.plant.A, regulator.plant.B, [regulator]
    for level in range(1, count + 1):
        R, found = 100.0**level * regulator.R, ladder[-1]
        with suppress(ValueError), warnings.catch_warnings():
            warnings.simplefilter("ignore")  # The result is checked instead.
            P = solve_discrete_are(A, B, regulator.Q, R)
            K = np.linalg.solve(R + B.T @ P @ B, B.T @ P @ A)
            if spectral_radius(A - B @ K) < 1:
                found = Regulator(regulator.plant, regulator.Q, R, K, P)
        ladder.append(found)
    return ladder[1:]


def _verified(regulator: Regulator) -> Regulator:
    """Check stability and the residual; Newton steps repair a solution that is merely inexact."""
    plant, Q, R = regulator.plant, regulator.Q, regulator.R
    for _ in range(4):
        F, K, P = regulator.F, regulator.K, regulator.P
        if not spectral_radius(F) < 1 - 1e-12:
            raise ArithmeticError("the gain does not stabilise the plant")
        residual = F.T @ P @ F + K.T @ R @ K + Q - P
        if np.linalg.norm(residual) <= _RESIDUAL * np.linalg.norm(P):
            return regulator
        P = P + solve_discrete_lyapunov(F.T, residual)
        P = (P + P.T) / 2
        K = np.linalg.solve(R + plant.B.T @ P @ plant.B, plant.B.T @ P @ plant.A)
        regulator = Regulator(plant, Q, R, K, P)
    raise ArithmeticError(f"the Riccati residual is {np.linalg.norm(residual):.1e}")


def _refuse_unreached_modes(plant: Plant) -> None:
    """Name the mode that is why no gain was found, if one fails the Hautus test."""
    for mode in np.linalg.eigvals(plant.A):
        if abs(mode) > 1 - _MARGIN and (where := _hidden(plant.A.T, plant.B.T, mode)):
            raise ValueError(
                f"The plant cannot be stabilised: B cannot move the mode at {where}. "
                "Add an input that reaches it, or leave it out of the model."
            )


def _refuse_unseen_modes(plant: Plant, Q: Array) -> None:
    """Rounding alone may damp such a mode by a hair, so a gain is no proof that there is none."""
    for mode in np.linalg.eigvals(plant.A):
        if abs(abs(mode) - 1) < _MARGIN and (where := _hidden(plant.A, Q, mode)):
            raise ValueError(
                f"Q cannot see the marginal mode at {where}, so LQR would leave it undamped. "
                "Give that state a positive weight in Q."
            )


def _hidden(A: Array, C: Array, mode: complex) -> str:
    """Describe ``mode`` if it has an eigenvector that C does not see."""
    pencil = np.vstack([A - mode * np.eye(len(A)), C])
    pencil[np.diag_indices(len(A))] *= np.abs(np.diag(pencil)) > _MARGIN / 10
    for axis in (0, 1) * 20:  # Equal rows and columns take out the units and the sample rate.
        sizes = np.linalg.norm(pencil, axis=axis, keepdims=True)
        pencil = pencil / np.where(sizes > 0, sizes, 1)
    _, values, vectors = np.linalg.svd(pencil, full_matrices=False)
    if values[-1] > _MARGIN:
        return ""
    value = mode.real if abs(mode.imag) < _MARGIN else mode
    return f"z = {value:.6g} (mostly state x[{np.abs(vectors[-1]).argmax()}])"
