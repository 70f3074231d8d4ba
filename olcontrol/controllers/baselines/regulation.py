"""What the baselines on the whole state do around their own feed-forward v."""

from __future__ import annotations

from typing import Any

from olcontrol._codegen.algebra import axpby
from olcontrol._codegen.jit import kernel
from olcontrol._codegen.part import Matrix, Part, Vector, scratch, setting
from olcontrol._runtime import builders
from olcontrol._runtime.actuator import Actuator, note_applied, send
from olcontrol._runtime.estimator import Estimator, estimate, regulate
from olcontrol._runtime.ports import Ports
from olcontrol._runtime.problem import Problem


class Regulation(Part):
    """LQR with limits, a delay and dropped samples."""

    actuator: Actuator
    estimator: Estimator
    n: int = setting()  # With the inputs in transit.
    m: int = setting()
    K: Matrix = setting("n", "m")  # K'
    no_trim: Vector = setting("m")
    x: Vector = scratch("n")


def common_parts(problem: Problem) -> dict[str, Any]:
    """The first two fields of each of those baselines."""
    K = problem.regulator.delayed(problem.delay).K
    regulation = Regulation(
        actuator=builders.make_actuator(problem),
        estimator=builders.make_estimator(problem),
        n=K.shape[1],
        m=len(K),
        K=K.T,
    )
    return {"ports": builders.make_ports(problem), "regulation": regulation}


@kernel
def sense(regulation: Regulation, ports: Ports) -> bool:
    """Recover the last disturbance, as the estimator's e. False if it is unknown."""
    note_applied(regulation.actuator, ports)
    return estimate(regulation.estimator, ports, regulation.actuator, regulation.no_trim)


@kernel
def actuate(regulation: Regulation, ports: Ports, v: Vector) -> None:
    """u = u_ref - K (x - x_ref) + v, within the limits."""
    regulate(ports.u, regulation.K, regulation.x, regulation.actuator, ports)
    axpby(ports.u, 1.0, 1.0, v)
    send(regulation.actuator, ports.u)
