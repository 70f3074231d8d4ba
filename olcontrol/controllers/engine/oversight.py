"""The part of a step that judges it: evidence about the model, the books, and the watchdog."""

from __future__ import annotations

import math

from olcontrol._compiled.jit import kernel
from olcontrol.controllers.engine import (
    alibi,
    learner,
    ledger,
    mixture,
    novelty,
    probe,
    shadows,
    timbre,
    watchdog,
)
from olcontrol.controllers.engine.whole import Engine, features
from olcontrol.controllers.ports import OK

REVIEW = 8  # Steps between fits of the novelty.


@kernel
def gather_evidence(engine: Engine) -> None:
    """Whiten e, for the probe, the timbre and the alibi."""
    novelty.record(engine.novelty, engine.estimator.e)
    if engine.probe.listening > 0:
        novelty.whiten(engine.novelty, engine.drive[: engine.ports.p])
        probe.listen(engine.probe, engine.drive[: engine.ports.p])
    looking = engine.watchdog.mode == watchdog.LOOKING
    if looking and engine.watchdog.timer == novelty.ORDER + 1:  # Its lags are now all of the look.
        novelty.restart(engine.novelty)
    elif looking or engine.actuator.steps % REVIEW == 0:
        unpredicted = novelty.refit(engine.novelty)
        total = engine.novelty.moments[novelty.ORDER, novelty.ORDER] / engine.novelty.count
        watchdog.review(engine.watchdog, total, unpredicted)
        if not looking and engine.watchdog.age < watchdog.TUNING:
            timbre.tune(engine.timbre, engine.novelty.whitener, unpredicted, engine.watchdog.level)
        if engine.alibi.n > 0 and not looking:
            alibi.weigh(engine.alibi, unpredicted, total, engine.watchdog.wary)


@kernel
def _listen_for_a_pitch(engine: Engine) -> None:
    dog = engine.watchdog
    if dog.shrillest > 0.0 or (engine.timbre.probation > 0 and dog.age >= watchdog.TUNING):
        shrill = timbre.hear(engine.timbre, engine.novelty.whitener, engine.novelty.past)
        shifted = dog.mode == watchdog.WATCHING and timbre.has_shifted(engine.timbre, dog.energy)
        watchdog.note_pitch(dog, shrill, shifted)


@kernel
def _end_look(engine: Engine, steps: int, convicted: bool) -> None:
    """Keep what a look of so many steps has shown of the disturbance, and drop what it spoiled."""
    dog = engine.watchdog
    engine.timbre.probation = 0
    if steps > watchdog.VETTING:
        timbre.tune(engine.timbre, engine.novelty.whitener, math.exp(dog.fresh), dog.level)
    # In a look, the learner takes the ringing of a howl for a disturbance, to be cancelled.
    if (convicted or dog.wary) and not engine.paused:
        learner.forget(engine.learner, 1.0)
        mixture.forget(engine.mixture)
    if convicted and not engine.paused:
        engine.leader.centred = 0
        engine.leader.candidate = 0  # The solve under way knows nothing of the notches.
        weight = watchdog.notch_weight(dog)
        for k in range(dog.kept):
            learner.notch(engine.learner, dog.snapshots[k], weight)


@kernel
def account(engine: Engine, stake: float) -> int:
    """Book the step's cost, and return any event."""
    ports = engine.ports
    dog = engine.watchdog
    for i in range(ports.p):
        engine.drive[i] = ports.y[i] - ports.y_ref[i]
    cost = shadows.stage_cost(engine.shadows, engine.drive, ports.u, ports.u_ref)
    event = ledger.settle(engine.ledger, cost, engine.shadows.costs, engine.alibi.verdict)
    if not engine.guarded:
        return OK
    if engine.silent_run > 0 and dog.mode == watchdog.WATCHING:
        dog.dither = 0.0
        return event
    watchdog.note(dog, cost, engine.shadows.costs[0], engine.energy, stake)
    _listen_for_a_pitch(engine)
    steps = dog.timer
    phi = engine.learner.phi[: features(engine)]
    doubted = engine.alibi.n > 0 and engine.alibi.verdict != alibi.ALIVE
    verdict = watchdog.watch(dog, phi, cost, engine.probe.evidence, doubted and engine.trust < 1.0)
    if engine.probe.evidence > watchdog.PROOF:
        probe.restart(engine.probe)
    if verdict == watchdog.CONVICTED or verdict == watchdog.ACQUITTED:
        _end_look(engine, steps, verdict == watchdog.CONVICTED)
    return verdict if verdict != OK else event
