"""All that is decided before the first step. It is what a saved file holds beside the state."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from olcontrol import _checks
from olcontrol._checks import Array
from olcontrol._engine.variants import checked_variants, linear_stand_in, stabilised, survives
from olcontrol._runtime.callable_base.analysis import (
    pulse_responses,
    wrap_periods,
)
from olcontrol._runtime.guard import limits
from olcontrol._runtime.problem import Problem, in_conditioned_states
from olcontrol.dac.bank import SLOW, TAP
from olcontrol.linear.base_controller import (
    LinearController,
    integral_action,
)
from olcontrol.linear.lqr import spectral_radius
from olcontrol.linear.plant import Plant, Variant
from olcontrol.linear.realisation import conditioned
from olcontrol.linear.robustness_penalty import (
    Penalty,
    offset_gain,
    rate_term,
    solve_penalty,
    variants_term,
)

FORGETTING = 0.9995
MOST_LAGS = 512
MOST_SIGNALS = 64
MOST_FEATURES = 8192  # They take 1 GB.
FEWEST_DIRECTIONS, MOST_DIRECTIONS = 12, 48  # Between these, there is room for two per input.
# The built-in faults of an actuator: (gain, lag, steps late).
FAULTS = (
    *((gain, 0, 0) for gain in (0.3, 2, 3)),
    *((1, lag, 0) for lag in (0.6, 0.9)),
    *((1, 0, late) for late in (1, 2)),
    (0, 0, 0),
)


@dataclass(frozen=True, eq=False)
class Config:
    """A problem, and how the learner on top of it is set up."""

    problem: Problem
    forgetting: float
    signals: int
    # The lags of the filter banks on the disturbance, and on the user's signals.
    lags: tuple[int, int]
    variants: Mapping[str, Plant]
    faults: Array  # The rows of FAULTS that the base stabilises.
    penalty: Penalty
    outputs: tuple[str, ...]  # The names of what is measured, in the plant.
    inputs: tuple[str, ...]
    named: bool  # Whether the controller's systems carry those names.
    # If E is not given, at most so many directions of the disturbance are learned.
    directions: int = FEWEST_DIRECTIONS
    # With one of these for each input or output, where None is no limit:
    authority: Array | None = None
    envelope: Array | None = None
    periods: Array | None = None  # The period at which the base wraps each error, or 0.
    direct: bool = False  # Whether a copy of the base runs on the real measurements.
    smooth: bool = False  # Whether moving the correction is charged, and it starts slowly.
    offset: Array | None = None  # The gain of `Offset`, if the base integrates.


def configure(
    problem: Problem,
    forgetting: Any = FORGETTING,
    variants: Any = None,
    signals: Any = 0,
    lags: Any = None,
    sys: Any = None,
    named: bool = False,
    authority: Any = None,
    envelope: Any = None,
) -> Config:
    """Check the learner's own arguments, and solve for the penalty. ``sys`` gives the names."""
    forgetting = _checks.fraction(forgetting, "forgetting", allow_one=True)
    signals = _at_most(_checks.count(signals, "signals", least=0), "signals", MOST_SIGNALS)
    problem = in_conditioned_states(problem)
    plant, base, lags = problem.plant, problem.base, _lags(problem, signals, lags)
    directions = int(np.clip(2 * plant.m, FEWEST_DIRECTIONS, MOST_DIRECTIONS))
    _require_fits(problem, directions, signals, lags)
    if authority is not None:
        authority = limits.checked_authority(authority, plant.m)
    if envelope is not None:
        envelope = limits.checked_envelope(envelope, problem.Q)
    kept = stabilised(problem, checked_variants(problem, variants))
    kept = {name: conditioned(variant)[0] for name, variant in kept.items()}
    faults = [row for row in FAULTS if survives(problem, *row)]
    integral, grows = _lasting_response(problem)
    ranged = bool(np.isfinite([problem.u_min, problem.u_max]).any())
    slewed = bool(np.isfinite(problem.du_max).any())
    winds_up = slewed and may_wind_up(plant, bool(integral.any()))
    smooth = has_authority(problem, authority) or winds_up
    # An unstable base stays bounded only while its own input acts, as it does under an authority.
    # And under a rate limit, a base may wind up from a state to which it did not steer.
    may_hand_over = not (grows or slewed)
    outputs = getattr(sys, "output_labels" if problem.loop else "state_labels", None)
    return Config(
        problem,
        forgetting,
        signals,
        lags,
        kept,
        np.array(faults, float).reshape(-1, 3),
        _penalty(problem, kept, smooth),
        tuple(outputs or default_labels("y" if problem.loop else "x", plant.p)),
        tuple(getattr(sys, "input_labels", None) or default_labels("u", plant.m)),
        named,
        directions,
        authority,
        envelope,
        None if isinstance(base, LinearController) else wrap_periods(base, plant),
        authority is not None or envelope is not None or (ranged and may_hand_over),
        smooth,
        _offset(problem, integral) if integral.any() else None,
    )


def has_authority(problem: Problem, authority: Array | None) -> bool:
    """With no base the whole input is a correction, and its limits are an authority."""
    base = problem.base
    open_loop = isinstance(base, LinearController) and not (base.C.any() or base.D.any())
    ranged = bool(np.isfinite([problem.u_min, problem.u_max]).any())
    return authority is not None or (open_loop and ranged)


def may_wind_up(plant: Plant, integrates: bool) -> bool:
    """Whether input that a limit withholds adds up, in the base's integral or in the plant."""
    return bool(integrates or spectral_radius(plant.A) > 1 - 1e-6)


def _lasting_response(problem: Problem) -> tuple[Array, bool]:
    """The gain from y to the base's integral term, and whether the base itself is unstable."""
    if isinstance(base := problem.base, LinearController):
        return integral_action(base)[0][:, : problem.plant.p], spectral_radius(base.A) > 1 + 1e-6
    early, late = pulse_responses(base, problem.plant)
    steady = np.abs(late - early) <= 1e-3 * np.abs(late)
    return late * steady, np.abs(late).max() > 3 * np.abs(early).max()


def _penalty(problem: Problem, variants: dict[str, Variant], smooth: bool) -> Penalty:
    regulator, Q, delay = problem.regulator, problem.Q, problem.delay
    late, terms = regulator.delayed(delay), []
    if variants:
        law = linear_stand_in(problem, variants)
        terms.append(variants_term(regulator, Q, delay, law, list(variants.values())))
    if smooth:
        terms.append(rate_term(regulator, Q, delay, linear_stand_in(problem, {"": problem.plant})))
    return solve_penalty(late.S, terms)


def _sensor(problem: Problem) -> Array:
    """C, for the state with the inputs in transit."""
    return np.pad(problem.plant.sensor, ((0, 0), (0, problem.delay * problem.plant.m)))


def _offset(problem: Problem, integral: Array) -> Array:
    return offset_gain(problem.regulator.delayed(problem.delay), integral, _sensor(problem))


def default_labels(letter: str, count: int) -> tuple[str, ...]:
    """python-control's names for unnamed signals."""
    return tuple(f"{letter}[{i}]" for i in range(count))


def _at_most(value: int, name: str, most: int) -> int:
    if value > most:
        raise ValueError(f"{name} is {value}; pass at most {most}, or the solve is too slow.")
    return value


def _require_fits(problem: Problem, directions: int, signals: int, lags: tuple[int, int]) -> None:
    plant = problem.plant
    count = min(plant.p, directions if plant.E is None or problem.loop else plant.E.shape[1])
    if (features := count * (lags[0] + SLOW) + signals * (lags[1] + SLOW)) > MOST_FEATURES:
        raise ValueError(
            f"lags is {max(lags)} and signals is {signals}, which with {count} directions of "
            f"disturbance make {features} features; the limit is {MOST_FEATURES}. Lower either."
        )


def _lags(problem: Problem, signals: int, lags: Any) -> tuple[int, int]:
    """A measured state needs few lags. Outputs need enough to stand in for the states unseen."""
    if lags is not None:
        lags = _at_most(_checks.count(lags, "lags"), "lags", MOST_LAGS)
        return lags, lags
    long = {1: 128, 2: 64, 3: 32, 4: 32}
    own = TAP if problem.loop is None else long.get(problem.plant.p, 8)
    return own, max(own, 32) if signals <= 4 else 16
