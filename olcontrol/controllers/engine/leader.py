"""The paper's FTRL step: minimise the losses so far plus the regulariser, for each candidate.

The features are put in an order in which each candidate uses a leading part, so that one Cholesky
factorisation serves all. It is spread over several steps, `budget` multiplications in each.
"""

from __future__ import annotations

import math

from olcontrol._compiled.algebra import EPSILON, blend, combine
from olcontrol._compiled.jit import accelerated, kernel
from olcontrol._compiled.part import Matrix, Part, Vector, scratch, setting, state
from olcontrol._compiled.products import combine_long, multiply
from olcontrol.controllers.engine.learner import Learner, catch_up

BATCH = 32  # The most steps from one solve to the next (the paper's mini-batch), time allowing.
NEWS = 1 / 64  # Solve sooner once this share of all the energy learned from is new.
MATURE = 500.0  # Beyond so many samples the leader moves little, and both grow with their number,
SLOWEST = 4  # up to this many times.
RIDGE = 1e-3  # No direction is regularised as if it had less than this share of the energy.
LOADING = 1e-6  # Of V's own diagonal: it keeps V definite in single precision.
TOGETHER = 3  # The most rows that are factored in one pass.


class Leader(Part):
    """Column ``k m + j`` of ``gains`` gives candidate k's input j. Candidate 0 plays nothing."""

    m: int = setting()
    p: int = setting()
    drivers: int = setting()
    views: int = setting()
    features: int = setting()
    tall: int = setting()  # features + 1
    channels: int = setting()
    wide: int = setting()  # features + m
    entries: int = setting()  # features m
    candidates: int = setting()
    plays: int = setting()
    capacity: int = setting()
    extra: int = setting()  # Channels before those of d.
    budget: int = setting()
    together: int = setting()  # TOGETHER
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
    depth: float = state()  # The weight of the notches, which follows the energy in d.
    size: int = state(most="features")  # Of the solve under way.
    row: int = state(most="features")
    candidate: int = state(most="candidates")  # The next to be finished; 0 between solves.
    centred: int = state(most=1)  # Whether the regulariser is centred on the observer, or on 0.
    places: Vector = state("features")  # Where in ``sequence`` each row of ``work`` is.
    centre: Matrix = state("capacity", "m")
    work: Matrix = state("tall", "wide")  # The factor, and below its diagonal a copy of V.
    slopes: Vector = state("entries")  # A copy of C, with what is hoped for.
    spread: Matrix = state("channels", "channels")  # The channels' covariance, with the ridge.
    prices: Vector = scratch("views")
    solution: Matrix = scratch("features", "m")
    newest: Vector = scratch("capacity")
    columns: Matrix = scratch("together", "features")
    taken: Matrix = scratch("together", "wide")


@kernel
def _place(leader: Leader, row: int) -> int:
    if leader.size == leader.features:
        return row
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
    leader.since = min(leader.since + 1, SLOWEST * BATCH)
    leader.news += energy
    if leader.candidate > 0:
        return False
    ease = min(max(learner.count / MATURE, 1.0), SLOWEST)
    late = leader.since >= ease * BATCH
    return late or leader.news > ease * NEWS * energy_sum(leader, learner, rank)


@kernel
def begin(leader: Leader, learner: Learner, basis: Matrix, drive: Vector, hope: float) -> None:
    """Copy what the solve needs, since the learner's sums move on while it lasts.

    The centre of the regulariser is a disturbance observer. C gains what recent inputs will still
    earn if the disturbance persists by ``hope`` (optimistic FTRL): they are charged at once, but
    pay over the loop's settling time, so C alone underrates them just after an onset.
    """
    m = leader.m
    rank = len(basis)
    size = int(learner.starts[leader.extra + rank])
    row = 0
    for place in range(leader.features):
        if leader.sequence[place] < size:
            leader.places[row] = place
            row += 1
    for c in range(rank):
        combine(leader.centre[c], 0.0, basis[c, : leader.p * leader.centred], leader.steady)
    combine(leader.prices, 0.0, drive, leader.outlook)
    blend(leader.prices, hope, 1.0, learner.prices)
    blend(leader.slopes[: size * m], 0.0, learner.fade, learner.C)
    combine(leader.slopes[: size * m], 1.0, leader.prices, learner.Z)
    energy = energy_sum(leader, learner, rank)
    ridge = RIDGE * energy
    for c in range(leader.extra + rank):
        blend(leader.spread[c], 0.0, 1.0 / learner.count, learner.spread[c])
        if c >= leader.extra:
            leader.spread[c, c] += ridge / learner.count
    catch_up(learner, size)
    for a in range(size):
        blend(leader.work[a + 1, : a + 1], 0.0, 1.0, learner.V[a])
    leader.depth = learner.depth * energy / learner.count
    leader.size = size
    leader.row = 0
    leader.candidate = 1
    leader.since = 0
    leader.news = 0.0


@kernel
def _add_notches(leader: Leader, learner: Learner, a: int) -> None:
    """To the row being written, which is feature a's."""
    out = leader.work[leader.row]
    out[leader.row] += leader.depth * learner.notches[a]
    for k in range(leader.row + 1, leader.size):
        b = int(leader.sequence[_place(leader, k)])
        out[k] += leader.depth * learner.V[min(a, b), max(a, b)]


@kernel
def _write_row(leader: Leader, learner: Learner) -> None:
    """One of the normal equations [V + regulariser, C' inv(S) + V M0'] for M0 - M."""
    i = leader.row
    m = leader.m
    size = leader.size
    out = leader.work[i]
    a = int(leader.sequence[_place(leader, i)])
    for k in range(i, size):
        b = int(leader.sequence[_place(leader, k)])
        out[k] = leader.work[max(a, b) + 1, min(a, b)]
    if leader.depth > 0.0:
        _add_notches(leader, learner, a)
    own = int(leader.channel[a])
    out[i] += LOADING * out[i] + leader.decay[a] * leader.spread[own, own]
    rank = 0
    while rank < leader.capacity and learner.starts[leader.extra + rank] < size:
        b = int(learner.starts[leader.extra + rank])
        leader.newest[rank] = leader.work[max(a, b) + 1, min(a, b)]
        rank += 1
    if own >= leader.extra:  # The same filter of the later directions follows in the order.
        for k in range(1, min(leader.extra + rank - own, size - i)):
            out[i + k] += leader.decay[a] * leader.spread[own + k, own]
    combine(out[size : size + m], 0.0, leader.slopes[a * m : a * m + m], leader.S_inverse)
    combine(out[size : size + m], 1.0, leader.newest[:rank], leader.centre)


@kernel
def _factor_row(leader: Leader, first: int) -> None:
    """One row of U in U'U = H, with inv(U') b beside it. A dependent feature is left out.

    What the rows before ``first`` take from it is in ``taken``, unless there are none.
    """
    i = leader.row
    out = leader.work[i, i : leader.size + leader.m]
    least = 8.0 * EPSILON * out[0]
    if first > 0:
        blend(out, 1.0, -1.0, leader.taken[i - first, i - first :])
    column = leader.columns[0, : i - first]
    for k in range(first, i):
        column[k - first] = -leader.work[k, i]
    if i > first:
        combine_long(out, 1.0, column, leader.work[first:, i:])
    scale = 1.0 / math.sqrt(out[0]) if out[0] > least else 0.0
    blend(out, scale, 0.0, out)
    out[0] = scale  # The inverse of the diagonal.
    leader.row = i + 1


@kernel
def _factor_singly(leader: Leader, learner: Learner, count: int) -> None:
    for _ in range(count):
        _write_row(leader, learner)
        _factor_row(leader, 0)


def _factor_together(leader: Leader, learner: Learner, count: int) -> None:
    """Rows share each pass over those above them, which can outgrow a cache."""
    stop = leader.row + count
    while stop - leader.row > 1 and leader.row > 0:
        first = leader.row
        rows = min(stop - first, TOGETHER)
        for k in range(first):
            for r in range(TOGETHER):
                leader.columns[r, k] = leader.work[k, first + r]
        taken = leader.taken[:rows, : leader.size + leader.m - first]
        multiply(taken, leader.columns, leader.work[:first, first:])
        for _ in range(rows):
            _write_row(leader, learner)
            _factor_row(leader, first)
    _factor_singly(leader, learner, stop - leader.row)


@accelerated(_factor_together)
def _factor(leader: Leader, learner: Learner, count: int) -> None:
    """Write and factor so many more rows."""
    _factor_singly(leader, learner, count)


@kernel
def _finish_candidate(leader: Leader, learner: Learner) -> None:
    """Solve for the candidate that uses the rows factored so far, and publish its gains."""
    used = leader.row
    first = leader.candidate * leader.m
    for c in range(leader.capacity):
        newest = int(learner.starts[leader.extra + c])
        if newest < leader.size:
            blend(leader.gains[newest, first : first + leader.m], 0.0, 0.0, leader.centre[c])
    for k in range(used):
        i = used - 1 - k
        row = leader.work[i]
        gain = leader.solution[i]
        combine_long(gain, 0.0, row[i + 1 : used], leader.solution[i + 1 :])
        played = leader.gains[int(leader.sequence[_place(leader, i)]), first:]
        for j in range(leader.m):
            gain[j] = -(row[leader.size + j] + gain[j]) * row[i]
            played[j] = gain[j]
    for c in range(leader.capacity):
        newest = int(learner.starts[leader.extra + c])
        if newest < leader.size:
            blend(leader.gains[newest, first : first + leader.m], 1.0, 1.0, leader.centre[c])
    leader.candidate = (leader.candidate + 1) % leader.candidates


@kernel
def follow_the_leader(leader: Leader, learner: Learner) -> None:
    """Carry the solve under way on, as far as one step's budget goes."""
    spent = 0
    if leader.since == 0:  # What `begin` took.
        spent = leader.size * (leader.size + leader.m * leader.views)
    rows = 0  # Paid for, but not yet factored.
    while 0 < leader.candidate < leader.candidates:
        i = leader.row + rows
        place = _place(leader, min(i, leader.features - 1))
        factoring = i < leader.size and leader.joins[place] <= leader.candidate
        cost = (
            (i + 12) * (leader.size + leader.m - i + 4)
            if factoring
            else leader.m * i * (i + 16) // 2
        )
        if spent > 0 and spent + cost > leader.budget:
            _factor(leader, learner, rows)
            return
        spent += cost + 1
        if factoring:
            rows += 1
        else:
            _factor(leader, learner, rows)
            rows = 0
            _finish_candidate(leader, learner)
