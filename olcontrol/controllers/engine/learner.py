"""The sums that make the cost of every fixed filter known exactly, with nothing truncated.

Had v = M phi been played from the start, its cost less the base's, terminal cost included, would be
trace(M'SMV) + 2 <M, C>. These kernels keep V and C; `leader` minimises.

The channels are g (how far the base is from LQR), the user's signals, and then d. Channel c owns
the features from ``starts[c]``: its plain lags, then its slow filters. The loop's response to a
feature is the bank's response to the loop's response to the channel, so only the latter, Y, goes
through the plant. Z is the bank's response to the few views of Y that the cost depends on.
"""

from __future__ import annotations

import math

from olcontrol._compiled.algebra import LARGEST, SMALLEST, blend, combine, flush
from olcontrol._compiled.jit import accelerated, kernel
from olcontrol._compiled.part import Matrix, Part, Vector, scratch, setting, state
from olcontrol._compiled.products import FOUR, add_outers, add_scaled, multiply
from olcontrol.dac.bank import Bank, advance_bank, advance_banks

LASTING = 0.1  # Notches fade at this share of the rate of forgetting: a plant seldom heals.


class Learner(Part):
    """C and each row of Z hold m entries for each feature."""

    bank: Bank
    m: int = setting()
    n: int = setting()  # States of the loop, the caution's included.
    views: int = setting()
    first_view: int = setting()  # 0 if the views are the states, or else n.
    outputs: int = setting()  # first_view + views
    drivers: int = setting()  # The entries of (e, g).
    channels: int = setting()
    bounds: int = setting()  # channels + 1
    pairs: int = setting()  # channels m
    features: int = setting()
    slopes: int = setting()  # features m
    batch: int = setting()  # FOUR
    forgetting: float = setting()
    starts: Vector = setting("bounds")
    loop: Matrix = setting("n", "outputs")  # Y to (next Y, its views).
    entry: Matrix = setting("m", "outputs")
    pull: Matrix = setting("drivers", "views")  # (e, g) to what each view costs.
    count: float = state()
    phi: Vector = state("features")
    V: Matrix = state("features", "features")  # Its lower triangle. Above are the notches,
    notches: Vector = state("features")  # with this diagonal,
    depth: float = state()  # of which this share is left.
    waiting: int = state(most=FOUR - 1)
    pending: Matrix = state("batch", "features")  # So many phi are not yet in V. Oldest first.
    C: Vector = state("slopes")
    Y: Matrix = state("pairs", "n")
    Z: Matrix = state("views", "slopes")
    spread: Matrix = state("channels", "channels")  # The channels' own V.
    lean: Vector = state("m")  # S g, at the step of phi.
    fade: float = scratch()
    prices: Vector = scratch("views")
    newest: Vector = scratch("channels")
    responses: Matrix = scratch("pairs", "outputs")


@kernel
def catch_up(learner: Learner, size: int) -> None:
    """Add the pending phi to V, of whose features ``size`` are active."""
    count = learner.waiting
    if count > 0:
        keep = learner.forgetting
        for k in range(1, count):
            blend(learner.pending[count - 1 - k, :size], math.sqrt(keep), 0.0, learner.phi)
            keep *= learner.forgetting
        add_outers(learner.V[:size], keep, learner.pending, count)
        learner.waiting = 0


def _keep_up_lazily(learner: Learner, size: int) -> None:
    if learner.waiting == FOUR:
        catch_up(learner, size)


@accelerated(_keep_up_lazily)
def _keep_up(learner: Learner, size: int) -> None:
    """Where V outgrows a cache, one pass for four samples is quicker. A chip needs even steps."""
    catch_up(learner, size)


@kernel
def accumulate(learner: Learner, drive: Vector, active: int) -> None:
    """Add the last step's loss, now that (e, g) has shown it, for the first ``active`` channels.

    The new C is fade * C + prices @ Z, which `advance` works out as it passes over Z.
    """
    size = int(learner.starts[active])
    keep = learner.forgetting
    for c in range(active):
        learner.newest[c] = learner.phi[int(learner.starts[c])]
    combine(learner.prices, 0.0, drive, learner.pull)
    learner.fade = keep
    blend(learner.pending[learner.waiting, :size], 0.0, 1.0, learner.phi)
    learner.waiting += 1
    _keep_up(learner, size)
    for c in range(active):
        blend(learner.spread[c, : c + 1], keep, learner.newest[c], learner.newest)
    for j in range(learner.m):
        lean = learner.lean[j]
        if lean != 0.0:
            lean /= keep
            for a in range(size):
                learner.C[a * learner.m + j] += lean * learner.phi[a]
    learner.depth *= (1.0 - LASTING * (1.0 - keep)) * (learner.depth > SMALLEST)
    learner.count = keep * learner.count + 1.0


@kernel
def skip(learner: Learner) -> None:
    """In place of `accumulate`, for a step that is not learned from."""
    learner.fade = 1.0
    for i in range(learner.views):
        learner.prices[i] = 0.0


@kernel
def advance(learner: Learner, values: Vector, active: int) -> None:
    """Feed this step's value of each active channel to the filters."""
    m = learner.m
    multiply(learner.responses[: active * m], learner.Y, learner.loop)
    for c in range(active):
        responses = learner.responses[c * m : c * m + m]
        add_scaled(learner.Y[c * m : c * m + m], responses, values[c], learner.entry)
        if learner.first_view > 0:
            add_scaled(responses, responses, values[c], learner.entry)
    views = learner.responses[0:, learner.first_view :] if learner.first_view > 0 else learner.Y
    for c in range(active):
        first = int(learner.starts[c])
        last = int(learner.starts[c + 1])
        advance_bank(learner.bank, learner.phi[first:last], values[c : c + 1])
        feeds = views[c * m : c * m + m]
        banks = learner.Z[0:, first * m : last * m]
        sums = learner.C[first * m : last * m]
        advance_banks(learner.bank, banks, feeds, sums, learner.fade, learner.prices)


@kernel
def empty_filters(learner: Learner, least: float, first: int, every: int, active: int) -> None:
    """Zero what is no larger than ``least``, in every so many rows of the active filters."""
    size = int(learner.starts[active])
    pairs = active * learner.m
    i = first
    while i <= learner.views + pairs:
        if i < learner.views:
            flush(learner.Z[i, : size * learner.m], least)
        elif i < learner.views + pairs:
            flush(learner.Y[i - learner.views], least)
        else:
            flush(learner.phi[:size], least)
        i += every


@kernel
def forget(learner: Learner, keep: float) -> None:
    """Forget what each filter has earned, and all but the share ``keep`` of what each costs."""
    catch_up(learner, learner.features)
    learner.count = 0.0
    flush(learner.C, LARGEST * LARGEST)
    for c in range(learner.channels):
        flush(learner.spread[c], LARGEST * LARGEST)
    for a in range(learner.features):
        blend(learner.V[a, : a + 1], keep, 0.0, learner.phi)


@kernel
def notch(learner: Learner, phi: Vector, weight: float) -> None:
    """Charge any response to these features, by ``weight`` for each unit of energy in d."""
    for a in range(learner.features):
        learner.notches[a] = learner.depth * learner.notches[a] + weight * phi[a] * phi[a]
        blend(learner.V[a, a + 1 :], learner.depth, weight * phi[a], phi[a + 1 :])
    learner.depth = 1.0
