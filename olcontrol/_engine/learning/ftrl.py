"""The paper's FTRL step: minimise the losses so far plus the regulariser, for each candidate.

The features are put in an order in which each candidate uses a leading part, so that one Cholesky
factorisation serves all. It is spread over several steps, `budget` multiplications in each.
"""

from __future__ import annotations

import math

from olcontrol._codegen.algebra import EPSILON, axpby, gemv
from olcontrol._codegen.jit import accelerated, kernel
from olcontrol._codegen.part import Matrix, Part, Vector, scratch, setting, state
from olcontrol._codegen.products import gemv_long, multiply
from olcontrol._engine.learning.statistics import Statistics, catch_up

BATCH = 32  # The most steps from one solve to the next (the paper's mini-batch), time allowing.
NEW_SHARE = 1 / 64  # Solve sooner once this share of all the energy learned from is new.
# Beyond 500 samples the minimiser moves little, so solves become rarer, by a factor of up to 4.
MANY_SAMPLES, MAX_SLOWDOWN = 500.0, 4
RIDGE = 1e-3  # No direction is regularised as if it had less than this share of the energy.
LOADING = 1e-6  # This share of V's diagonal is added to it, to keep V definite in single precision.
BLOCK_ROWS = 3  # The most rows that are factored in one pass.


class FTRLSolver(Part):
    """Column ``k m + j`` of ``gains`` gives candidate k's input j. Candidate 0 is zero.

    The last m columns are the forecaster's.
    """

    m: int = setting()
    p: int = setting()
    drivers: int = setting()
    projections: int = setting()
    features: int = setting()
    tall: int = setting()  # features + 1
    channels: int = setting()
    wide: int = setting()  # features + m, or more for the forecaster.
    entries: int = setting()  # features m
    candidates: int = setting()
    proposals: int = setting()
    capacity: int = setting()
    extra: int = setting()  # Channels before those of d.
    budget: int = setting()
    block_rows: int = setting()  # BLOCK_ROWS
    sequence: Vector = setting("features")  # All the features, in the candidates' order,
    joins: Vector = setting("features")  # the first candidate to use each of those,
    channel: Vector = setting("features")  # and, by feature, its channel
    decay: Vector = setting("features")  # and its weight in the regulariser.
    S_inverse: Matrix = setting("m", "m")
    steady: Matrix = setting("p", "m")  # e to the input that is best if e stays.
    # The cost to go of each projection, if e stays as it is.
    cost_to_go: Matrix = setting("drivers", "projections")
    gains: Matrix = state("features", "proposals")
    since: int = state()
    new_energy: float = state()
    notch_scale: float = state()  # The weight of the notches, which follows the energy in d.
    size: int = state(most="features")  # The number of features in the solve that is under way.
    row: int = state(most="features")
    # The next candidate to be finished, or 0 between solves.
    candidate: int = state(most="candidates")
    centred: int = state(most=1)  # Whether the regulariser is centred on the observer, or on 0.
    places: Vector = state("features")  # Where in ``sequence`` each row of ``work`` is.
    centre: Matrix = state("capacity", "m")
    work: Matrix = state("tall", "wide")  # The factor, and below its diagonal a copy of V.
    slopes: Vector = state("entries")  # A copy of C, with the optimistic hint.
    covariance: Matrix = state("channels", "channels")  # The channels' covariance, with the ridge.
    costate: Vector = scratch("projections")
    solution: Matrix = scratch("features", "m")
    newest: Vector = scratch("capacity")
    columns: Matrix = scratch("block_rows", "features")
    taken: Matrix = scratch("block_rows", "wide")


@kernel
def _place(ftrl: FTRLSolver, row: int) -> int:
    if ftrl.size == ftrl.features:
        return row
    return min(max(int(ftrl.places[row]), 0), ftrl.features - 1)


@kernel
def energy_sum(ftrl: FTRLSolver, statistics: Statistics, rank: int) -> float:
    """The discounted sum of the energy in d."""
    total = 0.0
    for c in range(ftrl.extra, ftrl.extra + rank):
        total += statistics.covariance[c, c]
    return total


@kernel
def is_due(ftrl: FTRLSolver, statistics: Statistics, energy: float, rank: int) -> bool:
    """Note one more sample, and say whether to begin a solve."""
    ftrl.since = min(ftrl.since + 1, MAX_SLOWDOWN * BATCH)
    ftrl.new_energy += energy
    if ftrl.candidate > 0:
        return False
    slowdown = min(max(statistics.count / MANY_SAMPLES, 1.0), MAX_SLOWDOWN)
    late = ftrl.since >= slowdown * BATCH
    return late or ftrl.new_energy > slowdown * NEW_SHARE * energy_sum(ftrl, statistics, rank)


@kernel
def begin_solve(
    ftrl: FTRLSolver, statistics: Statistics, basis: Matrix, drive: Vector, hint: float
) -> None:
    """Copy what the solve needs, since the learner's sums move on while it lasts.

    The centre of the regulariser is a disturbance observer. C gains what recent inputs will still
    earn if the disturbance persists by ``hint`` (optimistic FTRL): they are charged at once, but
    pay over the loop's settling time, so C alone underrates them just after an onset.
    """
    m = ftrl.m
    rank = len(basis)
    size = int(statistics.starts[ftrl.extra + rank])
    row = 0
    for place in range(ftrl.features):
        if ftrl.sequence[place] < size:
            ftrl.places[row] = place
            row += 1
    for c in range(rank):
        gemv(ftrl.centre[c], 0.0, basis[c, : ftrl.p * ftrl.centred], ftrl.steady)
    gemv(ftrl.costate, 0.0, drive, ftrl.cost_to_go)
    axpby(ftrl.costate, hint, 1.0, statistics.costate)
    axpby(ftrl.slopes[: size * m], 0.0, statistics.fade, statistics.C)
    gemv(ftrl.slopes[: size * m], 1.0, ftrl.costate, statistics.Z)
    energy = energy_sum(ftrl, statistics, rank)
    ridge = RIDGE * energy
    for c in range(ftrl.extra + rank):
        axpby(ftrl.covariance[c], 0.0, 1.0 / statistics.count, statistics.covariance[c])
        if c >= ftrl.extra:
            ftrl.covariance[c, c] += ridge / statistics.count
    catch_up(statistics, size)
    for a in range(size):
        axpby(ftrl.work[a + 1, : a + 1], 0.0, 1.0, statistics.V[a])
    ftrl.notch_scale = statistics.notch_scale * energy / statistics.count
    ftrl.size = size
    ftrl.row = 0
    ftrl.candidate = 1
    ftrl.since = 0
    ftrl.new_energy = 0.0


@kernel
def _add_notches(ftrl: FTRLSolver, statistics: Statistics, a: int) -> None:
    """To the row being written, which is feature a's."""
    out = ftrl.work[ftrl.row]
    out[ftrl.row] += ftrl.notch_scale * statistics.notches[a]
    for k in range(ftrl.row + 1, ftrl.size):
        b = int(ftrl.sequence[_place(ftrl, k)])
        out[k] += ftrl.notch_scale * statistics.V[min(a, b), max(a, b)]


@kernel
def _write_row(ftrl: FTRLSolver, statistics: Statistics) -> None:
    """One of the normal equations [V + regulariser, C' inv(S) + V M0'] for M0 - M."""
    i = ftrl.row
    m = ftrl.m
    size = ftrl.size
    out = ftrl.work[i]
    a = int(ftrl.sequence[_place(ftrl, i)])
    for k in range(i, size):
        b = int(ftrl.sequence[_place(ftrl, k)])
        out[k] = ftrl.work[max(a, b) + 1, min(a, b)]
    if ftrl.notch_scale > 0.0:
        _add_notches(ftrl, statistics, a)
    own = int(ftrl.channel[a])
    out[i] += LOADING * out[i] + ftrl.decay[a] * ftrl.covariance[own, own]
    rank = 0
    while rank < ftrl.capacity and statistics.starts[ftrl.extra + rank] < size:
        b = int(statistics.starts[ftrl.extra + rank])
        ftrl.newest[rank] = ftrl.work[max(a, b) + 1, min(a, b)]
        rank += 1
    if own >= ftrl.extra:  # The same filter of the later directions follows in the order.
        for k in range(1, min(ftrl.extra + rank - own, size - i)):
            out[i + k] += ftrl.decay[a] * ftrl.covariance[own + k, own]
    gemv(out[size : size + m], 0.0, ftrl.slopes[a * m : a * m + m], ftrl.S_inverse)
    gemv(out[size : size + m], 1.0, ftrl.newest[:rank], ftrl.centre)


@kernel
def finish_row(row: Vector, least: float) -> None:
    """Scale a row of a Cholesky factor, and invert its diagonal. Zero a dependent one."""
    scale = 1.0 / math.sqrt(row[0]) if row[0] > least else 0.0
    axpby(row, scale, 0.0, row)
    row[0] = scale


@kernel
def _factor_row(ftrl: FTRLSolver, first: int) -> None:
    """One row of U in U'U = H, with inv(U') b beside it. A dependent feature is left out.

    What the rows before ``first`` take from it is in ``taken``, unless there are none.
    """
    i = ftrl.row
    out = ftrl.work[i, i : ftrl.size + ftrl.m]
    least = 8.0 * EPSILON * out[0]
    if first > 0:
        axpby(out, 1.0, -1.0, ftrl.taken[i - first, i - first :])
    column = ftrl.columns[0, : i - first]
    for k in range(first, i):
        column[k - first] = -ftrl.work[k, i]
    if i > first:
        gemv_long(out, 1.0, column, ftrl.work[first:, i:])
    finish_row(out, least)
    ftrl.row = i + 1


@kernel
def _factor_singly(ftrl: FTRLSolver, statistics: Statistics, count: int) -> None:
    for _ in range(count):
        _write_row(ftrl, statistics)
        _factor_row(ftrl, 0)


def _factor_together(ftrl: FTRLSolver, statistics: Statistics, count: int) -> None:
    """Rows share each pass over those above them, which can outgrow a cache."""
    stop = ftrl.row + count
    while stop - ftrl.row > 1 and ftrl.row > 0:
        first = ftrl.row
        rows = min(stop - first, BLOCK_ROWS)
        for k in range(first):
            for r in range(BLOCK_ROWS):
                ftrl.columns[r, k] = ftrl.work[k, first + r]
        taken = ftrl.taken[:rows, : ftrl.size + ftrl.m - first]
        multiply(taken, ftrl.columns, ftrl.work[:first, first:])
        for _ in range(rows):
            _write_row(ftrl, statistics)
            _factor_row(ftrl, first)
    _factor_singly(ftrl, statistics, stop - ftrl.row)


@accelerated(_factor_together)
def _factor(ftrl: FTRLSolver, statistics: Statistics, count: int) -> None:
    """Write and factor so many more rows."""
    _factor_singly(ftrl, statistics, count)


@kernel
def _finish_candidate(ftrl: FTRLSolver, statistics: Statistics) -> None:
    """Solve for the candidate that uses the rows factored so far, and publish its gains."""
    used = ftrl.row
    first = ftrl.candidate * ftrl.m
    for c in range(ftrl.capacity):
        newest = int(statistics.starts[ftrl.extra + c])
        if newest < ftrl.size:
            axpby(ftrl.gains[newest, first : first + ftrl.m], 0.0, 0.0, ftrl.centre[c])
    for k in range(used):
        i = used - 1 - k
        row = ftrl.work[i]
        gain = ftrl.solution[i]
        gemv_long(gain, 0.0, row[i + 1 : used], ftrl.solution[i + 1 :])
        played = ftrl.gains[int(ftrl.sequence[_place(ftrl, i)]), first:]
        for j in range(ftrl.m):
            gain[j] = -(row[ftrl.size + j] + gain[j]) * row[i]
            played[j] = gain[j]
    for c in range(ftrl.capacity):
        newest = int(statistics.starts[ftrl.extra + c])
        if newest < ftrl.size:
            axpby(ftrl.gains[newest, first : first + ftrl.m], 1.0, 1.0, ftrl.centre[c])
    ftrl.candidate = (ftrl.candidate + 1) % ftrl.candidates


@kernel
def continue_solve(ftrl: FTRLSolver, statistics: Statistics) -> None:
    """Carry the solve under way on, as far as one step's budget goes."""
    spent = 0
    if ftrl.since == 0:  # What `begin_solve` took.
        spent = ftrl.size * (ftrl.size + ftrl.m * ftrl.projections)
    rows = 0  # Rows that the budget has paid for, but that are not yet factored.
    while 0 < ftrl.candidate < ftrl.candidates:
        i = ftrl.row + rows
        place = _place(ftrl, min(i, ftrl.features - 1))
        factoring = i < ftrl.size and ftrl.joins[place] <= ftrl.candidate
        cost = (i + 12) * (ftrl.size + ftrl.m - i + 4) if factoring else ftrl.m * i * (i + 16) // 2
        if spent > 0 and spent + cost > ftrl.budget:
            _factor(ftrl, statistics, rows)
            return
        spent += cost + 1
        if factoring:
            rows += 1
        else:
            _factor(ftrl, statistics, rows)
            rows = 0
            _finish_candidate(ftrl, statistics)
