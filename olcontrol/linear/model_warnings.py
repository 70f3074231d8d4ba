"""Warnings for models that are valid, but probably do not mean what their author meant."""

from __future__ import annotations

import sys as interpreter
import warnings
from typing import Any

import numpy as np

from olcontrol.linear.plant import Plant


def warn(message: str) -> None:
    """Warn, and point at the first line outside this package."""
    frame, level = interpreter._getframe(), 1
    while frame.f_back and frame.f_globals.get("__name__", "").startswith("olcontrol."):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, UserWarning, stacklevel=level)


def looks_continuous(A: Any) -> bool:
    """Whether A is far likelier a derivative than a step.

    Sampling gives eigenvalues exp(s dt), which lie to the right for all but the fastest modes.
    Physical modes in continuous time lie to the left, or at zero for a chain of integrators.
    """
    modes = np.linalg.eigvals(A)
    size = np.abs(modes).max()
    if size < 1e-6:  # Integrators, unless it is a single pure delay.
        return bool(np.triu(A, 1).any())
    mirrored = np.abs(modes.real.max() + modes.real.min()) < 0.5 * size and size > 1.5
    return bool(modes.real.max() <= 1e-9 * size or mirrored)


def warn_if_misread(sys: Any, plant: Plant) -> None:
    """Say where `design` reads a model otherwise than python-control would."""
    if isinstance(sys, tuple | list):
        if plant.dt is not True and looks_continuous(plant.A):
            warn(
                "The pair (A, B) is taken to be discrete, but A looks continuous. If it is, pass "
                "control.ss(A, B, np.eye(len(A)), 0) with dt. If it is discrete, pass "
                "control.ss(A, B, np.eye(len(A)), 0, dt) to say so."
            )
    elif getattr(sys, "C", None) is not None and not np.array_equal(sys.C, np.eye(plant.n)):
        warn(
            "sys has a C that is not the identity, and it is ignored: Q weighs the state, and step "
            "takes the whole state. To work from the outputs, call olcontrol.improve(sys, base, Q, "
            "R). If you do measure the state, set C to the identity."
        )
