"""All that is decided before the first step. It is what a saved file holds beside the state."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from olcontrol import _checks
from olcontrol._checks import Array
from olcontrol._runtime.callables import linear_approximation, stabilises
from olcontrol._runtime.problem import STABLE, Problem
from olcontrol.dac.bank import TAP
from olcontrol.linear.feedback import Law, behind_actuator, loop_radius, lqg_law, static_law
from olcontrol.linear.lqr import spectral_radius
from olcontrol.linear.model_warnings import warn
from olcontrol.linear.outputs import as_measured_plant
from olcontrol.linear.plant import Plant, as_plant
from olcontrol.linear.robustness_penalty import Penalty, no_penalty, solve_penalty

FORGETTING = 0.9995
MOST_LAGS = 512
MOST_SIGNALS = 64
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
    lags: tuple[int, int]  # In the banks on the disturbance, and on the user's signals.
    variants: dict[str, Plant]
    faults: Array  # The rows of FAULTS that the base stabilises.
    penalty: Penalty
    outputs: tuple[str, ...]  # The names of what is measured, in the plant.
    inputs: tuple[str, ...]
    named: bool  # Whether the controller's systems carry those names.


def configure(
    problem: Problem,
    forgetting: Any = FORGETTING,
    variants: Any = None,
    signals: Any = 0,
    lags: Any = None,
    sys: Any = None,
    named: bool = False,
) -> Config:
    """Check the learner's own arguments, and solve for the penalty. ``sys`` gives the names."""
    forgetting = _checks.fraction(forgetting, "forgetting", allow_one=True)
    signals = _at_most(_checks.count(signals, "signals", least=0), "signals", MOST_SIGNALS)
    plant, base, delay = problem.plant, problem.base, problem.delay
    kept = stabilised(problem, checked_variants(problem, variants))
    faults = [row for row in FAULTS if _survives(problem, *row)]
    penalty = no_penalty(problem.regulator.delayed(delay).S)
    if kept:
        law = base if isinstance(base, Law) else _linear_stand_in(problem, kept)
        penalty = solve_penalty(problem.regulator, problem.Q, delay, law, list(kept.values()))
    outputs = getattr(sys, "output_labels" if problem.loop else "state_labels", None)
    return Config(
        problem,
        forgetting,
        signals,
        _lags(problem, signals, lags),
        kept,
        np.array(faults, float).reshape(-1, 3),
        penalty,
        tuple(outputs or default_labels("y" if problem.loop else "x", plant.p)),
        tuple(getattr(sys, "input_labels", None) or default_labels("u", plant.m)),
        named,
    )


def default_labels(letter: str, count: int) -> tuple[str, ...]:
    """python-control's names for unnamed signals."""
    return tuple(f"{letter}[{i}]" for i in range(count))


def _at_most(value: int, name: str, most: int) -> int:
    if value > most:
        raise ValueError(f"{name} is {value}; pass at most {most}, or the solve is too slow.")
    return value


def _lags(problem: Problem, signals: int, lags: Any) -> tuple[int, int]:
    """A measured state needs few lags. Outputs need enough to stand in for the states unseen."""
    if lags is not None:
        lags = _at_most(_checks.count(lags, "lags"), "lags", MOST_LAGS)
        return lags, lags
    long = {1: 128, 2: 64, 3: 32, 4: 32}
    own = TAP if problem.loop is None else long.get(problem.plant.p, 8)
    return own, max(own, 32) if signals <= 4 else 16


def checked_variants(problem: Problem, variants: Any) -> dict[str, Plant]:
    """Each variant by name, sampled like the model."""
    if variants is None:
        return {}
    if not isinstance(variants, Mapping | list | tuple):
        raise ValueError(
            f"variants is a {type(variants).__name__}; pass a list of plants, or a dict by name."
        )
    plant, found = problem.plant, {}
    pairs = variants.items() if isinstance(variants, Mapping) else enumerate(variants)
    for key, sys in pairs:
        own = str(getattr(sys, "name", "sys["))
        unnamed = own.startswith("sys[") or own in found
        name = str(key) if isinstance(variants, Mapping) else f"variants[{key}]" if unnamed else own
        try:
            if isinstance(sys, tuple | list) and problem.loop is None:
                variant = as_plant(sys, plant.dt)
            else:
                variant = as_measured_plant(sys, plant.dt, name="the variant")
        except ValueError as error:
            raise ValueError(f"In the variant {name}: {error}") from None
        if problem.loop is None and variant.p != plant.p and variant.n == plant.n:
            variant = as_plant(sys, plant.dt)  # Its C is ignored, as the model's is.
        if (variant.m, variant.p) != (plant.m, plant.p):
            raise ValueError(
                f"The variant {name} has {variant.m} inputs and {variant.p} outputs; give it "
                f"{plant.m} and {plant.p}, like the model."
            )
        found[name] = variant
    return found


def is_stabilised(problem: Problem, plant: Plant) -> bool:
    """Whether the base alone holds this plant."""
    if isinstance(base := problem.base, Law):
        return loop_radius(plant, problem.delay, base) < STABLE
    return stabilises(base, plant, problem.delay)


def stabilised(problem: Problem, variants: dict[str, Plant]) -> dict[str, Plant]:
    """The variants that the base stabilises. Each other one gets a warning."""
    kept = {name: plant for name, plant in variants.items() if is_stabilised(problem, plant)}
    for name in variants:
        if name not in kept:
            warn(
                f"The base does not stabilise the variant {name}, so it is left out and nothing "
                "is promised on it. Retune the base if that plant can occur."
            )
    return kept


def _survives(problem: Problem, gain: float, lag: float, late: float) -> bool:
    if gain == 0:  # Nothing is fed back, so an integrator in the base does no harm to the plant.
        return spectral_radius(problem.plant.A) < STABLE
    if not isinstance(problem.base, Law):
        return True  # A shadow that runs away costs more than the real loop, and binds nothing.
    return is_stabilised(problem, behind_actuator(problem.plant, gain, lag, int(late)))


def _linear_stand_in(problem: Problem, variants: dict[str, Plant]) -> Law:
    """A linear stand-in for a callable base that holds every variant, to shape the penalty."""
    plant, transit = problem.plant, problem.delay * problem.plant.m
    assert problem.loop is not None and not isinstance(problem.loop.base, Law)
    for law in (
        linear_approximation(problem.loop.base, plant).widened(transit),
        static_law(np.zeros((plant.m, plant.p + transit))),
        lqg_law(problem.regulator, problem.loop.L, problem.delay),
    ):
        if all(loop_radius(v, problem.delay, law) < STABLE for v in variants.values()):
            return law
    raise ValueError(
        "No linear stand-in for the callable base holds every variant, and the penalty needs one. "
        "Pass the base as a python-control system, or leave out the most extreme variants."
    )
