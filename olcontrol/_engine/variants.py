"""Check the plants that the real one might be, and keep those that the base stabilises."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from olcontrol._runtime.callable_base.analysis import (
    linear_approximation,
    stabilises,
)
from olcontrol._runtime.problem import STABLE, Problem
from olcontrol.linear.base_controller import (
    LinearController,
    behind_actuator,
    loop_radius,
    lqg_law,
    static_law,
)
from olcontrol.linear.lqr import spectral_radius
from olcontrol.linear.model_warnings import warn
from olcontrol.linear.outputs import as_measured_plant
from olcontrol.linear.plant import Plant, Variant, as_plant


def checked_variants(problem: Problem, variants: Any) -> dict[str, Variant]:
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
        required = bool(getattr(sys, "required", False))
        found[name] = replace(Variant(**vars(variant)), required=required)
    return found


def is_stabilised(problem: Problem, plant: Plant) -> bool:
    """Whether the base alone holds this plant."""
    if isinstance(base := problem.base, LinearController):
        return loop_radius(plant, problem.delay, base) < STABLE
    return stabilises(base, plant, problem.delay)


def stabilised(problem: Problem, variants: dict[str, Variant]) -> dict[str, Variant]:
    """The variants that the base stabilises. Each other one gets a warning."""
    kept = {name: plant for name, plant in variants.items() if is_stabilised(problem, plant)}
    for name, variant in variants.items():
        if name not in kept and variant.required:
            raise ValueError(
                f"variants holds {name!r}, which the base does not stabilise, and without it the "
                "learner is not safe. The log did not show the base exactly. Log again with a "
                "dither of two levels, such as olcontrol.disturbances.dither with no hold."
            )
        if name not in kept:
            warn(
                f"The base does not stabilise the variant {name}, so it is left out and nothing "
                "is promised on it. Retune the base if that plant can occur."
            )
    return kept


def survives(problem: Problem, gain: float, lag: float, late: float) -> bool:
    if gain == 0:  # Nothing is fed back, so an integrator in the base does no harm to the plant.
        return spectral_radius(problem.plant.A) < STABLE
    if not isinstance(problem.base, LinearController):
        return True  # A shadow that runs away costs more than the real loop, and binds nothing.
    return is_stabilised(problem, behind_actuator(problem.plant, gain, lag, int(late)))


def linear_stand_in(problem: Problem, variants: Mapping[str, Plant]) -> LinearController:
    """The base, or a linear stand-in for it that holds every variant, to shape the penalty."""
    if isinstance(problem.base, LinearController):
        return problem.base
    plant, transit = problem.plant, problem.delay * problem.plant.m
    assert problem.loop is not None and not isinstance(problem.loop.base, LinearController)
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
