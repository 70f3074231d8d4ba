"""The sampled plant x' = A x + B u + E d."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.linalg import expm

from olcontrol import _checks
from olcontrol._checks import EPS, Array

MAX_STATES = 2000
MAX_INPUTS = 200
ROUNDING = 16 * EPS  # A prediction is uncertain by this share of the size of its terms.


@dataclass(frozen=True, eq=False)
class Plant:
    """A discrete-time plant x' = A x + B u + E d.

    ``E`` is None where disturbances may enter anywhere. ``dt`` is the sample time, or True for
    discrete time with no period. It measures y = C x + F d, or its whole state if ``C`` is None.
    """

    A: Array
    B: Array
    E: Array | None
    dt: float | bool
    C: Array | None = None
    F: Array | None = None
    input_labels: tuple[str, ...] | None = None  # As a model file gives them.
    output_labels: tuple[str, ...] | None = None

    @property
    def n(self) -> int:
        """Number of states."""
        return len(self.A)

    @property
    def m(self) -> int:
        """Number of inputs."""
        return self.B.shape[1]

    @property
    def sensor(self) -> Array:
        """C, or the identity where the whole state is measured."""
        return np.eye(self.n) if self.C is None else self.C

    @property
    def p(self) -> int:
        """Number of measured signals."""
        return self.n if self.C is None else len(self.C)

    def delayed(self, steps: int) -> Plant:
        """The plant whose input acts ``steps`` late. Inputs in transit follow x, oldest first."""
        if steps == 0:
            return self
        n, m, size = self.n, self.m, self.n + steps * self.m
        require_size(size, m)
        A = np.zeros((size, size))
        A[:n, : n + m] = np.hstack([self.A, self.B])
        A[n:-m, n + m :] = np.eye((steps - 1) * m)
        E = None if self.E is None else np.pad(self.E, ((0, size - n), (0, 0)))
        return Plant(A, np.eye(size, m, m - size), E, self.dt)


@dataclass(frozen=True, eq=False)
class Variant(Plant):
    """A plant that the real one might be."""

    required: bool = False  # If so, a base that does not stabilise it is refused.


def describe(plant: Plant) -> str:
    """The plant's sizes and time base, for a repr."""
    outputs = "" if plant.C is None else f"{plant.p} outputs, "
    return f"{plant.n} states, {plant.m} inputs, {outputs}dt={plant.dt}"


def disturbance_between(plant: Plant, x: Array, u: Array, x_next: Array) -> Array:
    """w = x_next - A x - B u, for one step or a row per step. Rounding error counts as zero."""
    w = x_next - x @ plant.A.T - u @ plant.B.T
    terms = np.abs(x) @ np.abs(plant.A.T) + np.abs(u) @ np.abs(plant.B.T)
    return np.where(np.abs(w) > ROUNDING * terms, w, 0.0)


def disturbance_directions(plant: Plant) -> Array:
    """Orthonormal columns that span E, or every state if there is no E."""
    return np.eye(plant.n) if plant.E is None else np.linalg.svd(plant.E, full_matrices=False)[0]


def require_size(states: int, inputs: int) -> None:
    """Refuse a plant too large to design for, before any work is done."""
    if states > MAX_STATES or inputs > MAX_INPUTS:
        raise ValueError(
            f"The plant has {states} states (inputs in transit included) and {inputs} inputs; the "
            f"limits are {MAX_STATES} and {MAX_INPUTS}. Reduce the model, e.g. by control.balred."
        )


def as_plant(sys: Any, dt: Any = None, E: Any = None) -> Plant:
    """Check a StateSpace or a pair (A, B), and sample it by zero-order hold if it is continuous."""
    if isinstance(sys, tuple | list) and len(sys) == 2:
        if dt is None:
            raise ValueError(
                "The pair (A, B) has no time base. If the matrices are discrete, pass "
                "dt=<sample time> or dt=True; if continuous, pass control.ss(A, B, C, D) and dt."
            )
        return checked_plant(sys[0], sys[1], E, _sample_time(dt), None)
    if hasattr(sys, "num"):
        raise ValueError(
            f"sys is a {type(sys).__name__}, which has no state to measure. To learn from its "
            "outputs, call olcontrol.improve(sys, base, Q, R), where base may be None. Or pass a "
            "StateSpace in the coordinates of the state that you measure."
        )
    if not all(hasattr(sys, name) for name in ("A", "B", "dt")):
        raise ValueError(
            f"sys is a {type(sys).__name__}; pass a python-control StateSpace or a pair (A, B), "
            "in the coordinates of the state that you measure."
        )
    if E is None and isinstance(sys, Plant):
        E = sys.E
    return checked_plant(sys.A, sys.B, E, sys.dt, dt)


def checked_plant(A: Any, B: Any, E: Any, time_base: Any, dt: Any) -> Plant:
    """Build a `Plant` from matrices in python-control's ``time_base``, to run at period ``dt``."""
    A = _checks.square(A, "A")
    B = _checks.columns(B, "B", len(A))
    E = None if E is None else _checks.columns(E, "E", len(A))
    require_size(*B.shape)
    if time_base is None:
        raise ValueError(
            "sys has an unspecified time base (sys.dt is None). Rebuild it with "
            "control.ss(A, B, C, D, dt): dt=0 if it is continuous, or its sample time."
        )
    if time_base is True:
        return Plant(A, B, E, True if dt is None else _sample_time(dt))
    if time_base == 0:
        if dt is None or dt is True:
            raise ValueError("sys is continuous; pass dt=<sample time> to sample it.")
        return _zero_order_hold(A, B, E, _checks.positive(dt, "dt"))
    period = _checks.positive(time_base, "sys.dt")
    if (
        dt is not None
        and dt is not True
        and not math.isclose(_sample_time(dt), period, rel_tol=1e-6)
    ):
        raise ValueError(
            f"dt is {dt}, but the model is already sampled at {period:g}; "
            "leave dt out, or give the continuous model."
        )
    return Plant(A, B, E, period)


def _sample_time(dt: Any) -> float | bool:
    if dt is True:
        return True
    if _checks.number(dt, "dt") == 0:
        raise ValueError(
            "dt is 0, but the controller runs in discrete time. For a continuous plant pass "
            "control.ss(A, B, C, D) with dt=<sample time>."
        )
    return _checks.positive(dt, "dt")


def _zero_order_hold(A: Array, B: Array, E: Array | None, dt: float) -> Plant:
    n, m = B.shape
    top = np.hstack([A, B] if E is None else [A, B, E])
    with np.errstate(over="ignore", invalid="ignore"):
        sampled = expm(np.pad(top, ((0, top.shape[1] - n), (0, 0))) * dt)[:n]
    if not np.isfinite(sampled).all():
        raise ValueError(f"Sampling at dt = {dt:g} overflows; choose a shorter sample time.")
    A, B, rest = (part.copy() for part in np.split(sampled, [n, n + m], axis=1))
    return Plant(A, B, None if E is None else rest, dt)
