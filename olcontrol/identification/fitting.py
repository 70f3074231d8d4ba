"""From signals of unit size, with a row a step, to a plant and its variants."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy import fft

from olcontrol._checks import Array
from olcontrol.identification.alternatives import calmed, neighbours, rebalanced
from olcontrol.identification.log import Candidate, Log
from olcontrol.identification.modes import completed
from olcontrol.identification.search import TIE, search
from olcontrol.linear.plant import Plant

SEARCH_ROWS, MOST_ROWS = 6000, 50_000  # For choosing the order, and for the last fit.


@dataclass(frozen=True, eq=False)
class Fitted:
    """The plant, and its variants by name."""

    best: Candidate
    variants: dict[str, Plant]
    unseen: Array  # Measured and simulated, on rows that were held out: shape (2, T, p).


def fitted(u: Array, y: Array, delay: int, order: int | None, inputs: list[str]) -> Fitted:
    """Fit the first three quarters, simulate the last, and then fit all."""
    split, spare = 3 * len(u) // 4, delay + 1

    def for_search(end: int) -> Log:
        # An FFT of an awkward length takes several times as long.
        rows = liveliest(u[:end], fft.prev_fast_len(min(end, SEARCH_ROWS) - spare) + spare)
        return Log(u[:end][rows], y[:end][rows], spare).blurred()

    first, early = for_search(split), Log(u[:split], y[:split], spare)
    (best, *rivals), lags = search(first, delay, order)
    if order is None and first.dither is not None:
        best = completed(first, best, lags)[0]
    best = early.refitted(best, lags)
    plain = rebalanced(early, best)
    plain = plain and calmed(early, plain)
    unseen = Log(u[split - spare :], y[split - spare :], spare)
    likelihood, guess = unseen.carried_over(plain or best, 0)
    shown = np.array([unseen.y - unseen.y.mean(axis=0), likelihood.response(guess)])

    whole = Log(u, y, spare)
    best, others = _reviewed(for_search(len(u)), best, rivals, lags, order is None)
    best = whole.refitted(best, lags)
    draws = enumerate(neighbours(*whole.carried_over(best, lags)), 1)
    variants = {f"draw {i}": Candidate(each, best.delay).plant for i, each in draws}
    variants |= {name: whole.refitted(each, lags).plant for name, each in others.items()}
    if plain:
        variants["likeliest"] = best.plant
        best = calmed(whole, whole.refitted(plain, 0))
    for plant, name in zip(whole.overlooked(best), inputs, strict=False):
        variants[f"hidden response to {name}"] = plant
    return Fitted(best, variants, shown)


def _reviewed(
    log: Log, best: Candidate, rivals: list[Candidate], lags: int, may_grow: bool
) -> tuple[Candidate, dict[str, Candidate]]:
    """On more rows: the best plant, and by name the others that still come near it."""
    best = replace(best, guess=log.carried_over(best, lags)[1])
    more, near = (best, []) if log.dither is None else completed(log, best, lags)
    if may_grow:
        best = more
    elif len(more.guess.A) > len(best.guess.A):
        near = [more, *near]
    most = log.likelihood_of(best, lags).cost(best.guess) + log.price * len(best.guess.A) + TIE
    tied = []
    for rival in (replace(each, pitches=best.pitches) for each in rivals):
        likelihood, guess = log.carried_over(rival, lags)
        cost, guess = likelihood.refined(guess, target=(target := most - log.price * len(guess.A)))
        tied += [replace(rival, guess=guess)] if cost < target else []
    kinds = {"runner-up": tied, "resonance": near}
    return best, {f"{k} {i}": each for k in kinds for i, each in enumerate(kinds[k], 1)}


def liveliest(u: Array, length: int) -> slice:
    """The stretch of this length in which the inputs change most."""
    if len(u) <= length:
        return slice(None)
    motion = np.cumsum(np.square(np.diff(u, axis=0, prepend=u[:1])).sum(axis=1))
    start = int(np.argmax(motion[length:] - motion[:-length]))
    return slice(start, start + length)
