"""A checked control problem, from which any of the compiled controllers can be made."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from olcontrol import _checks
from olcontrol._checks import Array
from olcontrol._runtime.callable_base.analysis import require_stabilising
from olcontrol._runtime.callable_base.copies import Function, checked_copy
from olcontrol.linear.base_controller import (
    LinearController,
    as_law,
    loop_radius,
    lqg_law,
    static_law,
)
from olcontrol.linear.certificate import Certificate, certify
from olcontrol.linear.lqr import Regulator, solve_lqr, spectral_radius
from olcontrol.linear.model_warnings import warn_if_misread
from olcontrol.linear.outputs import as_measured_plant, observer_gain
from olcontrol.linear.plant import Plant, as_plant
from olcontrol.linear.realisation import conditioned

STABLE = 1 - 1e-9  # Poles must lie within this.


@dataclass(frozen=True, eq=False)
class Loop:
    """What `improve` adds to a problem: the outputs' weight, the observer's gain and the base."""

    Q: Array
    L: Array
    base: LinearController | Function


@dataclass(frozen=True, eq=False)
class Problem:
    """The regulator without delay, the limits and the delay. No ``loop`` means LQR on the state."""

    regulator: Regulator
    u_min: Array
    u_max: Array
    delay: int
    du_max: Array
    loop: Loop | None = None

    @property
    def plant(self) -> Plant:
        """The model."""
        return self.regulator.plant

    @property
    def Q(self) -> Array:
        """The weight of what is measured."""
        return self.regulator.Q if self.loop is None else self.loop.Q

    @property
    def base(self) -> LinearController | Function:
        """The controller that is learned on top of."""
        return self.loop.base if self.loop else static_law(self.regulator.delayed(self.delay).K)

    @property
    def base_name(self) -> str:
        """The base's name in a table."""
        return "base" if self.loop else "lqr"

    @property
    def limited(self) -> bool:
        """Whether any input has a limit."""
        return bool(np.isfinite([self.u_min, self.u_max, self.du_max]).any())

    def certificate(self) -> Certificate:
        """Strong stability of the loop as it runs, delay included."""
        regulator = self.regulator.delayed(self.delay)
        return certify(regulator.plant.A, regulator.plant.B, regulator.K)


def in_conditioned_states(problem: Problem) -> Problem:
    """The same problem, with any hidden states of the model and the base fit for firmware."""
    if (loop := problem.loop) is None:
        return problem
    (plant, T), old = conditioned(problem.plant), problem.regulator
    regulator = Regulator(plant, T.T @ old.Q @ T, old.R, old.K @ T, T.T @ old.P @ T)
    base = conditioned(loop.base)[0] if isinstance(loop.base, LinearController) else loop.base
    return replace(
        problem, regulator=regulator, loop=Loop(loop.Q, np.linalg.solve(T, loop.L), base)
    )


def pose(
    sys: Any,
    Q: Any,
    R: Any,
    dt: Any = None,
    E: Any = None,
    u_min: Any = None,
    u_max: Any = None,
    delay: Any = 0,
    du_max: Any = None,
) -> Problem:
    """Check the arguments of `design` and solve for the LQR gain."""
    plant = as_plant(sys, dt, E)
    lower, upper = input_limits(u_min, u_max, plant.m)
    delay, slew = _checks.count(delay, "delay", least=0), slew_limit(du_max, plant.m)
    problem = Problem(solve_lqr(plant, Q, R), lower, upper, delay, slew)
    warn_if_misread(sys, plant)
    return problem


def pose_loop(
    sys: Any,
    base: Any,
    Q: Any,
    R: Any,
    dt: Any = None,
    E: Any = None,
    F: Any = None,
    u_min: Any = None,
    u_max: Any = None,
    delay: Any = 0,
    du_max: Any = None,
) -> Problem:
    """Check the arguments of `improve`, and solve for the LQR and observer gains."""
    if dt is None and getattr(sys, "dt", None) == 0:
        dt = getattr(base, "dt", None) or None  # A continuous plant runs at its controller's rate.
    plant = as_measured_plant(sys, dt, E, F)
    lower, upper = input_limits(u_min, u_max, plant.m)
    delay, slew = _checks.count(delay, "delay", least=0), slew_limit(du_max, plant.m)
    Q = _checks.semidefinite(Q, "Q", plant.p)
    checked = _checked_base(base, plant, delay, sys.dt == 0)
    regulator = solve_lqr(plant, plant.sensor.T @ Q @ plant.sensor, R)
    if checked is None:
        checked = lqg_law(regulator, observer_gain(plant, Q), delay)
    loop = Loop(Q, observer_gain(plant, Q, regulator.R), checked)
    return Problem(regulator, lower, upper, delay, slew, loop)


def _checked_base(
    base: Any, plant: Plant, delay: int, continuous: bool
) -> LinearController | Function | None:
    """The base, if it stabilises the plant. None if there is none, and the plant needs one."""
    if base is None:
        if spectral_radius(plant.A) >= STABLE:
            return None
        base = np.zeros((plant.m, plant.p))
    if callable(base) and not hasattr(base, "ninputs"):
        function = checked_copy(base, plant)
        require_stabilising(function, plant, delay)
        return function
    prompt = as_law(base, plant, continuous=continuous)
    law = prompt.widened(delay * plant.m)
    if (radius := loop_radius(plant, delay, law)) < STABLE:
        return law
    if loop_radius(plant, delay, -law) < STABLE:
        cause = "With the other sign it would: base is in negative feedback, so pass -base."
    elif delay and loop_radius(plant, 0, prompt) < STABLE:
        cause = f"It would without delay={delay}: check the delay, or lower the gain."
    else:
        cause = (
            "Check its sign (base is in negative feedback), its gain and its sample time, and "
            "that no pole on the unit circle is cancelled. base=None designs one."
        )
    raise ValueError(f"base does not stabilise sys: a pole has size {radius:.6g}. {cause}")


def slew_limit(du_max: Any, m: int) -> Array:
    """Expand the limit to one per input; None is no limit."""
    limit = _checks.real_array(np.inf if du_max is None else du_max, "du_max", finite=False)
    limit = np.full(m, limit.item()) if limit.size == 1 else limit
    limit = _checks.vector(limit, "du_max", m, finite=False)
    if not (limit > 0).all():
        raise ValueError(f"du_max is {du_max}; pass the largest change in one step, above zero.")
    return limit


def input_limits(u_min: Any, u_max: Any, m: int) -> tuple[Array, Array]:
    """Expand the limits to one per input; None is no limit."""
    limits = []
    for name, value, free in (("u_min", u_min, -np.inf), ("u_max", u_max, np.inf)):
        limit = _checks.real_array(free if value is None else value, name, finite=False)
        limit = np.full(m, limit.item()) if limit.size == 1 else limit
        limit = _checks.vector(limit, name, m, finite=False)
        _checks.require_finite(np.where(limit == free, 0.0, limit), name)
        limits.append(limit)
    lower, upper = limits
    if (lower > upper).any():
        j = int(np.argmax(lower > upper))
        raise ValueError(
            f"u_min[{j}] = {lower[j]:g} is above u_max[{j}] = {upper[j]:g}; swap them."
        )
    return lower, upper
