"""Simulate each candidate, limits included, and weigh them by AdaHedge (de Rooij et al. 2014).

A row of ``offsets`` is how a candidate's state differs from the real one. The disturbance moves all
alike, so offsets need no disturbance and no reference.
"""

from __future__ import annotations

import math

from olcontrol._compiled.algebra import LARGEST, SMALLEST, blend, combine, dot, flush, quadratic
from olcontrol._compiled.exponential import LOWEST, exponentiate
from olcontrol._compiled.jit import kernel
from olcontrol._compiled.part import Matrix, Part, Vector, scratch, setting, state
from olcontrol._compiled.products import combine_long, multiply
from olcontrol.controllers.actuator import Actuator, limited

HOPELESS = LOWEST  # No candidate's weight falls below the exponential of this, so each can return.
RUNAWAY = 1e8  # A limited candidate whose loss is this many times the level starts again.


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
    spread: float = setting()  # The log of the number of candidates.
    loop: Matrix = setting("joined", "n")  # [F B]'
    feedback: Matrix = setting("n", "m")  # K'
    entry: Matrix = setting("m", "n")  # B' of the plant without its delay.
    S: Matrix = setting("m", "m")
    pull: Matrix = setting("drivers", "n")
    offsets: Matrix = state("candidates", "joined")
    previous: Matrix = state("candidates", "m")  # The last input of each, less the real one.
    departures: Vector = state("candidates")
    losses: Vector = state("candidates")
    weights: Vector = state("candidates")
    gap: float = state()
    winnings: float = state()  # How far the mixture is ahead of the base.
    plays: Vector = scratch("width")
    stakes: Vector = scratch("candidates")
    latest: Vector = scratch("candidates")
    work: Vector = scratch("joined")
    moved: Matrix = scratch("candidates", "n")


@kernel
def note_surprise(mixture: Mixture, surprise: Vector) -> None:
    """The real plant got this much less input than was sent; the candidates' plants did not."""
    for k in range(mixture.candidates):
        combine(mixture.offsets[k, : mixture.n], 1.0, surprise, mixture.entry)


@kernel
def score(mixture: Mixture, drive: Vector) -> None:
    """Charge each candidate for the last step, now that (e, g) has shown its cost, and reweigh."""
    combine(mixture.work[: mixture.n], 0.0, drive, mixture.pull)
    least = LARGEST * LARGEST
    best = least
    for k in range(mixture.candidates):
        loss = mixture.departures[k] + 2.0 * dot(mixture.work[: mixture.n], mixture.offsets[k])
        mixture.latest[k] = loss
        mixture.losses[k] = mixture.forgetting * mixture.losses[k] + loss
        least = min(least, loss)
        best = min(best, mixture.losses[k])
    spread = mixture.spread
    expected = dot(mixture.weights, mixture.latest)
    mixture.winnings = mixture.forgetting * mixture.winnings + mixture.latest[0] - expected
    regret = expected - least
    if mixture.gap > 0.0:
        for k in range(mixture.candidates):
            mixture.latest[k] = max(spread * (least - mixture.latest[k]) / mixture.gap, HOPELESS)
        exponentiate(mixture.latest)
        regret += math.log(dot(mixture.weights, mixture.latest)) * mixture.gap / spread
    mixture.gap = mixture.forgetting * mixture.gap + max(regret, 0.0)
    if mixture.gap > 0.0:
        most = -HOPELESS * mixture.gap / spread
        for k in range(mixture.candidates):
            mixture.losses[k] = min(mixture.losses[k] - best, most)
            mixture.weights[k] = -spread * mixture.losses[k] / mixture.gap
        exponentiate(mixture.weights)
        total = 0.0
        for k in range(mixture.candidates):
            total += mixture.weights[k]
        blend(mixture.weights, 1.0 / total, 0.0, mixture.weights)


@kernel
def forget(mixture: Mixture) -> None:
    """Give all candidates an equal start, from the real state."""
    mixture.gap = 0.0
    mixture.winnings = 0.0
    for k in range(mixture.candidates):
        flush(mixture.offsets[k], LARGEST)
        mixture.losses[k] = 0.0
        mixture.departures[k] = 0.0
        mixture.weights[k] = 1.0 / mixture.candidates


@kernel
def propose(mixture: Mixture, v: Vector, phi: Vector, gains: Matrix, most: float) -> None:
    """Set each candidate's feed-forward, of a stake up to ``most``, and v to their mixture.

    One wild play, fitted to a few samples, would otherwise slow the weights down for long.
    """
    blend(mixture.plays[: mixture.m], 0.0, 0.0, mixture.plays)
    combine_long(mixture.plays[mixture.m :], 0.0, phi, gains[0:, mixture.m :])
    mixture.stakes[0] = 0.0
    for k in range(1, mixture.candidates):
        play = mixture.plays[k * mixture.m : k * mixture.m + mixture.m]
        stake = quadratic(mixture.S, play, mixture.work)
        mixture.stakes[k] = min(stake, most)
        if stake > most:
            blend(play, math.sqrt(most / stake), 0.0, play)
    for j in range(mixture.m):
        v[j] = 0.0
        for k in range(mixture.candidates):
            v[j] += mixture.weights[k] * mixture.plays[k * mixture.m + j]


@kernel
def follow(
    mixture: Mixture, actuator: Actuator, nominal: Vector, last: Vector, u: Vector, lean: Vector
) -> None:
    """Step the candidates. The real input went from last to u, and is nominal if v is zero."""
    m = mixture.m
    n = mixture.n
    for k in range(mixture.candidates):
        offset = mixture.offsets[k]
        play = mixture.plays[k * m : k * m + m]
        if mixture.limits:
            combine(mixture.work[:m], 0.0, offset[:n], mixture.feedback)
            for j in range(m):
                own = nominal[j] - mixture.work[j]
                sent = limited(actuator, j, own + play[j], last[j] + mixture.previous[k, j])
                mixture.previous[k, j] = sent - u[j]
                play[j] = sent - own
            mixture.stakes[k] = quadratic(mixture.S, play, mixture.work)
        mixture.departures[k] = mixture.stakes[k] + 2.0 * dot(play, lean)
        for j in range(m):
            offset[n + j] = play[j] + nominal[j] - u[j]
    multiply(mixture.moved, mixture.offsets, mixture.loop)
    for k in range(mixture.candidates):
        blend(mixture.offsets[k, :n], 0.0, 1.0, mixture.moved[k])


@kernel
def tidy(mixture: Mixture, k: int, level: float) -> None:
    """Drop offsets that have faded, or that have run away on an unstable plant."""
    lost = mixture.limits and abs(mixture.departures[k]) > RUNAWAY * level
    flush(mixture.offsets[k], LARGEST if lost else SMALLEST)
