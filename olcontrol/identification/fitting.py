"""From signals of unit size, with a row a step, to a plant and its variants."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import fft

from olcontrol._checks import Array
from olcontrol.identification.alternatives import output_error_fit, regularised_fit, sampled_plants
from olcontrol.identification.excitation import is_stepped
from olcontrol.identification.mode_selection import select_modes
from olcontrol.identification.order_selection import TIE, search
from olcontrol.identification.prepared_log import Candidate, Log
from olcontrol.linear.plant import Plant

# A step test is refused if the fit leaves this share of every output's variance.
_UNEXPLAINED = 0.8
HIDDEN = "hidden response to"  # With an input's name, this names a variant.
# The most rows that are used to choose the order, and for the last fit.
SEARCH_ROWS, MOST_ROWS = 6000, 50_000


@dataclass(frozen=True, eq=False)
class Fitted:
    """The plant, and its variants by name."""

    best: Candidate
    variants: dict[str, Plant]
    held_out: Array  # Measured and simulated, on rows that were held out: shape (2, T, p).


def fitted(
    u: Array,
    y: Array,
    delay: int,
    order: int | None,
    inputs: list[str],
    stage: Callable[[str], Any],
) -> Fitted:
    """Fit the first three quarters, simulate the last, and then fit all. u is as in `Log`."""
    split, spare, m = 3 * len(u) // 4, delay + 1, len(inputs)

    def for_search(end: int) -> Log:
        # An FFT of an awkward length takes several times as long.
        rows = most_excited(u[:end], fft.prev_fast_len(min(end, SEARCH_ROWS) - spare) + spare)
        return Log(u[:end][rows], y[:end][rows], spare, m).with_noise_floor()

    first, early = for_search(split), Log(u[:split], y[:split], spare, m)
    (best, *runners_up), lags = search(first, delay, order, stage)
    stage("testing modes")
    if order is None and first.dither is not None:
        best = select_modes(first, best, lags)[0]
    best = early.refitted(best, lags)
    plain = output_error_fit(early, best)
    plain = plain and regularised_fit(early, plain)
    held_out = Log(u[split - spare :], y[split - spare :], spare, m)
    likelihood, theta = held_out.initialised(plain or best, 0)
    shown = np.array([held_out.y - held_out.y.mean(axis=0), likelihood.response(theta)])

    stage("fitting all rows")
    whole = Log(u, y, spare, m)
    best, others = _refit_and_rank(for_search(len(u)), best, runners_up, lags, order is None)
    best = whole.refitted(best, lags)
    stage("finding variants")
    draws = enumerate(sampled_plants(*whole.initialised(best, lags)), 1)
    variants = {f"draw {i}": Candidate(each, best.delay).plant(m) for i, each in draws}
    variants |= {name: whole.refitted(each, lags).plant(m) for name, each in others.items()}
    if plain:
        variants["likeliest"] = best.plant(m)
        best = regularised_fit(whole, whole.refitted(plain, 0))
    if is_stepped(u[:, :m]) and (left := whole.residual(best).var(axis=0).min()) > _UNEXPLAINED:
        raise ValueError(
            f"The steps explain only {max(1 - left, 0):.0%} of the variance of any output, so "
            "the log cannot tell the plant. Make them larger or longer."
        )
    for plant, name in zip(whole.uncertain_plants(best), inputs, strict=False):
        variants[f"{HIDDEN} {name}"] = plant
    return Fitted(best, variants, shown)


def _refit_and_rank(
    log: Log, best: Candidate, runners_up: list[Candidate], lags: int, may_grow: bool
) -> tuple[Candidate, dict[str, Candidate]]:
    """On more rows: the best plant, and by name the others that still come near it."""
    best = replace(best, theta=log.initialised(best, lags)[1])
    more, near = (best, []) if log.dither is None else select_modes(log, best, lags)
    if may_grow:
        best = more
    elif len(more.theta.A) > len(best.theta.A):
        near = [more, *near]
    most = log.likelihood_of(best, lags).cost(best.theta) + log.penalty * len(best.theta.A) + TIE
    tied = []
    for runner_up in (replace(each, frequencies=best.frequencies) for each in runners_up):
        likelihood, theta = log.initialised(runner_up, lags)
        cost, theta = likelihood.refined(
            theta, target=(target := most - log.penalty * len(theta.A))
        )
        tied += [replace(runner_up, theta=theta)] if cost < target else []
    kinds = {"runner-up": tied, "resonance": near}
    return best, {f"{k} {i}": each for k in kinds for i, each in enumerate(kinds[k], 1)}


def most_excited(u: Array, length: int) -> slice:
    """The stretch of this length in which the inputs change most."""
    if len(u) <= length:
        return slice(None)
    motion = np.cumsum(np.square(np.diff(u, axis=0, prepend=u[:1])).sum(axis=1))
    start = int(np.argmax(motion[length:] - motion[:-length]))
    return slice(start, start + length)
