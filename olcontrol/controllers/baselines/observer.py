"""LQR with a disturbance observer, and without one."""

from __future__ import annotations

from olcontrol import _checks
from olcontrol._codegen.algebra import dot
from olcontrol._codegen.jit import kernel
from olcontrol._codegen.part import Matrix, Part, Vector, setting, state
from olcontrol._runtime.controller import StateFeedback
from olcontrol._runtime.ports import OK, Ports
from olcontrol._runtime.problem import Problem
from olcontrol.controllers.baselines.regulation import Regulation, actuate, common_parts, sense


class _Observer(Part):
    ports: Ports
    regulation: Regulation
    m: int = setting()
    n: int = setting()
    bandwidth: float = setting()
    gain: Matrix = setting("m", "n")
    v: Vector = state("m")


@kernel
def _observer_law(s: _Observer) -> int:
    if sense(s.regulation, s.ports):
        for j in range(s.m):
            s.v[j] += s.bandwidth * (dot(s.gain[j], s.regulation.estimator.e) - s.v[j])
    actuate(s.regulation, s.ports, s.v)
    return OK


def _parts(problem: Problem, bandwidth: float) -> _Observer:
    n, m = problem.plant.n, problem.plant.m
    gain = problem.regulator.delayed(problem.delay).steady_gain()[:, :n]
    return _Observer(**common_parts(problem), m=m, n=n, bandwidth=bandwidth, gain=gain)


class ObserverController(StateFeedback):
    """u = -K x + G w_hat: w_hat is the low-passed disturbance, and G is optimal if it stays."""

    _STEP = _observer_law

    def __init__(self, problem: Problem, bandwidth: float) -> None:
        bandwidth = _checks.fraction(bandwidth, "bandwidth", allow_one=True)
        super().__init__(problem, _parts(problem, bandwidth))


class LQRController(StateFeedback):
    """u = -K x."""

    _STEP = _observer_law

    def __init__(self, problem: Problem) -> None:
        super().__init__(problem, _parts(problem, 0.0))
