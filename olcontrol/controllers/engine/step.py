"""One step of the learning controller. Only these kernels and `oversight` see several parts."""

from __future__ import annotations

import math

from olcontrol._compiled.algebra import LARGEST, SMALLEST, blend, combine, flush, quadratic
from olcontrol._compiled.jit import kernel
from olcontrol.controllers.actuator import limited, note_applied, send
from olcontrol.controllers.engine import (
    alibi,
    caution,
    channels,
    governor,
    leader,
    learner,
    ledger,
    mixture,
    oversight,
    probe,
    shadows,
    watchdog,
)
from olcontrol.controllers.engine.reference import update_trim
from olcontrol.controllers.engine.start import is_disturbed
from olcontrol.controllers.engine.whole import LULL, Engine, features
from olcontrol.controllers.estimator import estimate, persistence, regulate
from olcontrol.controllers.ports import OK

QUIET = 1e-3  # Energy, over the mean of what was learned from, that marks a sample as quiet.
BET = 0.02  # The share of its winnings that the learner may stake in one step.
WAGER = 0.035  # The same, beyond the watchdog's allowance.
TIDY = 64  # Steps between clean-ups.
WHOLE, FIRST, SECOND = 0, 1, 2  # What `law` does.


@kernel
def sense(engine: Engine) -> None:
    """Take in the measurement, up to the point at which each copy of the base is to be run."""
    ports = engine.ports
    actuator = engine.actuator
    acted = engine.governor.acted
    if ports.has_applied and actuator.steps > 0:
        for j in range(engine.m):
            engine.v[j] = actuator.line[j] - ports.applied[j]
            governor.note_lag(engine.governor, j, actuator.line[j], ports.applied[j], acted[j])
        mixture.note_surprise(engine.mixture, engine.v)
        governor.note_surprise(engine.governor, engine.v)
    note_applied(actuator, ports)
    blend(acted, 0.0, 1.0, actuator.line)
    update_trim(engine.reference, ports)
    engine.known = estimate(engine.estimator, ports, actuator, engine.reference.trim)
    shadows.observe(engine.shadows, ports, actuator, engine.reference.trim)


@kernel
def _follow_base(engine: Engine) -> None:
    """Send the shadows' inputs. Set the nominal input u_0 - K delta_0, and g.

    g is measured from the plan, so that the base's answer to a set-point is not learned from.
    """
    twins = engine.shadows
    m = engine.m
    n = engine.estimator.n
    g = engine.drive[engine.ports.p :]
    if engine.gaps == 0:
        regulate(engine.nominal, engine.K, engine.x, engine.actuator, engine.ports)
    else:
        for i in range(engine.n):
            transit = engine.actuator.line[m + i - n] - twins.lines[0, m + i - n] if i >= n else 0.0
            engine.x[i] = twins.delta[0, m + i] if i < n else transit
        combine(engine.nominal, 0.0, engine.x, engine.K)
        for i in range(n):
            engine.x[i] = engine.estimator.x[i] - engine.x[i] + twins.delta[twins.count, m + i]
        for i in range(n, engine.n):
            engine.x[i] = twins.lines[0, m + i - n] - twins.lines[twins.count, m + i - n]
        combine(g, 0.0, engine.x, engine.K)
    shadows.commit(twins, engine.ports, engine.actuator)
    for j in range(engine.gaps):
        engine.nominal[j] = twins.u[0, j] - engine.nominal[j]
        g[j] += twins.u[0, j] - twins.u[twins.count, j]


@kernel
def _start_afresh(engine: Engine) -> None:
    learner.forget(engine.learner, 0.0)
    learner.empty_filters(engine.learner, LARGEST, 0, 1, engine.inputs)
    mixture.forget(engine.mixture)
    engine.quiet_run = 0


@kernel
def _learn(engine: Engine) -> None:
    """Add the last step's loss to the learner and the mixture, and move the solve on."""
    rank = engine.channels.rank
    mean = leader.energy_sum(engine.leader, engine.learner, rank) / max(engine.learner.count, 1.0)
    if engine.energy > 0.0:
        engine.quiet_run = engine.quiet_run + 1 if engine.energy < QUIET * mean else 0
    # A far louder past would drown out the present for good.
    if engine.quiet_run >= LULL or engine.channels.false_start:
        _start_afresh(engine)
    if engine.energy > channels.WILD * mean:  # Beside this sample, the past counts for little.
        engine.learner.count *= channels.WILD * mean / engine.energy
    mixture.score(engine.mixture, engine.drive)
    learner.accumulate(engine.learner, engine.drive, engine.leader.extra + rank)
    if leader.is_due(engine.leader, engine.learner, engine.energy, rank):
        hope = engine.optimism * persistence(engine.estimator)
        leader.begin(
            engine.leader, engine.learner, engine.channels.basis[:rank], engine.drive, hope
        )
    leader.follow_the_leader(engine.leader, engine.learner)


@kernel
def _listen(engine: Engine) -> None:
    """Turn e into channels, learn from the last step if it can be, and feed the filters."""
    ports = engine.ports
    extra = engine.leader.extra
    e = engine.drive[: ports.p]
    blend(e, 0.0, 1.0, engine.estimator.e)
    if engine.alibi.n > 0:
        alibi.witness(engine.alibi, engine.actuator.line, engine.reference.trim, e)
    engine.energy = channels.screen(engine.channels, e)
    channels.project(engine.channels, e, engine.energy, engine.paused == 0)
    rank = engine.channels.rank
    engine.silent_run = 0 if engine.energy > 0.0 else min(engine.silent_run + 1, LULL)
    blend(engine.signals[: engine.gaps], 0.0, 1.0, engine.drive[ports.p :])
    blend(engine.signals[engine.gaps : extra], 0.0, 1.0, ports.signals)
    blend(engine.signals[extra:], 0.0, 1.0, engine.channels.d)
    engine.idle = min(engine.idle + 1, LULL)
    if rank > 0:
        if engine.known and not engine.paused and engine.silent_run < LULL:
            _learn(engine)
            if engine.energy > 0.0 and not ports.dropped:
                engine.idle = 0
        else:
            learner.skip(engine.learner)
        learner.advance(engine.learner, engine.signals, extra + rank)
        combine(engine.learner.lean, 0.0, engine.drive[ports.p :], engine.S)


@kernel
def _tidy(engine: Engine) -> None:
    """Keep numbers out of the denormal range and runaway simulations finite, a little each step."""
    turn = int(engine.actuator.steps % TIDY)
    level = engine.ledger.paid + engine.channels.level
    active = engine.leader.extra + engine.channels.rank
    learner.empty_filters(engine.learner, SMALLEST, turn, TIDY, active)
    turn = TIDY - 1 - turn
    if turn < engine.mixture.candidates:
        mixture.tidy(engine.mixture, turn, level)
    if turn == engine.mixture.candidates:
        flush(engine.caution.xi, SMALLEST)
        flush(engine.estimator.x, SMALLEST)
    while turn < engine.shadows.rows:
        shadows.tidy(engine.shadows, turn, level)
        turn += TIDY


@kernel
def _cut(engine: Engine, share: float, most: float) -> float:
    """Scale v by ``share``, or further if its stake would pass ``most``. Return the stake."""
    stake = quadratic(engine.mixture.S, engine.v, engine.last)
    if share * share * stake > most:
        share = math.sqrt(most / stake)
    blend(engine.v, share, 0.0, engine.v)
    return share * share * stake


@kernel
def _decide(engine: Engine) -> float:
    """Set the feed-forward v, cut to what safety allows. Return its stake, v'Sv."""
    phi = engine.learner.phi[: features(engine)]
    means = LARGEST * LARGEST
    if not engine.paused:  # Bet no more than one step's disturbance costs, and some winnings.
        means = max(engine.channels.level, engine.energy) + BET * max(engine.mixture.winnings, 0.0)
    mixture.propose(engine.mixture, engine.v, phi, engine.leader.gains, channels.WILD * means)
    if not engine.paused:
        own = watchdog.allowance(engine.watchdog, engine.energy)
        means = min(means, own + WAGER * max(engine.mixture.winnings, 0.0))
    ledger.extend_credit(engine.ledger, engine.shadows.costs, engine.alibi.verdict)
    if not is_disturbed(engine.start, engine.estimator.e):
        blend(engine.v, 0.0, 0.0, engine.v)
    if not engine.guarded:
        return 0.0
    blend(engine.v, engine.watchdog.trust, 0.0, engine.v)
    stake = quadratic(engine.mixture.S, engine.v, engine.last)
    probe.aim(engine.probe, engine.v, stake)
    probe.nudge(engine.probe, engine.v, engine.watchdog.dither)
    engine.trust = engine.ledger.trust * engine.watchdog.trust
    _cut(engine, engine.ledger.trust, min(engine.ledger.stake, means))
    return stake


@kernel
def _send(engine: Engine) -> None:
    """Send the input, and tell the parts that follow it."""
    u = engine.ports.u
    actuator = engine.actuator
    blend(engine.restrained, 0.0, 1.0, engine.nominal)
    caution.restrain(engine.caution, engine.restrained)
    for j in range(engine.m):
        engine.last[j] = actuator.line[actuator.length - engine.m + j]
        engine.v[j] += engine.restrained[j]
        u[j] = engine.v[j]
    governor.ease(engine.governor, u, engine.start.disturbed == 1 and engine.channels.level > 0.0)
    for j in range(engine.m):
        wanted = min(max(u[j], actuator.u_min[j]), actuator.u_max[j])
        if abs(wanted - engine.last[j]) > actuator.du_max[j]:
            got = limited(actuator, j, u[j], engine.last[j])
            governor.note_lag(engine.governor, j, wanted, got, engine.last[j])
    send(actuator, u)
    governor.advance(engine.governor, u, engine.v)
    caution.advance(engine.caution, u, engine.nominal)
    mixture.follow(engine.mixture, actuator, engine.restrained, engine.last, u, engine.learner.lean)


@kernel
def act(engine: Engine) -> int:
    """Finish the step, once each copy of the base has run. Return an event, or OK."""
    _follow_base(engine)
    _listen(engine)
    oversight.gather_evidence(engine)
    stake = _decide(engine)
    _send(engine)
    event = oversight.account(engine, stake)
    _tidy(engine)
    if event != OK:
        engine.last_event = event
    return event


@kernel
def law(engine: Engine) -> int:
    """A whole step. A callable base runs in Python, so its step comes here once for each half."""
    if engine.half != SECOND:
        sense(engine)
    if engine.half == FIRST:
        return OK
    if engine.half == WHOLE:
        shadows.run_linear_base(engine.shadows)
    return act(engine)
