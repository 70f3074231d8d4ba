"""Simulate each candidate, limits included, and weigh them by AdaHedge (de Rooij et al. 2014).

A row of ``offsets`` is how a candidate's state differs from the real one. The disturbance moves all
alike, so offsets need no disturbance and no reference.
"""

from __future__ import annotations

import math

from olcontrol._codegen.algebra import LARGEST, SMALLEST, axpby, dot, flush, gemv, quadratic
from olcontrol._codegen.exponential import LOWEST, exponentiate
from olcontrol._codegen.jit import kernel
from olcontrol._codegen.part import Matrix, Part, Vector, scratch, setting, state
from olcontrol._codegen.products import gemv_long, multiply
from olcontrol._runtime.actuator import Actuator, limited

# No candidate's weight falls below the exponential of this, so that each can return.
MIN_LOG_WEIGHT = LOWEST
DIVERGED = 1e8  # A limited candidate whose loss is this many times the level starts again.


class Mixture(Part):
    """Candidate 0 is the base."""

    candidates: int = setting()
    m: int = setting()
    n: int = setting()
    joined: int = setting()  # n + m
    drivers: int = setting()
    width: int = setting()  # candidates m
    limits: int = setting()  # Whether any input has a limit.
    forgetting: float = setting()
    # In each step, the weights that are played move this share of the way to the learned ones.
    pace: float = setting()
    log_count: float = setting()  # The log of the number of candidates.
    loop: Matrix = setting("joined", "n")  # [F B]'
    feedback: Matrix = setting("n", "m")  # K'
    entry: Matrix = setting("m", "n")  # B' of the plant without its delay.
    S: Matrix = setting("m", "m")
    state_slope: Matrix = setting("drivers", "n")
    offsets: Matrix = state("candidates", "joined")
    previous: Matrix = state("candidates", "m")  # The last input of each, less the real one.
    departures: Vector = state("candidates")
    losses: Vector = state("candidates")
    weights: Vector = state("candidates")
    played: Vector = state("candidates")
    gap: float = state()
    savings: float = state()  # How far the mixture is ahead of the base.
    proposals: Vector = scratch("width")
    efforts: Vector = scratch("candidates")
    latest: Vector = scratch("candidates")
    work: Vector = scratch("joined")
    moved: Matrix = scratch("candidates", "n")


@kernel
def note_input_error(mixture: Mixture, input_error: Vector) -> None:
    """The real plant got this much less input than was sent; the candidates' plants did not."""
    for k in range(mixture.candidates):
        gemv(mixture.offsets[k, : mixture.n], 1.0, input_error, mixture.entry)


@kernel
def score(mixture: Mixture, drive: Vector) -> None:
    """Charge each candidate for the last step, now that (e, g) has shown its cost, and reweigh."""
    gemv(mixture.work[: mixture.n], 0.0, drive, mixture.state_slope)
    least = LARGEST * LARGEST
    best = least
    for k in range(mixture.candidates):
        loss = mixture.departures[k] + 2.0 * dot(mixture.work[: mixture.n], mixture.offsets[k])
        mixture.latest[k] = loss
        mixture.losses[k] = mixture.forgetting * mixture.losses[k] + loss
        least = min(least, loss)
        best = min(best, mixture.losses[k])
    log_count = mixture.log_count
    expected = dot(mixture.weights, mixture.latest)
    mixture.savings = mixture.forgetting * mixture.savings + mixture.latest[0] - expected
    regret = expected - least
    if mixture.gap > 0.0:
        for k in range(mixture.candidates):
            mixture.latest[k] = max(
                log_count * (least - mixture.latest[k]) / mixture.gap, MIN_LOG_WEIGHT
            )
        exponentiate(mixture.latest)
        regret += math.log(dot(mixture.weights, mixture.latest)) * mixture.gap / log_count
    mixture.gap = mixture.forgetting * mixture.gap + max(regret, 0.0)
    if mixture.gap > 0.0:
        most = -MIN_LOG_WEIGHT * mixture.gap / log_count
        for k in range(mixture.candidates):
            mixture.losses[k] = min(mixture.losses[k] - best, most)
            mixture.weights[k] = -log_count * mixture.losses[k] / mixture.gap
        exponentiate(mixture.weights)
        total = 0.0
        for k in range(mixture.candidates):
            total += mixture.weights[k]
        axpby(mixture.weights, 1.0 / total, 0.0, mixture.weights)
    axpby(mixture.played, 1.0 - mixture.pace, mixture.pace, mixture.weights)


@kernel
def forget(mixture: Mixture) -> None:
    """Give all candidates an equal start, from the real state."""
    mixture.gap = 0.0
    mixture.savings = 0.0
    for k in range(mixture.candidates):
        flush(mixture.offsets[k], LARGEST)
        mixture.losses[k] = 0.0
        mixture.departures[k] = 0.0
        mixture.weights[k] = 1.0 / mixture.candidates


@kernel
def propose(mixture: Mixture, v: Vector, phi: Vector, gains: Matrix, most: float) -> None:
    """Set each candidate's feed-forward, of an effort up to ``most``, and v to their mixture.

    One huge proposal, fitted to a few samples, would otherwise slow the weights down for long.
    """
    axpby(mixture.proposals[: mixture.m], 0.0, 0.0, mixture.proposals)
    gemv_long(mixture.proposals[mixture.m :], 0.0, phi, gains[0:, mixture.m :])
    mixture.efforts[0] = 0.0
    for k in range(1, mixture.candidates):
        proposal = mixture.proposals[k * mixture.m : k * mixture.m + mixture.m]
        effort = quadratic(mixture.S, proposal, mixture.work)
        mixture.efforts[k] = min(effort, most)
        if effort > most:
            axpby(proposal, math.sqrt(most / effort), 0.0, proposal)
    for j in range(mixture.m):
        v[j] = 0.0
        for k in range(mixture.candidates):
            v[j] += mixture.played[k] * mixture.proposals[k * mixture.m + j]


@kernel
def follow(
    mixture: Mixture,
    actuator: Actuator,
    nominal: Vector,
    last: Vector,
    u: Vector,
    cross_term: Vector,
) -> None:
    """Step the candidates. The real input went from last to u, and is nominal if v is zero."""
    m = mixture.m
    n = mixture.n
    for k in range(mixture.candidates):
        offset = mixture.offsets[k]
        proposal = mixture.proposals[k * m : k * m + m]
        if mixture.limits:
            gemv(mixture.work[:m], 0.0, offset[:n], mixture.feedback)
            for j in range(m):
                own = nominal[j] - mixture.work[j]
                sent = limited(actuator, j, own + proposal[j], last[j] + mixture.previous[k, j])
                mixture.previous[k, j] = sent - u[j]
                proposal[j] = sent - own
            mixture.efforts[k] = quadratic(mixture.S, proposal, mixture.work)
        mixture.departures[k] = mixture.efforts[k] + 2.0 * dot(proposal, cross_term)
        for j in range(m):
            offset[n + j] = proposal[j] + nominal[j] - u[j]
    multiply(mixture.moved, mixture.offsets, mixture.loop)
    for k in range(mixture.candidates):
        axpby(mixture.offsets[k, :n], 0.0, 1.0, mixture.moved[k])


@kernel
def flush_state(mixture: Mixture, k: int, level: float) -> None:
    """Drop offsets that have faded, or that have run away on an unstable plant."""
    lost = mixture.limits and abs(mixture.departures[k]) > DIVERGED * level
    flush(mixture.offsets[k], LARGEST if lost else SMALLEST)
