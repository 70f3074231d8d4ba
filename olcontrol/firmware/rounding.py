"""Find out whether single precision will do, before any C is built."""

from __future__ import annotations

import copy
from typing import Any

import numpy as np

from olcontrol._checks import Array
from olcontrol._runtime.controller import LOG
from olcontrol.evaluation.simulation import run
from olcontrol.firmware.forms import Form

STEPS = 4000  # The length of the simulation.
WORSE = 0.03  # Rounding may add this share of the base's cost.
NOISE = 0.01  # In an add-on, rounding may be this share of the correction.


def _round(arrays: list[Array]) -> None:
    for view in arrays:
        view[...] = view.astype(np.float32)


class _Trial:
    """A fresh copy of a controller. If ``single``, it rounds what it is given and what it keeps."""

    def __init__(self, controller: Any, single: bool, learns: bool) -> None:
        self.controller, self.single = copy.deepcopy(controller), single
        self.controller.reset()
        engine = self.controller._parts
        engine.paused = not learns
        self.signals = np.zeros(engine.ports.k) if engine.ports.k else None
        # The learner's own sums lose little by rounding, and would take most of the time.
        state = engine.arrays("state").values()
        self.state = [view for view in state if single and view.size < 2000 and view.dtype == float]
        _round([v for v in engine.arrays("setting").values() if single and v.dtype == float])

    def step(self, y: Array) -> Any:
        u = self.controller.step(y.astype(np.float32) if self.single else y, signals=self.signals)
        _round(self.state)
        return u


def _cost(controller: Any, single: bool, learns: bool = True) -> float:
    """On the model, under synthetic tones and noise at the input."""
    problem, plant = controller._problem, controller._problem.plant
    size = np.minimum(np.minimum((problem.u_max - problem.u_min) / 8, 10 * problem.du_max), 1)
    t = np.arange(STEPS)[:, None] + 100 * np.arange(plant.m)
    noise = np.random.default_rng(0).normal(0, 0.02, t.shape)
    w = size * (np.sin(t / 100) + np.sin(t / 17) / 2 + noise) @ plant.B.T
    w = np.pad(w, [(0, 0), (0, 0 if plant.C is None else plant.p)])
    try:
        found = run(plant, _Trial(controller, single, learns), w, delay=problem.delay)
    except ValueError:  # The measurement has outgrown a float.
        return np.inf
    return found.cost(problem.Q, problem.regulator.R)


def range_fault(form: Form) -> str:
    """Why the design's numbers do not fit in a float, or nothing."""
    for path, values in (
        each for own in form.members for each in own.top.arrays("setting").items()
    ):
        largest = np.abs(values[np.isfinite(values)]).max(initial=0)
        if largest > 1e30 and not path.startswith("actuator"):
            return f"the design's {path} holds {largest:g}. Rescale the model's units."
    return ""


def engine_fault(controller: Any) -> str:
    """Say if a run with the matrices and the state rounded costs much more than one without."""
    silenced, LOG.disabled = LOG.disabled, True
    try:
        with np.errstate(over="ignore", invalid="ignore"):
            exact, rounded = _cost(controller, False), _cost(controller, True)
            if rounded <= 1.2 * exact:
                return ""
            base = _cost(controller, False, learns=False)
    finally:
        LOG.disabled = silenced
    if not rounded > exact + WORSE * base:
        return ""
    return (
        f"in a simulation of the model, rounding raised the cost from {exact / base:.3g} to "
        f"{rounded / base:.3g} of the base's. For float, sample more slowly."
    )


def addon_fault(K: Array, moments: Array) -> str:
    """Say if rounding the terms of K x is noise beside their sum. ``moments`` sums x x'."""
    noise = np.finfo(np.float32).eps * np.abs(K) @ np.sqrt(np.diag(moments))
    size = np.sqrt(np.abs(np.einsum("ja,ab,jb->j", K, moments, K)))
    if not (noise > NOISE * size).any():
        return ""
    return (
        "the correction is a small difference of large terms. Subtract any offset from the error "
        "and the signals, or sample more slowly."
    )
