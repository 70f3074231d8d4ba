"""The base with nothing on top of it, to measure the others against."""

from __future__ import annotations

import numpy as np

from olcontrol._checks import Array
from olcontrol._runtime.callable_base.copies import call_base, copied
from olcontrol._runtime.controller import Controller
from olcontrol._runtime.problem import Problem
from olcontrol.controllers.baselines.fxlms import LinearBase
from olcontrol.controllers.baselines.observer import LQRController
from olcontrol.linear.base_controller import LinearController


class CallableBase:
    """A callable base, within the limits."""

    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        self.reset()

    def reset(self) -> None:
        """Return to the state before the first step."""
        base = self._problem.base
        assert not isinstance(base, LinearController)
        self._base, self._u = copied(base), np.zeros(self._problem.plant.m)

    def step(self, x: Array) -> Array:
        """The input for the outputs ``x``."""
        problem, last = self._problem, self._u
        wanted = call_base(self._base, x, len(last))
        slewed = np.clip(wanted, last - problem.du_max, last + problem.du_max)
        self._u = np.clip(slewed, problem.u_min, problem.u_max)
        return self._u.copy()


def base_alone(problem: Problem) -> Controller:
    """LQR, or the user's own controller."""
    if problem.loop is None:
        return LQRController(problem)
    return (
        LinearBase(problem) if isinstance(problem.base, LinearController) else CallableBase(problem)
    )
