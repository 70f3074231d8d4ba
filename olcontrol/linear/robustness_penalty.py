"""Design the robustness penalty, on what v changes on a variant but not on the model."""

from __future__ import annotations

import warnings
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from olcontrol._checks import Array
from olcontrol.linear.feedback import Law, closed_loop, with_transit
from olcontrol.linear.lqr import Regulator, solve_lqr
from olcontrol.linear.plant import Plant

MOST_STATES = 60
NEGLIGIBLE = 0.02  # Hankel singular values below this, for a v of unit cost, are dropped.


@dataclass(frozen=True, eq=False)
class Penalty:
    """xi' = A xi + B v. Playing v = mu - K xi costs mu'S mu, the penalty included."""

    A: Array
    B: Array
    K: Array
    S: Array


def no_penalty(S: Array) -> Penalty:
    """Where there are no variants."""
    return Penalty(np.zeros((0, 0)), np.zeros((0, len(S))), np.zeros((len(S), 0)), S)


def root(weight: Array) -> Array:
    """A matrix W with W'W = weight."""
    values, vectors = np.linalg.eigh(weight)
    return (vectors * np.sqrt(np.maximum(values, 0))).T


def solve_penalty(
    regulator: Regulator, Q: Array, delay: int, law: Law, variants: Sequence[Plant]
) -> Penalty:
    """Charge v for the mean square of its effect on (Q^1/2 y_0, R^1/2 u_0) over the variants."""
    from scipy.linalg import block_diag

    late = regulator.delayed(delay)
    C0, p = with_transit(regulator.plant, delay)[2], regulator.plant.p
    loops, drives, entries, outputs, shared = [], [], [], [], []
    for variant in variants:
        A, B, C = with_transit(variant, delay)
        # The variant and the base are driven by delta_0, through u and through y_0, and by v.
        loops.append(closed_loop(A, B, C, law))
        drives.append(np.vstack([B @ (law.D @ C0 - late.K), -law.B @ C0]))
        entries.append(np.pad(B, ((0, len(law.A)), (0, 0))))
        y = np.hstack([-C0, C, np.zeros((len(C), len(law.A)))])
        u = law.D @ y + np.pad(law.C, ((0, 0), (late.plant.n + len(A), 0)))
        weighted = np.vstack([root(Q) @ y[:p], root(regulator.R) @ u]) / np.sqrt(len(variants))
        shared.append(weighted[:, : late.plant.n])
        outputs.append(weighted[:, late.plant.n :])
    A = block_diag(late.F, *loops)
    A[late.plant.n :, : late.plant.n] = np.vstack(drives)
    unit = np.linalg.cholesky(late.S).T
    B = np.vstack([late.plant.B, *entries]) @ np.linalg.inv(unit)
    try:
        A, B, C = _truncated(A, B, np.hstack([np.vstack(shared), block_diag(*outputs)]))
    except ArithmeticError as error:
        raise ValueError(
            "variants holds a plant whose loop is stable only to within rounding "
            f"({' '.join(str(error).split())}). Reduce the variants of high order, e.g. by "
            "control.minreal, or leave out those that the base barely holds."
        ) from error
    if not len(A):
        return no_penalty(late.S)
    charged = solve_lqr(Plant(A, B @ unit, None, True), C.T @ C, late.S)
    return Penalty(A, B @ unit, charged.K, charged.S)


def _truncated(A: Array, B: Array, C: Array) -> tuple[Array, Array, Array]:
    """Balanced truncation, by SLICOT."""
    from slycot import ab09ad

    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # It warns when it needs fewer states than allowed.
        for wanted in ({"tol": NEGLIGIBLE}, {"nr": MOST_STATES}):
            order, A, B, C, _ = ab09ad("D", "B", "S", len(A), B.shape[1], len(C), A, B, C, **wanted)
            if order <= MOST_STATES:
                break
    return A, B, C
