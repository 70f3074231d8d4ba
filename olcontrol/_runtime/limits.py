"""Limits that need no model: the authority of the correction, and the envelope of the error."""

from __future__ import annotations

from typing import Any

import numpy as np

from olcontrol import _checks
from olcontrol._checks import Array
from olcontrol._codegen.jit import kernel
from olcontrol._codegen.part import Vector


def _positive_each(value: Any, name: str, count: int, meaning: str) -> Array:
    limit = _checks.real_array(np.inf if value is None else value, name, finite=False)
    limit = np.full(count, limit.item()) if limit.size == 1 else limit
    limit = _checks.vector(limit, name, count, finite=False)
    if not (limit > 0).all():
        raise ValueError(f"{name} is {value}; pass {meaning}, above zero.")
    return limit


def checked_authority(authority: Any, m: int) -> Array:
    """One for each input. None is no limit."""
    return _positive_each(authority, "authority", m, "the most that may be added to an input")


def checked_envelope(envelope: Any, Q: Array) -> Array:
    """One for each output. A single number is for those that Q weighs, and None is no limit."""
    limit = _positive_each(envelope, "envelope", len(Q), "the error at which to let go")
    return np.where(np.diag(Q) > 0, limit, np.inf) if np.size(envelope) == 1 else limit


@kernel
def is_outside(error: Vector, envelope: Vector) -> bool:
    """Whether any output is past its envelope."""
    outside = False
    for i in range(len(envelope)):
        outside = outside or abs(error[i]) > envelope[i]
    return outside
