"""The paper's FTRL step: minimise the losses so far plus the regulariser, for each candidate.

The features are put in an order in which each candidate uses a leading part, so that one Cholesky
factorisation serves all. It is spread over several steps, `budget` multiplications in each.
"""

from __future__ import annotations

import math

from olcontrol._compiled.algebra import EPSILON, blend, combine, dot
from olcontrol._compiled.jit import kernel
from olcontrol._compiled.part import Matrix, Part, Vector, scratch, setting, state
from olcontrol.controllers.engine.learner import Learner

BATCH = 32  # The most steps from one solve to the next (the paper's mini-batch), time allowing.
NEWS = 1 / 64  # Solve sooner once this share of all the energy learned from is new.
RIDGE = 1e-3  # No direction is regularised as if it had less than this share of the energy.
LOADING = 1e-6  # Of V's own diagonal: it keeps V definite in single precision.


class Leader(Part):
    """Column ``k m + j`` of ``gains`` gives candidate k's input j. Candidate 0 plays nothing."""

    m: int = setting()
    p: int = setting()
    drivers: int = setting()
    views: int = setting()
    features: int = setting()
    wide: int = setting()  # features + m
    candidates: int = setting()
    plays: int = setting()
    capacity: int = setting()
    extra: int = setting()  # Channels before those of d.
    budget: int = setting()
    sequence: Vector = setting("features")  # All the features, in the candidates' order,
    joins: Vector = setting("features")  # the first candidate to use each of those,
    channel: Vector = setting("features")  # and, by feature, its channel
    decay: Vector = setting("features")  # and its weight in the regulariser.
    S_inverse: Matrix = setting("m", "m")
    steady: Matrix = setting("p", "m")  # e to the input that is best if e stays.
    outlook: Matrix = setting("drivers", "views")  # What each view will yet cost if e stays.
    gains: Matrix = state("features", "plays")
    since: int = state()
    news: float = state()
    size: int = state(most="features")  # Of the solve under way.
    row: int = state(most="features")
    candidate: int = state(most="candidates")  # The next to be finished; 0 between solves.
    centred: int = state(most=1)  # Whether the regulariser is centred on the observer, or on 0.
    places: Vector = state("features")  # Where in ``sequence`` each row of ``work`` is.
    centre: Matrix = state("capacity", "m")
    work: Matrix = state("features", "wide")
    prices: Vector = scratch("views")
    slope: Vector = scratch("m")
    column: Vector = scratch("features")


@kernel
def _place(leader: Leader, row: int) -> int:
    return min(max(int(leader.places[row]), 0), leader.features - 1)


@kernel
def energy_sum(leader: Leader, learner: Learner, rank: int) -> float:
    """The discounted sum of the energy in d."""
    total = 0.0
    for c in range(leader.extra, leader.extra + rank):
        total += learner.spread[c, c]
    return total


@kernel
def is_due(leader: Leader, learner: Learner, energy: float, rank: int) -> bool:
    """Note one more sample, and say whether to begin a solve."""
    leader.since = min(leader.since + 1, BATCH)
    leader.news += energy
    if leader.candidate > 0:
        return False
    return leader.since == BATCH or leader.news > NEWS * energy_sum(leader, learner, rank)


@kernel
def begin(leader: Leader, learner: Learner, basis: Matrix, drive: Vector, hope: float) -> None:
    """Write the normal equations [V + regulariser, -C' inv(S) - V M0'] for M - M0.

    M0, the centre of the regulariser, is a disturbance observer. C gains what recent inputs will
    still earn if the disturbance persists by ``hope`` (optimistic FTRL): they are charged at once,
    but pay over the loop's settling time, so C alone underrates them just after an onset.
    """
    m = leader.m
    rank = len(basis)
    size = int(learner.starts[leader.extra + rank])
    row = 0
    for place in range(leader.features):
        if leader.sequence[place] < size:
            leader.places[row] = place
            leader.column[row] = leader.sequence[place]
            row += 1
    for c in range(rank):
        combine(leader.centre[c], 0.0, basis[c, : leader.p * leader.centred], leader.steady)
    combine(leader.prices, 0.0, drive, leader.outlook)
    blend(leader.prices, hope, 0.0, leader.prices)
    ridge = RIDGE * energy_sum(leader, learner, rank)
    for i in range(size):
        a = int(leader.column[i])
        out = leader.work[i]
        for k in range(i, size):
            b = int(leader.column[k])
            out[k] = learner.V[max(a, b), min(a, b)]
        own = int(leader.channel[a])
        weight = leader.decay[a] / learner.count
        out[i] += LOADING * out[i] + weight * learner.spread[own, own]
        if own >= leader.extra:  # The same filter of the later directions follows in the order.
            out[i] += weight * ridge
            for k in range(1, leader.extra + rank - own):
                out[i + k] += weight * learner.spread[own + k, own]
        blend(leader.slope, 0.0, 1.0, learner.C[a * m :])
        combine(leader.slope, 1.0, leader.prices, learner.Z[0:, a * m :])
        combine(out[size : size + m], 0.0, leader.slope, leader.S_inverse)
        for c in range(rank):
            b = int(learner.starts[leader.extra + c])
            blend(out[size : size + m], 1.0, learner.V[max(a, b), min(a, b)], leader.centre[c])
    leader.size = size
    leader.row = 0
    leader.candidate = 1
    leader.since = 0
    leader.news = 0.0


@kernel
def _factor_row(leader: Leader) -> int:
    """One row of U in U'U = H, with inv(U') b beside it. A dependent feature is left out."""
    i = leader.row
    out = leader.work[i, i : leader.size + leader.m]
    least = 8.0 * EPSILON * out[0]
    for k in range(i):
        leader.column[k] = -leader.work[k, i]
    combine(out, 1.0, leader.column[:i], leader.work[0:, i:])
    scale = 1.0 / math.sqrt(out[0]) if out[0] > least else 0.0
    blend(out, scale, 0.0, out)
    out[0] = scale  # The inverse of the diagonal.
    leader.row = i + 1
    return (i + 2) * len(out)


@kernel
def _finish_candidate(leader: Leader, learner: Learner) -> int:
    """Solve for the candidate that uses the rows factored so far, and publish its gains."""
    used = leader.row
    for j in range(leader.m):
        play = leader.candidate * leader.m + j
        for k in range(used):
            i = used - 1 - k
            later = dot(leader.column[i + 1 : used], leader.work[i, i + 1 :])
            leader.column[i] = -(leader.work[i, leader.size + j] + later) * leader.work[i, i]
        for c in range(leader.capacity):
            if learner.starts[leader.extra + c] < leader.size:
                leader.gains[int(learner.starts[leader.extra + c]), play] = 0.0
        for i in range(used):
            leader.gains[int(leader.sequence[_place(leader, i)]), play] = leader.column[i]
        for c in range(leader.capacity):
            if learner.starts[leader.extra + c] < leader.size:
                leader.gains[int(learner.starts[leader.extra + c]), play] += leader.centre[c, j]
    leader.candidate = (leader.candidate + 1) % leader.candidates
    return leader.m * used * (used + 8) // 2


@kernel
def follow_the_leader(leader: Leader, learner: Learner) -> None:
    """Carry the solve under way on by one step's budget."""
    spent = 0
    while 0 < leader.candidate < leader.candidates and spent < leader.budget:
        place = _place(leader, min(leader.row, leader.features - 1))
        if leader.row < leader.size and leader.joins[place] <= leader.candidate:
            spent += _factor_row(leader)
        else:
            spent += _finish_candidate(leader, learner)
