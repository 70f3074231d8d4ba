"""Run controllers on each declared variant."""

from __future__ import annotations

import copy
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from olcontrol._checks import Array
from olcontrol._runtime.problem import STABLE, Problem
from olcontrol.evaluation.comparators import propagate
from olcontrol.evaluation.simulation import run, signals_for
from olcontrol.linear.lqr import spectral_radius
from olcontrol.linear.plant import Plant


def _disturbance_on(variant: Plant, plant: Plant, w: Array) -> Array | None:
    """The record as it acts on a variant. None if the two have too little in common to say."""
    inner, outer = w[:, : plant.n], w[:, plant.n :] if plant.C is not None else 0 * w
    if variant.n == plant.n:
        return np.hstack([inner, outer])
    at_inputs = inner @ np.linalg.pinv(plant.B).T
    if np.abs(at_inputs @ plant.B.T - inner).max() <= 1e-6 * np.abs(inner).max():
        return np.hstack([at_inputs @ variant.B.T, outer])
    if spectral_radius(plant.A) < STABLE:
        heard = propagate(plant.A, inner)[:-1] @ plant.sensor.T
        return np.hstack([np.zeros((len(w), variant.n)), outer + heard])
    return None


def variant_costs(
    problem: Problem, variant: Plant, controllers: Mapping[str, Any], w: Array, signals: Array
) -> dict[str, float]:
    """The cost of a copy of each controller on the variant, from rest; NaN if it cannot be run."""
    own = _disturbance_on(variant, problem.plant, w)
    if own is None:
        return dict.fromkeys(controllers, np.nan)
    plant, weights = replace(variant, C=variant.sensor), (problem.Q, problem.regulator.R)
    return {
        name: run(
            plant, copy.deepcopy(each), own, None, problem.delay, signals=signals_for(each, signals)
        ).cost(*weights)
        for name, each in controllers.items()
    }
