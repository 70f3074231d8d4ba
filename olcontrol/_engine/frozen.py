"""The law as learned so far, with its limits and none of the learner. It runs only as C."""

from __future__ import annotations

import copy
from dataclasses import replace
from typing import Any

import numpy as np

from olcontrol._codegen.algebra import SMALLEST, axpby, flush, gemv, quadratic
from olcontrol._codegen.jit import kernel
from olcontrol._codegen.part import Count, Matrix, Vector, scratch, setting, state
from olcontrol._engine import frame, sending, sensing, step
from olcontrol._engine.config import Config
from olcontrol._engine.initial_transient import is_disturbed
from olcontrol._engine.safety import limiter, monitors, robustness, shadows, watchdog, whitening
from olcontrol._engine.safety.build import make_shadows
from olcontrol._engine.safety.watchdog import Watchdog
from olcontrol._engine.state import Core, Engine
from olcontrol._engine.status import FALLBACK, PAUSED, RETRYING
from olcontrol.dac.bank import Bank, advance_bank

LAW = ("gains", "active", "channels.dual")  # The fields that a newer law replaces.


class Frozen(Core):
    """v = phi @ gains, where phi is the filter bank on the channels."""

    bank: Bank
    bounds: int = setting()  # inputs + 1
    features: int = setting()
    starts: Vector = setting("bounds")
    S: Matrix = setting("m", "m")  # The effort of v is v'Sv.
    gains: Matrix = state("features", "m")
    active: float = state()  # The channels in use.
    phi: Vector = state("features")
    signals: Vector = scratch("inputs")


def _without_snapshots(monitor: Watchdog) -> Watchdog:
    """Only a learner has a use for them."""
    fields = {name: getattr(monitor, name) for name in Watchdog.fields if name != "snapshots"}
    return Watchdog(**fields | {"features": 0})


def freeze(engine: Engine, config: Config) -> Frozen:
    """In the engine's present state. Its gains are the mixture's, at the weights now played."""
    copies = make_shadows(replace(config, variants={}, faults=np.zeros((0, 3))))
    rows = [0, *range(engine.shadows.count, engine.shadows.rows)]
    for name, view in copies.arrays("state").items():
        view[...] = engine.shadows.cells[name][rows, : view.shape[1]]
    same = [name for name in Core.fields if name != "shadows"]
    fields: dict[str, Any] = {name: copy.deepcopy(getattr(engine, name)) for name in same}
    fields |= {"paused": 1, "watchdog": _without_snapshots(engine.watchdog)}
    heard = fields["guard"].levels
    heard.heard = max(heard.heard, heard.settling) if heard.mean > 0 else 0
    sums = engine.statistics
    gains = engine.ftrl.gains.reshape(sums.features, -1, engine.m)
    return Frozen(
        **fields,
        shadows=copies,
        bank=copy.deepcopy(sums.bank),
        bounds=len(sums.starts),
        features=sums.features,
        starts=sums.starts,
        S=engine.mixture.S,
        gains=engine.mixture.played @ gains,
        active=engine.ftrl.extra + engine.channels.rank,
        phi=sums.phi,
    )


def at_rest(frozen: Frozen) -> Frozen:
    """The same law, before its first step."""
    levels = (f"guard.levels.{each}" for each in ("mean", "ceiling", "peak", "heard"))
    usual = (
        f"watchdog.{each}" for each in ("age", "usual", "level", "verified", "fits", "usual_gain")
    )
    rested = frozen.cleared_copy((*LAW, "paused", *levels, *usual))
    rested.transient.disturbed = rested.transient.span == 0
    rested.guard.share = rested.guard.limits.authority_share = rested.watchdog.trust = 1
    rested.guard.levels.latest = frozen.guard.levels.mean
    return rested


@kernel
def _feed_forward(law: Frozen) -> float:
    """Set v, cut to what safety allows. Return its effort, v'Sv."""
    ports = law.ports
    extra = law.g_length + ports.k
    axpby(law.signals[: law.g_length], 0.0, 1.0, law.drive[ports.p :])
    axpby(law.signals[law.g_length : extra], 0.0, 1.0, ports.signals)
    gemv(law.signals[extra:], 0.0, law.estimator.e, law.channels.dual)
    active = min(max(int(law.active), 0), law.inputs)
    for c in range(active):
        bank = law.phi[int(law.starts[c]) : int(law.starts[c + 1])]
        advance_bank(law.bank, bank, law.signals[c : c + 1])
    gemv(law.v, 0.0, law.phi[: int(law.starts[active])], law.gains)
    monitors.limit_fixed_law(law, law.S)
    disturbed = is_disturbed(law.transient, law.estimator.e) and law.channels.level > 0.0
    axpby(law.v, limiter.start_share(law.limiter, disturbed), 0.0, law.v)
    room = limiter.headroom_share(law.limiter, law.actuator, law.shadows.u[0], law.v)
    axpby(law.v, room * monitors.trust(law), 0.0, law.v)
    return quadratic(law.S, law.v, law.last)


@kernel
def _account(law: Frozen, effort: float) -> None:
    ports = law.ports
    for i in range(ports.p):
        law.drive[i] = ports.y[i] - ports.y_ref[i]
    cost = shadows.stage_cost(law.shadows, law.drive, ports.u, ports.u_ref)
    testing = law.watchdog.mode == watchdog.TESTING
    event = monitors.run_guard(law, cost, testing)
    if testing or law.energy > 0.0:
        watchdog.note(law.watchdog, cost, law.shadows.costs[0], law.energy, effort)
        outcome = monitors.run_watchdog(law, law.phi[:0])
        event = outcome if outcome != 0 else event
    if event != 0:
        law.last_event = event


@kernel
def act(law: Frozen) -> None:
    """Finish the step, once each copy of the base has run."""
    if law.restarted:
        axpby(law.phi, 0.0, 0.0, law.phi)
    sensing.follow_base(law)
    whitening.record(law.whitening, law.estimator.e)
    monitors.fit_innovation(law)
    effort = _feed_forward(law)
    axpby(law.penalised, 0.0, 1.0, law.nominal)
    robustness.apply_feedback(law.robustness, law.penalised)
    sending.send_input(law)
    _account(law, effort)
    turn = int(law.actuator.steps % step.FLUSH_PERIOD)
    if turn < law.shadows.rows:
        shadows.flush_state(law.shadows, turn, law.guard.cost)
    elif turn == law.shadows.rows:
        flush(law.phi, SMALLEST)
        flush(law.robustness.xi, SMALLEST)
        flush(law.estimator.x, SMALLEST)
    frame.leave(law.frame, law.ports)


def guard_events(law: Frozen) -> Count:
    """Confirmed mismatches and rests."""
    return law.watchdog.mismatches + law.guard.rests


def current_mode(law: Frozen) -> int:
    """A frozen law is paused, unless it rests."""
    if law.guard.resting or law.watchdog.mode == watchdog.TESTING:
        return FALLBACK
    return RETRYING if law.guard.share * law.watchdog.trust < 1.0 else PAUSED
