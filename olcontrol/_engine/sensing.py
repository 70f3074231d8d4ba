"""The first half of a step: take in the measurement, and follow the base."""

from __future__ import annotations

from olcontrol._codegen.algebra import LARGEST, axpby, flush, gemv, quadratic
from olcontrol._codegen.jit import kernel
from olcontrol._engine import antiwindup, frame, offset
from olcontrol._engine.learning import channels
from olcontrol._engine.safety import (
    shadows,
)
from olcontrol._engine.state import Core
from olcontrol._engine.trim import update_trim
from olcontrol._runtime.actuator import note_applied
from olcontrol._runtime.estimator import correct, innovate, regulate

MOVED = 30.0  # A first e with this many times the recent energy does not follow from the saved run.
OBSERVER_STEPS = 32  # The observer then has so many steps to find the state again.


@kernel
def _has_moved(engine: Core) -> bool:
    """Whether this is the first sample since a load, and far from where the saved run had got."""
    ports = engine.ports
    if ports.running or ports.dropped:
        return False
    ports.running = 1
    energy = quadratic(engine.channels.metric, engine.estimator.miss, engine.channels.weighted)
    return engine.actuator.steps > 0 and energy > MOVED * engine.channels.level > 0.0


@kernel
def _drop_past(engine: Core) -> None:
    """Start again from the base's input. The law is kept, and fades back in."""
    estimator = engine.estimator
    everything = LARGEST * LARGEST
    engine.known = 0
    estimator.blind = OBSERVER_STEPS if estimator.hidden > 0 else engine.actuator.length // engine.m
    flush(estimator.e, everything)
    flush(engine.robustness.xi, everything)
    flush(engine.offset.total, everything)
    flush(engine.offset.from_error, everything)
    for i in range(engine.shadows.count):
        flush(engine.shadows.delta[i], everything)
        flush(engine.shadows.differences[i], everything)
        axpby(engine.shadows.lines[i], 0.0, 1.0, engine.actuator.line)
    flush(engine.limiter.held, everything)
    engine.guard.share = 0.0


@kernel
def _take_applied(engine: Core) -> None:
    """Replace the last input by the one that really acted. Leave their difference in v."""
    ports = engine.ports
    actuator = engine.actuator
    acted = engine.antiwindup.acted
    if ports.has_applied and actuator.steps > 0:
        for j in range(engine.m):
            engine.v[j] = actuator.line[j] - ports.applied[j]
            antiwindup.note_lag(engine.antiwindup, j, actuator.line[j], ports.applied[j], acted[j])
        antiwindup.note_input_error(engine.antiwindup, engine.v)
    note_applied(actuator, ports)
    axpby(acted, 0.0, 1.0, actuator.line)


@kernel
def _subtract_operating_point(engine: Core) -> None:
    """The first set-point is the origin, unless the second shows that it was on a trajectory."""
    ports = engine.ports
    if engine.actuator.steps == 1 and frame.is_trajectory(engine.frame, ports):
        axpby(engine.estimator.x, 1.0, 1.0, engine.frame.origin)
        axpby(engine.trim.y_ref, 1.0, 1.0, engine.frame.origin)
        axpby(engine.frame.origin, 0.0, 0.0, ports.y_ref)
    frame.enter(engine.frame, ports, engine.actuator.steps == 0)
    update_trim(engine.trim, ports)


@kernel
def _estimate(engine: Core) -> None:
    """Find the innovation e, cut it down if it is an outlier, and correct the observer by it."""
    ports = engine.ports
    e = engine.estimator.e
    engine.known = innovate(engine.estimator, ports, engine.actuator, engine.trim.value)
    engine.restarted = int(_has_moved(engine))
    if engine.restarted:
        _drop_past(engine)
    engine.energy = channels.limit_outlier(engine.channels, engine.guard.outliers, e, ports.dropped)
    correct(engine.estimator, ports, engine.channels.wild == 1)


@kernel
def sense(engine: Core) -> None:
    """Take in the measurement, up to the point at which each copy of the base is to be run."""
    _take_applied(engine)
    _subtract_operating_point(engine)
    _estimate(engine)
    shadows.observe(engine.shadows, engine.ports, engine.actuator, engine.trim.value)


@kernel
def follow_base(engine: Core) -> None:
    """Send the shadows' inputs. Set the nominal input u_0 - K delta_0, and g.

    g is measured from the plan, so that the base's answer to a set-point is not learned from.
    """
    copies = engine.shadows
    m = engine.m
    n = engine.estimator.n
    g = engine.drive[engine.ports.p :]
    if engine.g_length == 0:
        regulate(engine.nominal, engine.K, engine.x, engine.actuator, engine.ports)
    else:
        for i in range(engine.n):
            transit = (
                engine.actuator.line[m + i - n] - copies.lines[0, m + i - n] if i >= n else 0.0
            )
            engine.x[i] = copies.delta[0, m + i] if i < n else transit
        gemv(engine.nominal, 0.0, engine.x, engine.K)
        for i in range(n):
            engine.x[i] = engine.estimator.x[i] - engine.x[i] + copies.delta[copies.count, m + i]
        for i in range(n, engine.n):
            engine.x[i] = copies.lines[0, m + i - n] - copies.lines[copies.count, m + i - n]
        gemv(g, 0.0, engine.x, engine.K)
    shadows.commit(copies, engine.ports, engine.actuator)
    for j in range(engine.g_length):
        engine.nominal[j] = copies.u[0, j] - engine.nominal[j]
        g[j] += copies.u[0, j] - copies.u[copies.count, j]
    offset.apply_feedback(engine.offset, engine.nominal)
