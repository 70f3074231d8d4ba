"""One step of the learning controller. `frozen` shares the kernels that do not learn."""

from __future__ import annotations

import math

from olcontrol._codegen.algebra import LARGEST, SMALLEST, blend, combine, dot, flush, quadratic
from olcontrol._codegen.jit import kernel
from olcontrol._codegen.part import Vector
from olcontrol._engine import antiwindup, frame, offset
from olcontrol._engine.initial_transient import is_disturbed
from olcontrol._engine.learning import channels, forecaster, ftrl, mixture, statistics
from olcontrol._engine.safety import (
    dead_actuator,
    ledger,
    limiter,
    probe,
    robustness,
    shadows,
    supervisor,
    watchdog,
)
from olcontrol._engine.state import QUIET_STEPS, Engine, features
from olcontrol._engine.trim import update_trim
from olcontrol._runtime.actuator import limited, note_applied, send
from olcontrol._runtime.estimator import correct, innovate, persistence, regulate
from olcontrol._runtime.guard import limits
from olcontrol._runtime.ports import OK

QUIET = 1e-3  # Energy, over the mean of what was learned from, that marks a sample as quiet.
SAVINGS_SHARE = 0.02  # The share of the saving so far that v'Sv may add in one step.
MOVED = 30.0  # A first e with this many times the recent energy does not follow from the saved run.
OBSERVER_STEPS = 32  # In which the observer then finds the state again.
FLUSH_PERIOD = 64  # Steps between clean-ups.
WHOLE, FIRST, SECOND = 0, 1, 2  # What `law` does.


@kernel
def _has_moved(engine: Engine) -> bool:
    """Whether this is the first sample since a load, and far from where the saved run had got."""
    ports = engine.ports
    if ports.running or ports.dropped:
        return False
    ports.running = 1
    energy = quadratic(engine.channels.metric, engine.estimator.miss, engine.channels.weighted)
    return engine.actuator.steps > 0 and energy > MOVED * engine.channels.level > 0.0


@kernel
def _drop_past(engine: Engine) -> None:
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
        blend(engine.shadows.lines[i], 0.0, 1.0, engine.actuator.line)
    flush(engine.limiter.held, everything)
    engine.guard.share = 0.0


@kernel
def sense(engine: Engine) -> None:
    """Take in the measurement, up to the point at which each copy of the base is to be run."""
    ports = engine.ports
    actuator = engine.actuator
    acted = engine.antiwindup.acted
    if ports.has_applied and actuator.steps > 0:
        for j in range(engine.m):
            engine.v[j] = actuator.line[j] - ports.applied[j]
            antiwindup.note_lag(engine.antiwindup, j, actuator.line[j], ports.applied[j], acted[j])
        if engine.learns:
            mixture.note_input_error(engine.mixture, engine.v)
        antiwindup.note_input_error(engine.antiwindup, engine.v)
    note_applied(actuator, ports)
    blend(acted, 0.0, 1.0, actuator.line)
    if actuator.steps == 1 and frame.is_trajectory(engine.frame, ports):
        blend(engine.estimator.x, 1.0, 1.0, engine.frame.origin)
        blend(engine.trim.y_ref, 1.0, 1.0, engine.frame.origin)
        blend(engine.frame.origin, 0.0, 0.0, ports.y_ref)
    frame.enter(engine.frame, ports, actuator.steps == 0)
    update_trim(engine.trim, ports)
    engine.known = innovate(engine.estimator, ports, actuator, engine.trim.value)
    e = engine.estimator.e
    engine.restarted = int(_has_moved(engine))
    if engine.restarted:
        _drop_past(engine)
    engine.energy = channels.limit_outlier(engine.channels, engine.guard.outliers, e, ports.dropped)
    correct(engine.estimator, ports, engine.channels.wild == 1)
    shadows.observe(engine.shadows, ports, actuator, engine.trim.value)


@kernel
def follow_base(engine: Engine) -> None:
    """Send the shadows' inputs. Set the nominal input u_0 - K delta_0, and g.

    g is measured from the plan, so that the base's answer to a set-point is not learned from.
    """
    copies = engine.shadows
    m = engine.m
    n = engine.estimator.n
    g = engine.drive[engine.ports.p :]
    if engine.gaps == 0:
        regulate(engine.nominal, engine.K, engine.x, engine.actuator, engine.ports)
    else:
        for i in range(engine.n):
            transit = (
                engine.actuator.line[m + i - n] - copies.lines[0, m + i - n] if i >= n else 0.0
            )
            engine.x[i] = copies.delta[0, m + i] if i < n else transit
        combine(engine.nominal, 0.0, engine.x, engine.K)
        for i in range(n):
            engine.x[i] = engine.estimator.x[i] - engine.x[i] + copies.delta[copies.count, m + i]
        for i in range(n, engine.n):
            engine.x[i] = copies.lines[0, m + i - n] - copies.lines[copies.count, m + i - n]
        combine(g, 0.0, engine.x, engine.K)
    shadows.commit(copies, engine.ports, engine.actuator)
    for j in range(engine.gaps):
        engine.nominal[j] = copies.u[0, j] - engine.nominal[j]
        g[j] += copies.u[0, j] - copies.u[copies.count, j]
    offset.apply_feedback(engine.offset, engine.nominal)


@kernel
def _restart_learning(engine: Engine) -> None:
    statistics.forget(engine.statistics, 0.0)
    statistics.empty_filters(engine.statistics, LARGEST, 0, 1, engine.inputs)
    forecaster.forget(engine.forecaster)
    mixture.forget(engine.mixture)
    engine.quiet_run = 0


@kernel
def _solve(engine: Engine) -> None:
    """Move FTRL's solve on, or the forecaster's. They take turns."""
    sums = engine.statistics
    solver = engine.ftrl
    rank = engine.channels.rank
    basis = engine.channels.basis[:rank]
    ftrl_due = ftrl.is_due(solver, sums, engine.energy, rank)
    forecast_due = forecaster.is_due(engine.forecaster, sums)
    if solver.candidate == 0 and engine.forecaster.active == 0:
        # After a mismatch the forecaster is left out, since it cannot heed the notches.
        if forecast_due and solver.centred:
            forecaster.begin_solve(engine.forecaster, sums, solver.work, solver.extra + rank)
            return
        if ftrl_due:
            hint = engine.hint_weight * persistence(engine.estimator)
            ftrl.begin_solve(solver, sums, basis, engine.drive, hint)
    ftrl.continue_solve(solver, sums)
    gains = solver.gains[0:, solver.candidates * engine.m :]
    forecaster.continue_solve(engine.forecaster, sums, solver.work, basis, gains)


@kernel
def _learn(engine: Engine) -> None:
    """Add the last step's loss to the learner and the mixture, and move the solve on."""
    rank = engine.channels.rank
    mean = ftrl.energy_sum(engine.ftrl, engine.statistics, rank) / max(engine.statistics.count, 1.0)
    if engine.energy > 0.0:
        engine.quiet_run = engine.quiet_run + 1 if engine.energy < QUIET * mean else 0
    # A past of far higher energy would outweigh the present for good.
    if engine.quiet_run >= QUIET_STEPS or engine.channels.initial_outlier:
        _restart_learning(engine)
    if (
        engine.energy > channels.OUTLIER_RATIO * mean
    ):  # Beside this sample, the past counts for little.
        engine.statistics.count *= channels.OUTLIER_RATIO * mean / engine.energy
    mixture.score(engine.mixture, engine.drive)
    statistics.accumulate(engine.statistics, engine.drive, engine.ftrl.extra + rank)
    values = engine.signals[: engine.ftrl.extra + rank]
    forecaster.accumulate(engine.forecaster, engine.statistics, values)
    _solve(engine)


@kernel
def _update_channels(engine: Engine) -> None:
    """Turn e into channels, learn from the last step if it can be, and feed the filters."""
    ports = engine.ports
    extra = engine.ftrl.extra
    e = engine.drive[: ports.p]
    blend(e, 0.0, 1.0, engine.estimator.e)
    if engine.dead_actuator.n > 0:
        dead_actuator.record_innovation(
            engine.dead_actuator, engine.actuator.line, engine.trim.value, e
        )
    channels.project(engine.channels, e, engine.energy, engine.paused == 0)
    rank = engine.channels.rank
    engine.silent_run = 0 if engine.energy > 0.0 else min(engine.silent_run + 1, QUIET_STEPS)
    blend(engine.signals[: engine.gaps], 0.0, 1.0, engine.drive[ports.p :])
    blend(engine.signals[engine.gaps : extra], 0.0, 1.0, ports.signals)
    blend(engine.signals[extra:], 1.0, -1.0, engine.channels.d)
    engine.moved = dot(engine.signals[extra:], engine.signals[extra:])
    blend(engine.signals[extra:], 0.0, 1.0, engine.channels.d)
    engine.idle = min(engine.idle + 1, QUIET_STEPS)
    if rank > 0:
        if engine.known and not engine.paused and engine.silent_run < QUIET_STEPS:
            _learn(engine)
            if engine.energy > 0.0 and not ports.dropped:
                engine.idle = 0
        else:
            statistics.skip(engine.statistics)
        statistics.advance(engine.statistics, engine.signals, extra + rank)
        combine(engine.statistics.cross_term, 0.0, engine.drive[ports.p :], engine.S)


@kernel
def _flush_states(engine: Engine) -> None:
    """Keep numbers out of the denormal range and runaway simulations finite, a little each step."""
    turn = int(engine.actuator.steps % FLUSH_PERIOD)
    level = engine.ledger.paid + engine.channels.level
    active = engine.ftrl.extra + engine.channels.rank
    statistics.empty_filters(engine.statistics, SMALLEST, turn, FLUSH_PERIOD, active)
    turn = FLUSH_PERIOD - 1 - turn
    if turn < engine.mixture.candidates:
        mixture.flush_state(engine.mixture, turn, level)
    if turn == engine.mixture.candidates:
        flush(engine.robustness.xi, SMALLEST)
        flush(engine.estimator.x, SMALLEST)
    while turn < engine.shadows.rows:
        shadows.flush_state(engine.shadows, turn, level)
        turn += FLUSH_PERIOD


@kernel
def _cut(engine: Engine, share: float, most: float) -> float:
    """Scale v by ``share``, or further if its effort would pass ``most``. Return the effort."""
    effort = quadratic(engine.mixture.S, engine.v, engine.last)
    if share * share * effort > most:
        share = math.sqrt(most / effort)
    blend(engine.v, share, 0.0, engine.v)
    return share * share * effort


@kernel
def _decide(engine: Engine) -> float:
    """Set the feed-forward v, cut to what safety allows. Return its effort, v'Sv."""
    phi = engine.statistics.phi[: features(engine)]
    saved = max(engine.mixture.savings, 0.0)
    bound = LARGEST * LARGEST
    if not engine.paused:  # Limit v'Sv to the innovation's energy plus a share of the saving.
        bound = max(engine.channels.level, engine.energy) + SAVINGS_SHARE * saved
    mixture.propose(
        engine.mixture, engine.v, phi, engine.ftrl.gains, channels.OUTLIER_RATIO * bound
    )
    if not engine.paused:
        own = watchdog.effort_limit(engine.watchdog, engine.energy)
        bound = min(bound, own + watchdog.SAVINGS_SHARE * saved)
    ledger.extend_credit(engine.ledger, engine.shadows.costs, engine.dead_actuator.verdict)
    disturbed = is_disturbed(engine.transient, engine.estimator.e) and engine.channels.level > 0.0
    blend(engine.v, limiter.start_share(engine.limiter, disturbed), 0.0, engine.v)
    moved = LARGEST * LARGEST if engine.paused else engine.moved
    blend(engine.penalised, 0.0, 1.0, engine.nominal)
    robustness.apply_feedback(engine.robustness, engine.penalised)
    for j in range(engine.m):
        engine.last[j] = engine.penalised[j] - engine.shadows.u[0, j]
    limiter.limit_step(engine.limiter, engine.v, engine.last, engine.mixture.S, moved)
    if not engine.guarded:
        return 0.0
    room = limiter.headroom_share(engine.limiter, engine.actuator, engine.shadows.u[0], engine.v)
    blend(engine.v, room * engine.watchdog.trust * supervisor.share(engine), 0.0, engine.v)
    effort = quadratic(engine.mixture.S, engine.v, engine.last)
    probe.set_direction(engine.probe, engine.v, effort)
    probe.inject(engine.probe, engine.v)
    engine.trust = engine.ledger.trust * engine.watchdog.trust * supervisor.share(engine)
    offset.hand_back(engine.offset, 1.0 - engine.ledger.trust)
    _cut(engine, engine.ledger.trust, min(engine.ledger.effort, bound))
    return effort


@kernel
def _limit_correction(engine: Engine, u: Vector) -> bool:
    """Limit u less the base's input on the real measurements. Return whether the authority did."""
    guard = engine.guard
    actuator = engine.actuator
    u_base = engine.shadows.u[engine.shadows.rows - 1]
    cut = False
    for j in range(engine.m):
        wanted = u[j] - u_base[j]
        below = max(u_base[j] - actuator.u_min[j], 0.0)
        above = max(actuator.u_max[j] - u_base[j], 0.0)
        correction = limits.limited(guard.limits, j, wanted, below, above)
        authority = guard.limits.authority[j]
        if guard.share * guard.limits.reach == 1.0:
            # The anti-windup must see what the actuator cuts.
            correction = min(max(wanted, -authority), authority)
        cut = cut or abs(wanted) > authority
        if guard.share * correction != wanted:
            u[j] = u_base[j] + guard.share * correction
    return cut


@kernel
def send_input(engine: Engine) -> None:
    """Send the input, and tell the parts that follow it."""
    u = engine.ports.u
    actuator = engine.actuator
    fed = dot(engine.v, engine.v) > 0.0
    for j in range(engine.m):
        engine.last[j] = actuator.line[actuator.length - engine.m + j]
        engine.v[j] += engine.penalised[j]
        u[j] = engine.v[j]
    antiwindup.apply_schedule(
        engine.antiwindup, u, engine.transient.disturbed == 1 and engine.channels.level > 0.0
    )
    cut = False
    if engine.shadows.direct:
        cut = _limit_correction(engine, u)
    for j in range(engine.m):
        wanted = min(max(u[j], actuator.u_min[j]), actuator.u_max[j])
        if abs(wanted - engine.last[j]) > actuator.du_max[j]:
            got = limited(actuator, j, u[j], engine.last[j])
            antiwindup.note_lag(engine.antiwindup, j, wanted, got, engine.last[j])
    before = actuator.saturations
    send(actuator, u)
    if cut:
        actuator.saturations = before + 1
    if actuator.saturations > before:
        antiwindup.note_saturation(engine.antiwindup)
    antiwindup.advance(engine.antiwindup, u, engine.v)
    robustness.advance(engine.robustness, u, engine.nominal)
    if engine.offset.m > 0:
        seen = engine.shadows.inputs
        share = 1.0 if fed and actuator.saturations == before else 0.0
        offset.advance(engine.offset, u, engine.nominal, seen[0], seen[engine.shadows.plan], share)


@kernel
def act(engine: Engine) -> int:
    """Finish the step, once each copy of the base has run. Return an event, or OK."""
    if engine.restarted:
        statistics.empty_filters(engine.statistics, LARGEST, 0, 1, engine.inputs)
    follow_base(engine)
    _update_channels(engine)
    supervisor.run_model_tests(engine)
    effort = _decide(engine)
    send_input(engine)
    mixture.follow(
        engine.mixture,
        engine.actuator,
        engine.penalised,
        engine.last,
        engine.ports.u,
        engine.statistics.cross_term,
    )
    if engine.channels.wild:  # A wild sample ranks nothing.
        flush(engine.mixture.departures, LARGEST * LARGEST)
    event = supervisor.account(engine, effort)
    _flush_states(engine)
    frame.leave(engine.frame, engine.ports)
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
