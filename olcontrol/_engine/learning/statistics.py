"""The sums that make the cost of every fixed filter known exactly, with nothing truncated.

Had v = M phi been played from the start, its cost less the base's, terminal cost included, would be
trace(M'SMV) + 2 <M, C>. These kernels keep V and C; `ftrl` minimises.

The channels are g (how far the base is from LQR), the user's signals, and then d. Channel c owns
the features from ``starts[c]``: its plain lags, then its slow filters. The loop's response to a
feature is the bank's response to the loop's response to the channel, so only the latter, Y, goes
through the plant. Z is the bank's response to the few projections of Y that the cost needs.
"""

from __future__ import annotations

import math

from olcontrol._codegen.algebra import LARGEST, SMALLEST, axpby, flush, gemv
from olcontrol._codegen.jit import accelerated, kernel
from olcontrol._codegen.part import Matrix, Part, Vector, scratch, setting, state
from olcontrol._codegen.products import FOUR, add_outers, add_scaled, multiply
from olcontrol.dac.bank import Bank, advance_bank, advance_banks

NOTCH_FORGETTING = 0.1  # Notches fade at this share of the rate of forgetting.


class Statistics(Part):
    """C and each row of Z hold m entries for each feature."""

    bank: Bank
    m: int = setting()
    n: int = setting()  # States of the loop, the robustness penalty's included.
    projections: int = setting()
    first_projection: int = setting()  # 0 if the projections are the states, or else n.
    outputs: int = setting()  # first_projection + projections
    drivers: int = setting()  # The entries of (e, g).
    channels: int = setting()
    bounds: int = setting()  # channels + 1
    pairs: int = setting()  # channels m
    features: int = setting()
    slopes: int = setting()  # features m
    batch: int = setting()  # FOUR
    forgetting: float = setting()
    starts: Vector = setting("bounds")
    loop: Matrix = setting("n", "outputs")  # Y to (next Y, its projections).
    entry: Matrix = setting("m", "outputs")
    state_slope: Matrix = setting(
        "drivers", "projections"
    )  # (e, g) to the slope in each projection.
    count: float = state()
    phi: Vector = state("features")
    V: Matrix = state("features", "features")  # Its lower triangle. Above are the notches,
    notches: Vector = state("features")  # with this diagonal,
    notch_scale: float = state()  # of which this share is left.
    waiting: int = state(most=FOUR - 1)
    pending: Matrix = state("batch", "features")  # So many phi are not yet in V. Oldest first.
    C: Vector = state("slopes")
    Y: Matrix = state("pairs", "n")
    Z: Matrix = state("projections", "slopes")
    covariance: Matrix = state("channels", "channels")  # The channels' own V.
    cross_term: Vector = state("m")  # S g, at the step of phi.
    fade: float = scratch()
    costate: Vector = scratch("projections")
    newest: Vector = scratch("channels")
    responses: Matrix = scratch("pairs", "outputs")


@kernel
def catch_up(statistics: Statistics, size: int) -> None:
    """Add the pending phi to V, of whose features ``size`` are active."""
    count = statistics.waiting
    if count > 0:
        keep = statistics.forgetting
        for k in range(1, count):
            axpby(statistics.pending[count - 1 - k, :size], math.sqrt(keep), 0.0, statistics.phi)
            keep *= statistics.forgetting
        add_outers(statistics.V[:size], keep, statistics.pending, count)
        statistics.waiting = 0


def _keep_up_lazily(statistics: Statistics, size: int) -> None:
    if statistics.waiting == FOUR:
        catch_up(statistics, size)


@accelerated(_keep_up_lazily)
def _keep_up(statistics: Statistics, size: int) -> None:
    """Where V outgrows a cache, one pass for four samples is quicker. A chip needs even steps."""
    catch_up(statistics, size)


@kernel
def accumulate(statistics: Statistics, drive: Vector, active: int) -> None:
    """Add the last step's loss, now that (e, g) has shown it, for the first ``active`` channels.

    The new C is fade * C + costate @ Z, which `advance` works out as it passes over Z.
    """
    size = int(statistics.starts[active])
    keep = statistics.forgetting
    for c in range(active):
        statistics.newest[c] = statistics.phi[int(statistics.starts[c])]
    gemv(statistics.costate, 0.0, drive, statistics.state_slope)
    statistics.fade = keep
    axpby(statistics.pending[statistics.waiting, :size], 0.0, 1.0, statistics.phi)
    statistics.waiting += 1
    _keep_up(statistics, size)
    for c in range(active):
        axpby(statistics.covariance[c, : c + 1], keep, statistics.newest[c], statistics.newest)
    for j in range(statistics.m):
        cross_term = statistics.cross_term[j]
        if cross_term != 0.0:
            cross_term /= keep
            for a in range(size):
                statistics.C[a * statistics.m + j] += cross_term * statistics.phi[a]
    statistics.notch_scale *= (1.0 - NOTCH_FORGETTING * (1.0 - keep)) * (
        statistics.notch_scale > SMALLEST
    )
    statistics.count = keep * statistics.count + 1.0


@kernel
def skip(statistics: Statistics) -> None:
    """In place of `accumulate`, for a step that is not learned from."""
    statistics.fade = 1.0
    for i in range(statistics.projections):
        statistics.costate[i] = 0.0


@kernel
def advance(statistics: Statistics, values: Vector, active: int) -> None:
    """Feed this step's value of each active channel to the filters."""
    m = statistics.m
    multiply(statistics.responses[: active * m], statistics.Y, statistics.loop)
    for c in range(active):
        responses = statistics.responses[c * m : c * m + m]
        add_scaled(statistics.Y[c * m : c * m + m], responses, values[c], statistics.entry)
        if statistics.first_projection > 0:
            add_scaled(responses, responses, values[c], statistics.entry)
    projections = (
        statistics.responses[0:, statistics.first_projection :]
        if statistics.first_projection > 0
        else statistics.Y
    )
    for c in range(active):
        first = int(statistics.starts[c])
        last = int(statistics.starts[c + 1])
        advance_bank(statistics.bank, statistics.phi[first:last], values[c : c + 1])
        feeds = projections[c * m : c * m + m]
        banks = statistics.Z[0:, first * m : last * m]
        sums = statistics.C[first * m : last * m]
        advance_banks(statistics.bank, banks, feeds, sums, statistics.fade, statistics.costate)


@kernel
def empty_filters(
    statistics: Statistics, least: float, first: int, every: int, active: int
) -> None:
    """Zero what is no larger than ``least``, in every so many rows of the active filters."""
    size = int(statistics.starts[active])
    pairs = active * statistics.m
    i = first
    while i <= statistics.projections + pairs:
        if i < statistics.projections:
            flush(statistics.Z[i, : size * statistics.m], least)
        elif i < statistics.projections + pairs:
            flush(statistics.Y[i - statistics.projections], least)
        else:
            flush(statistics.phi[:size], least)
        i += every


@kernel
def forget(statistics: Statistics, keep: float) -> None:
    """Forget what each filter has earned, and all but the share ``keep`` of what each costs."""
    catch_up(statistics, statistics.features)
    statistics.count = 0.0
    flush(statistics.C, LARGEST * LARGEST)
    for c in range(statistics.channels):
        flush(statistics.covariance[c], LARGEST * LARGEST)
    for a in range(statistics.features):
        axpby(statistics.V[a, : a + 1], keep, 0.0, statistics.phi)


@kernel
def notch(statistics: Statistics, phi: Vector, weight: float) -> None:
    """Charge any response to these features, by ``weight`` for each unit of energy in d."""
    for a in range(statistics.features):
        statistics.notches[a] = (
            statistics.notch_scale * statistics.notches[a] + weight * phi[a] * phi[a]
        )
        axpby(statistics.V[a, a + 1 :], statistics.notch_scale, weight * phi[a], phi[a + 1 :])
    statistics.notch_scale = 1.0
