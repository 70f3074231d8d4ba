"""Choose the feed-forward v: what the mixture proposes, cut to what safety allows."""

from __future__ import annotations

from olcontrol._codegen.algebra import LARGEST, axpby, quadratic
from olcontrol._codegen.jit import kernel
from olcontrol._engine import offset
from olcontrol._engine.initial_transient import is_disturbed
from olcontrol._engine.learning import channels, mixture
from olcontrol._engine.safety import (
    ledger,
    limiter,
    monitors,
    probe,
    robustness,
    watchdog,
)
from olcontrol._engine.state import Engine, features

SAVINGS_SHARE = 0.02  # In one step, v'Sv may add this share of the saving so far.


@kernel
def choose(engine: Engine) -> float:
    """Set the feed-forward v, cut to what safety allows. Return its effort, v'Sv."""
    phi = engine.statistics.phi[: features(engine)]
    saved = max(engine.mixture.savings, 0.0)
    bound = LARGEST * LARGEST
    if not engine.paused:  # Limit v'Sv to the innovation's energy plus a share of the saving.
        bound = max(engine.channels.level, engine.energy) + SAVINGS_SHARE * saved
    mixture.propose(
        engine.mixture, engine.v, phi, engine.ftrl.gains, channels.OUTLIER_RATIO * bound
    )
    if engine.paused:
        monitors.limit_fixed_law(engine, engine.mixture.S)
    else:
        own = watchdog.effort_limit(engine.watchdog, engine.energy)
        bound = min(bound, own + watchdog.SAVINGS_SHARE * saved)
    ledger.extend_credit(engine.ledger, engine.shadows.costs, engine.dead_actuator.verdict)
    disturbed = is_disturbed(engine.transient, engine.estimator.e) and engine.channels.level > 0.0
    axpby(engine.v, limiter.start_share(engine.limiter, disturbed), 0.0, engine.v)
    moved = LARGEST * LARGEST if engine.paused else engine.moved
    axpby(engine.penalised, 0.0, 1.0, engine.nominal)
    robustness.apply_feedback(engine.robustness, engine.penalised)
    for j in range(engine.m):
        engine.last[j] = engine.penalised[j] - engine.shadows.u[0, j]
    limiter.limit_step(engine.limiter, engine.v, engine.last, engine.mixture.S, moved)
    if not engine.guarded:
        return 0.0
    room = limiter.headroom_share(engine.limiter, engine.actuator, engine.shadows.u[0], engine.v)
    axpby(engine.v, room * monitors.trust(engine), 0.0, engine.v)
    effort = quadratic(engine.mixture.S, engine.v, engine.last)
    probe.set_direction(engine.probe, engine.v, effort)
    probe.inject(engine.probe, engine.v)
    engine.trust = engine.ledger.trust * monitors.trust(engine)
    offset.hand_back(engine.offset, 1.0 - engine.ledger.trust)
    most = min(engine.ledger.effort, bound)
    limiter.cut(engine.limiter, engine.v, engine.mixture.S, engine.ledger.trust, most)
    return effort
