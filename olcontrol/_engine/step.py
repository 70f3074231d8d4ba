"""One step of the learning controller."""

from __future__ import annotations

from olcontrol._codegen.algebra import SMALLEST, flush
from olcontrol._codegen.jit import kernel
from olcontrol._engine import feed_forward, frame, sending, sensing
from olcontrol._engine.learning import mixture, statistics, update
from olcontrol._engine.safety import (
    shadows,
    supervisor,
)
from olcontrol._engine.state import Engine
from olcontrol._runtime.ports import OK

FLUSH_PERIOD = 64  # Steps between two clean-ups of the same state.
WHOLE, FIRST, SECOND = 0, 1, 2  # Which half of the step `run_step` runs.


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
def act(engine: Engine) -> int:
    """Finish the step, once each copy of the base has run. Return an event, or OK."""
    update.note_interruptions(engine)
    sensing.follow_base(engine)
    update.learn(engine)
    supervisor.run_model_tests(engine)
    effort = feed_forward.choose(engine)
    sending.send_input(engine)
    update.simulate_candidates(engine)
    event = supervisor.account(engine, effort)
    _flush_states(engine)
    frame.leave(engine.frame, engine.ports)
    if event != OK:
        engine.last_event = event
    return event


@kernel
def run_step(engine: Engine) -> int:
    """A whole step. A callable base runs in Python, so its step comes here once for each half."""
    if engine.half != SECOND:
        sensing.sense(engine)
    if engine.half == FIRST:
        return OK
    if engine.half == WHOLE:
        shadows.run_linear_base(engine.shadows)
    return act(engine)
