"""The engine's parts, joined. `step` and `oversight` pass the signals between them."""

from __future__ import annotations

from olcontrol._compiled.jit import kernel
from olcontrol._compiled.part import Matrix, Part, Vector, scratch, setting, state
from olcontrol.controllers.actuator import Actuator
from olcontrol.controllers.engine.alibi import Alibi
from olcontrol.controllers.engine.caution import Caution
from olcontrol.controllers.engine.channels import Channels
from olcontrol.controllers.engine.governor import Governor
from olcontrol.controllers.engine.leader import Leader
from olcontrol.controllers.engine.learner import Learner
from olcontrol.controllers.engine.ledger import REPAID, Ledger
from olcontrol.controllers.engine.mixture import Mixture
from olcontrol.controllers.engine.novelty import Novelty
from olcontrol.controllers.engine.probe import Probe
from olcontrol.controllers.engine.reference import Reference
from olcontrol.controllers.engine.shadows import Shadows
from olcontrol.controllers.engine.start import Start
from olcontrol.controllers.engine.timbre import Timbre
from olcontrol.controllers.engine.watchdog import Watchdog
from olcontrol.controllers.estimator import Estimator
from olcontrol.controllers.ports import Ports

LULL = 256  # So many quiet samples in a row are a new regime; so many silent ones, a pause.


class Engine(Part):
    """All the parts, and the signals that pass between them."""

    ports: Ports
    actuator: Actuator
    reference: Reference
    estimator: Estimator
    start: Start
    shadows: Shadows
    channels: Channels
    learner: Learner
    leader: Leader
    mixture: Mixture
    caution: Caution
    governor: Governor
    ledger: Ledger
    alibi: Alibi
    novelty: Novelty
    timbre: Timbre
    probe: Probe
    watchdog: Watchdog
    m: int = setting()
    n: int = setting()  # With the inputs in transit.
    drivers: int = setting()
    inputs: int = setting()  # The learner's channels.
    gaps: int = setting()  # The entries of g: m, or 0 if the base is LQR.
    guarded: int = setting()  # 0 only to measure what safety costs.
    optimism: float = setting()
    K: Matrix = setting("n", "m")  # K'
    S: Matrix = setting("m", "m")
    paused: int = state(most=1)
    quiet_run: int = state(most=LULL)
    silent_run: int = state(most=LULL)
    signals: Vector = state("inputs")  # (g, the user's signals, d)
    idle: int = state(most=LULL)  # Steps since a sample taught anything.
    trust: float = state()
    last_event: int = state(most=REPAID)
    half: int = scratch()
    energy: float = scratch()
    known: int = scratch()
    drive: Vector = scratch("drivers")  # (e, g)
    x: Vector = scratch("n")
    nominal: Vector = scratch("m")
    restrained: Vector = scratch("m")
    last: Vector = scratch("m")
    v: Vector = scratch("m")


@kernel
def features(engine: Engine) -> int:
    """How many are active."""
    return int(engine.learner.starts[engine.leader.extra + engine.channels.rank])
