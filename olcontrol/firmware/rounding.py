"""Find out whether single precision will do, before any C is built."""

from __future__ import annotations

import copy
from typing import Any

import numpy as np

from olcontrol._checks import Array
from olcontrol._runtime.controller import LOG
from olcontrol.firmware.forms import Form

STEPS = 4000
WORSE = 0.03  # A share of the base's cost.
NOISE = 0.01  # Of the correction.


def _round(arrays: list[Array]) -> None:
    for view in arrays:
        view[...] = view.astype(np.float32)


def _cost(controller: Any, single: bool, learns: bool = True) -> float:
    """On the model, under synthetic tones and noise at the input and, if hidden, the output."""
    controller = copy.deepcopy(controller)
    controller.reset()
    engine, problem, rng = controller._parts, controller._problem, np.random.default_rng(0)
    engine.paused = not learns
    plant, R = problem.plant, problem.regulator.R
    # The learner's own sums lose little by rounding, and would take most of the time.
    state = [v for k, v in engine.arrays("state").items() if v.size < 2000 and v.dtype == float]
    if single:
        _round([v for v in engine.arrays("setting").values() if v.dtype == float])
    size = np.minimum(np.minimum((problem.u_max - problem.u_min) / 8, 10 * problem.du_max), 1)
    t = np.arange(STEPS)[:, None] + 100 * np.arange(plant.m)
    loads = size * (np.sin(t / 100) + np.sin(t / 17) / 2 + rng.normal(0, 0.02, t.shape))
    x, sent, total = np.zeros(plant.n), [np.zeros(plant.m)] * problem.delay, 0.0
    signals = np.zeros(engine.ports.k) if engine.ports.k else None
    for load in loads:
        y = plant.sensor @ x
        if not np.abs(y).max() < 1e15:
            return np.inf
        sent.append(controller.step(y.astype(np.float32) if single else y, signals=signals))
        if single:
            _round(state)
        total += y @ problem.Q @ y + sent[-1] @ R @ sent[-1]
        x = plant.A @ x + plant.B @ (sent.pop(0) + load)
    return total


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
