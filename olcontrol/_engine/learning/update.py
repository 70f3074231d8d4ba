"""Learn from one step: update the channels, the sums and the mixture, and go on with the solve."""

from __future__ import annotations

from olcontrol._codegen.algebra import LARGEST, axpby, dot, flush, gemv
from olcontrol._codegen.jit import kernel
from olcontrol._engine.learning import channels, forecaster, ftrl, mixture, statistics
from olcontrol._engine.safety import (
    dead_actuator,
)
from olcontrol._engine.state import QUIET_STEPS, Engine
from olcontrol._runtime.estimator import persistence

QUIET = 1e-3  # A sample is quiet below this share of the mean energy that was learned from.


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
def _add_loss(engine: Engine) -> None:
    """Add the last step's loss to the learner and the mixture, and move the solve on."""
    rank = engine.channels.rank
    mean = ftrl.energy_sum(engine.ftrl, engine.statistics, rank) / max(engine.statistics.count, 1.0)
    if engine.energy > 0.0:
        engine.quiet_run = engine.quiet_run + 1 if engine.energy < QUIET * mean else 0
    # A past of far higher energy would outweigh the present for good.
    if engine.quiet_run >= QUIET_STEPS or engine.channels.initial_outlier:
        _restart_learning(engine)
    # Beside a far larger sample, the past counts for little.
    if engine.energy > channels.OUTLIER_RATIO * mean:
        engine.statistics.count *= channels.OUTLIER_RATIO * mean / engine.energy
    mixture.score(engine.mixture, engine.drive)
    statistics.accumulate(engine.statistics, engine.drive, engine.ftrl.extra + rank)
    values = engine.signals[: engine.ftrl.extra + rank]
    forecaster.accumulate(engine.forecaster, engine.statistics, values)
    _solve(engine)


@kernel
def learn(engine: Engine) -> None:
    """Turn e into channels, learn from the last step if it is known, and feed the filters."""
    ports = engine.ports
    extra = engine.ftrl.extra
    e = engine.drive[: ports.p]
    axpby(e, 0.0, 1.0, engine.estimator.e)
    if engine.dead_actuator.n > 0:
        dead_actuator.record_innovation(
            engine.dead_actuator, engine.actuator.line, engine.trim.value, e
        )
    channels.project(engine.channels, e, engine.energy, engine.paused == 0)
    rank = engine.channels.rank
    engine.silent_run = 0 if engine.energy > 0.0 else min(engine.silent_run + 1, QUIET_STEPS)
    axpby(engine.signals[: engine.g_length], 0.0, 1.0, engine.drive[ports.p :])
    axpby(engine.signals[engine.g_length : extra], 0.0, 1.0, ports.signals)
    axpby(engine.signals[extra:], 1.0, -1.0, engine.channels.d)
    engine.moved = dot(engine.signals[extra:], engine.signals[extra:])
    axpby(engine.signals[extra:], 0.0, 1.0, engine.channels.d)
    engine.idle = min(engine.idle + 1, QUIET_STEPS)
    if rank > 0:
        if engine.known and not engine.paused and engine.silent_run < QUIET_STEPS:
            _add_loss(engine)
            if engine.energy > 0.0 and not ports.dropped:
                engine.idle = 0
        else:
            statistics.skip(engine.statistics)
        statistics.advance(engine.statistics, engine.signals, extra + rank)
        gemv(engine.statistics.cross_term, 0.0, engine.drive[ports.p :], engine.S)


@kernel
def note_interruptions(engine: Engine) -> None:
    """Tell the learner of an input that was changed on its way, and of a restart."""
    if engine.ports.has_applied and engine.actuator.steps > 0:
        mixture.note_input_error(engine.mixture, engine.v)
    if engine.restarted:
        statistics.empty_filters(engine.statistics, LARGEST, 0, 1, engine.inputs)


@kernel
def simulate_candidates(engine: Engine) -> None:
    """Step each candidate of the mixture, now that the input is known."""
    mixture.follow(
        engine.mixture,
        engine.actuator,
        engine.penalised,
        engine.last,
        engine.ports.u,
        engine.statistics.cross_term,
    )
    if engine.channels.wild:  # An outlier must not change the candidates' ranks.
        flush(engine.mixture.departures, LARGEST * LARGEST)
