"""The engine's parts, joined. `step` and `supervisor` pass the signals between them."""

from __future__ import annotations

from olcontrol._codegen.jit import kernel
from olcontrol._codegen.part import Matrix, Part, Vector, scratch, setting, state
from olcontrol._engine.antiwindup import AntiWindup
from olcontrol._engine.frame import Frame
from olcontrol._engine.initial_transient import InitialTransient
from olcontrol._engine.learning.channels import Channels
from olcontrol._engine.learning.forecaster import Forecaster
from olcontrol._engine.learning.ftrl import FTRLSolver
from olcontrol._engine.learning.mixture import Mixture
from olcontrol._engine.learning.statistics import Statistics
from olcontrol._engine.offset import Offset
from olcontrol._engine.safety.dead_actuator import DeadActuatorTest
from olcontrol._engine.safety.ledger import Ledger
from olcontrol._engine.safety.limiter import Limiter
from olcontrol._engine.safety.probe import Probe
from olcontrol._engine.safety.robustness import RobustnessPenalty
from olcontrol._engine.safety.shadows import Shadows
from olcontrol._engine.safety.spectral_change import SpectralChangeTest
from olcontrol._engine.safety.watchdog import Watchdog
from olcontrol._engine.safety.whitening import WhiteningFilter
from olcontrol._engine.trim import Trim
from olcontrol._runtime.actuator import Actuator
from olcontrol._runtime.estimator import Estimator
from olcontrol._runtime.guard.rests import HARMFUL, Guard
from olcontrol._runtime.ports import Ports

QUIET_STEPS = 256  # So many quiet samples in a row are a new regime; so many silent ones, a pause.


class Engine(Part):
    """All the parts, and the signals that pass between them."""

    ports: Ports
    actuator: Actuator
    frame: Frame
    trim: Trim
    estimator: Estimator
    transient: InitialTransient
    shadows: Shadows
    channels: Channels
    statistics: Statistics
    ftrl: FTRLSolver
    forecaster: Forecaster
    mixture: Mixture
    robustness: RobustnessPenalty
    offset: Offset
    antiwindup: AntiWindup
    ledger: Ledger
    dead_actuator: DeadActuatorTest
    whitening: WhiteningFilter
    spectral_change: SpectralChangeTest
    probe: Probe
    watchdog: Watchdog
    limiter: Limiter
    guard: Guard
    m: int = setting()
    n: int = setting()  # With the inputs in transit.
    drivers: int = setting()
    inputs: int = setting()  # The learner's channels.
    gaps: int = setting()  # The entries of g: m, or 0 if the base is LQR.
    learns: int = setting()  # 1 here, and 0 in `Frozen`.
    guarded: int = setting()  # 0 only to measure what safety costs.
    hint_weight: float = setting()
    K: Matrix = setting("n", "m")  # K'
    S: Matrix = setting("m", "m")
    paused: int = state(most=1)
    quiet_run: int = state(most=QUIET_STEPS)
    silent_run: int = state(most=QUIET_STEPS)
    signals: Vector = state("inputs")  # (g, the user's signals, d)
    idle: int = state(most=QUIET_STEPS)  # Steps since a sample was learned from.
    trust: float = state()
    last_event: int = state(most=HARMFUL)
    half: int = scratch()
    energy: float = scratch()
    moved: float = scratch()  # The energy in the last step of e.
    known: int = scratch()
    restarted: int = scratch()  # Whether the plant is not where it was at the save.
    drive: Vector = scratch("drivers")  # (e, g)
    x: Vector = scratch("n")
    nominal: Vector = scratch("m")
    penalised: Vector = scratch("m")
    last: Vector = scratch("m")
    v: Vector = scratch("m")


@kernel
def features(engine: Engine) -> int:
    """How many are active."""
    return int(engine.statistics.starts[engine.ftrl.extra + engine.channels.rank])
