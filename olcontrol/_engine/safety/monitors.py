"""Run the watchdog and the guard, which a frozen law shares with the learning controller."""

from __future__ import annotations

from olcontrol._codegen.jit import kernel
from olcontrol._codegen.part import Matrix, Vector
from olcontrol._engine.safety import limiter, watchdog, whitening
from olcontrol._engine.state import Core
from olcontrol._runtime.estimator import persistence
from olcontrol._runtime.guard import levels, limits, rests, watch, window

REFIT_PERIOD = 8  # Steps between fits of the whitening filter.
# A paused or frozen law's v'Sv may pass the watchdog's limit by this many times the base's cost.
USUAL_EFFORT = 10.0


@kernel
def fit_innovation(engine: Core) -> float:
    """Fit the whitening filter if that is due. Return the energy that it leaves, or else -1."""
    monitor = engine.watchdog
    fit = engine.whitening
    testing = monitor.mode == watchdog.TESTING
    unpredicted = -1.0
    if testing and monitor.timer == whitening.ORDER + 1:  # All its lags are in the test.
        whitening.restart(fit)
    elif testing or engine.actuator.steps % REFIT_PERIOD == 0:
        unpredicted = whitening.refit(fit)
        watchdog.note_fit(monitor, whitening.mean_square(fit), unpredicted)
    return unpredicted


@kernel
def run_watchdog(engine: Core, phi: Vector) -> int:
    """Return the watchdog's event. A long test that clears the model shows the loop's own cost."""
    monitor = engine.watchdog
    steps = monitor.timer
    monitor.persistence = persistence(engine.estimator)
    monitor.slewed = int(engine.antiwindup.lag_steps > 0.0)
    outcome = watchdog.watch(monitor, phi)
    if outcome == watchdog.NO_MISMATCH and steps >= engine.guard.settling:
        levels.raise_to(engine.guard.levels, engine.guard.modelled, 0.0)
    return outcome


@kernel
def trust(engine: Core) -> float:
    """The share of the feed-forward that the watchdog and the guard let through."""
    return engine.watchdog.trust * (engine.guard.share * engine.guard.limits.authority_share)


@kernel
def saving(engine: Core) -> float:
    """The guard's estimate. It is 0 for a model known to be wrong, and at most 0 during a test."""
    saved = 0.0 if engine.watchdog.confirmed > 0 else window.saving(engine.guard.window)
    return min(saved, 0.0) if engine.watchdog.mode == watchdog.TESTING else saved


@kernel
def limit_fixed_law(engine: Core, S: Matrix) -> None:
    """Cut the v of a paused or frozen law, whose gains may be huge where e has been silent."""
    monitor = engine.watchdog
    most = watchdog.effort_limit(monitor, engine.energy) + USUAL_EFFORT * monitor.usual
    limiter.cut(engine.limiter, engine.v, S, 1.0, most)


@kernel
def _watched(engine: Core) -> int:
    """A guard that watches every step takes some bursts for harm, so it does so only at need.

    The watchdog stops only v. Once an authority has been met, the feedback may do harm too. And a
    loop that winds up against a slew limit may be lost before the watchdog acts. A law that no
    longer learns cannot mend itself, so it is watched after a fault, and while it costs more than
    the base. Each recent test lowers that threshold, since a short test may miss a slow growth.
    """
    guard = engine.guard
    at_risk = engine.antiwindup.level > 0 or engine.may_wind_up == 1
    tests = engine.watchdog.backoff / watchdog.BACKOFF  # A fading count of the watchdog's tests.
    suspect = guard.faults > 0.0 or (1.0 + tests) * guard.cost > guard.modelled
    closely = (engine.antiwindup.gentle == 1 and at_risk) or (engine.paused == 1 and suspect)
    return watch.STEPS if closely else watch.WINDOWS


@kernel
def run_guard(engine: Core, cost: float, stopped: bool) -> int:
    """Show the step to the guard, with the error in ``drive``. Return any event.

    ``stopped`` says that the watchdog or the ledger has stopped the feed-forward. At first, and for
    a learner after a jump in e, the base's cost on the model is believed to be the loop's own.
    """
    guard = engine.guard
    modelled = engine.shadows.costs[0]
    believed = guard.levels.heard < guard.settling
    if not engine.paused:
        believed = watchdog.is_new_level(engine.watchdog)
        if believed and engine.watchdog.age == 1:
            guard.levels.heard = 0.0
    if believed:
        levels.hear(guard.levels, modelled, max(guard.modelled, guard.levels.mean))
    if stopped and not guard.resting:
        guard.timer = 0
    alarm = rests.OUTSIDE if limits.is_outside(guard.limits, engine.drive) else 0
    watched = watch.WINDOWS if believed else _watched(engine)
    held = guard.share == 0.0 and engine.estimator.blind > 0  # The observer has yet to settle.
    event = watch.watch(guard, cost, modelled, alarm, watched)
    if held:
        guard.share = 0.0
    return event
