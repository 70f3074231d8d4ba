"""Design the penalty on the feed-forward v. Each term is the squared output of a filter of v."""

from __future__ import annotations

import warnings
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import block_diag

from olcontrol._checks import Array
from olcontrol.linear.base_controller import (
    LinearController,
    closed_loop,
    loop_radius,
    with_transit,
)
from olcontrol.linear.lqr import Regulator, solve_lqr
from olcontrol.linear.outputs import frequency_response
from olcontrol.linear.plant import Plant

MOST_STATES = 60
OFFSET_STEPS = 300.0  # Over about so many steps, an offset that v has made is taken back.
RATE_SHARE = 0.1  # A step in an input costs this share of what holding it does to the outputs.
UNEXPLAINED = 0.25  # The most of a variant's squared error that a gain error may leave.
_ANGLES = np.geomspace(1e-3, 3.1, 60)
Filter = tuple[Array, Array, Array, Array]  # A, B, C and D.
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


def solve_penalty(S: Array, terms: Sequence[Filter]) -> Penalty:
    """LQR for v'Sv plus the terms."""
    terms = [term for term in terms if len(term[0])]
    if not terms:
        return no_penalty(S)
    As, Bs, Cs, Ds = zip(*terms, strict=True)
    A, B, C, D = block_diag(*As), np.vstack(Bs), block_diag(*Cs), np.vstack(Ds)
    own = S + D.T @ D
    offset = np.linalg.solve(own, D.T @ C)  # It takes out the cross term.
    left = C - D @ offset
    plant = Plant(A - B @ offset, B, None, True)
    charged = solve_lqr(plant, left.T @ left + offset.T @ S @ offset, own)
    return Penalty(A, B, charged.K + offset, charged.S)


def _lasting_effect(late: Regulator, integral: Array) -> tuple[Array, Array, Array]:
    """With v = inv(U) w: U; the steady gain from w to ``integral`` x; and its rows' directions."""
    unit = np.linalg.cholesky(late.S).T
    steady = integral @ np.linalg.solve(np.eye(late.plant.n) - late.F, late.plant.B)
    steady = steady @ np.linalg.inv(unit)
    sizes = np.linalg.norm(steady, axis=1, keepdims=True)
    _, values, rows = np.linalg.svd(steady / np.where(sizes > 0, sizes, 1), full_matrices=False)
    return unit, steady, rows[values > 1e-6]


def offset_gain(late: Regulator, integral: Array, sensor: Array) -> Array:
    """For a base that integrates ``integral`` y: from (v, y_0) to a step in their sum, as an input.

    `olcontrol._engine.offset` feeds that sum back.
    """
    unit, steady, rows = _lasting_effect(late, integral @ sensor)
    to_input = np.linalg.solve(unit, rows.T)
    from_error = np.linalg.pinv(steady @ rows.T) @ integral
    return np.asarray(to_input @ np.hstack([rows @ unit, from_error]) / OFFSET_STEPS)


def rate_term(regulator: Regulator, Q: Array, delay: int, law: LinearController) -> Filter:
    """Charge for each step in v - K delta, by the gain of the base's loop in its pass band."""
    late, m = regulator.delayed(delay), regulator.plant.m
    A, B, C = with_transit(regulator.plant, delay)
    B_loop, C_loop = np.pad(B, ((0, len(law.A)), (0, 0))), np.pad(C, ((0, 0), (0, len(law.A))))
    response = frequency_response(closed_loop(A, B, C, law), B_loop, C_loop[: len(Q)], _ANGLES)
    gains = np.percentile(np.linalg.norm(root(Q) @ response, axis=1), 75, axis=0)
    weight = np.diag(np.sqrt(RATE_SHARE) * gains)
    A = np.block([[late.F, np.zeros((len(A), m))], [-late.K, np.zeros((m, m))]])
    return _reduced(
        A, np.vstack([B, np.eye(m)]), -weight @ np.hstack([late.K, np.eye(m)]), weight, late.S
    )


def _gain_error(regulator: Regulator, Q: Array, variant: Plant) -> Array:
    """The factor on each input, from a third to 3, that turns the model into the variant.

    It is 1 unless a factor explains most of their difference.
    """
    model, real = (
        root(Q) @ frequency_response(each.A, each.B, each.sensor, _ANGLES)
        for each in (regulator.plant, variant)
    )
    weights = 1 / (np.sum(np.abs(model) ** 2, axis=1) + np.diag(regulator.R))
    cross, own, other = (
        np.sum(weights * np.sum(a.conj() * b, axis=1).real, axis=0)
        for a, b in ((model, real), (model, model), (real, real))
    )
    gain = np.clip(cross / np.where(own > 0, own, 1), 1 / 3, 3)
    before, after = (other - 2 * k * cross + k**2 * own for k in (1, gain))
    return np.where(after < UNEXPLAINED * before, gain, 1.0)


def variants_term(
    regulator: Regulator, Q: Array, delay: int, law: LinearController, variants: Sequence[Plant]
) -> Filter:
    """The mean square over the variants of what v changes in (Q^1/2 y_0, R^1/2 u_0).

    A wrong gain leaves the phase right, and the learner makes up for it. So a variant is charged
    for the rest of its error only, if the base holds it without that gain.
    """
    late = regulator.delayed(delay)
    C0, p = with_transit(regulator.plant, delay)[2], regulator.plant.p
    loops, drives, entries, outputs, shared = [], [], [], [], []
    for variant in variants:
        scaled = replace(variant, B=variant.B / _gain_error(regulator, Q, variant))
        A, B, C = with_transit(scaled if loop_radius(scaled, delay, law) < 1 else variant, delay)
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
    B, C = np.vstack([late.plant.B, *entries]), np.hstack([np.vstack(shared), block_diag(*outputs)])
    try:
        return _reduced(A, B, C, np.zeros((len(C), len(late.S))), late.S)
    except ArithmeticError as error:
        raise ValueError(
            "variants holds a plant whose loop is stable only to within rounding "
            f"({' '.join(str(error).split())}). Reduce the variants of high order, e.g. by "
            "control.minreal, or leave out those that the base barely holds."
        ) from error


def _reduced(A: Array, B: Array, C: Array, D: Array, S: Array) -> Filter:
    """Balanced truncation, by SLICOT."""
    from slycot import ab09ad

    unit = np.linalg.cholesky(S).T
    B = B @ np.linalg.inv(unit)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # It warns when it needs fewer states than allowed.
        for wanted in ({"tol": NEGLIGIBLE}, {"nr": MOST_STATES}):
            order, A, B, C, _ = ab09ad("D", "B", "S", len(A), B.shape[1], len(C), A, B, C, **wanted)
            if order <= MOST_STATES:
                break
    return A, B @ unit, C, D
