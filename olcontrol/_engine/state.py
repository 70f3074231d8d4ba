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

QUIET_STEPS = 256  # After so many quiet samples in a row, learning starts afresh.


class Core(Part):
    """The parts that run a law. The learning controller and its frozen form both have them."""

    ports: Ports
    actuator: Actuator
    frame: Frame
    trim: Trim
    estimator: Estimator
    transient: InitialTransient
    shadows: Shadows
    channels: Channels
    robustness: RobustnessPenalty
    offset: Offset
    antiwindup: AntiWindup
    limiter: Limiter
    whitening: WhiteningFilter
    watchdog: Watchdog
    guard: Guard
    m: int = setting()
    n: int = setting()  # The states, with the inputs in transit.
    drivers: int = setting()  # The length of (e, g).
    inputs: int = setting()  # The learner's channels.
    g_length: int = setting()  # g is the base's input less LQR's. It is empty if the base is LQR.
    K: Matrix = setting("n", "m")  # The LQR gain, transposed.
    may_wind_up: int = setting()  # Whether the base integrates, or the plant is not stable.
    paused: int = state(most=1)
    last_event: int = state(most=HARMFUL)
    energy: float = scratch()  # The energy of the innovation e.
    known: int = scratch()  # Whether e was measured, and can be learned from.
    restarted: int = scratch()  # Whether the plant is not where it was at the save.
    drive: Vector = scratch("drivers")  # (e, g)
    x: Vector = scratch("n")
    nominal: Vector = scratch("m")  # The input with no feed-forward.
    penalised: Vector = scratch("m")  # The same, with the robustness penalty's feedback.
    last: Vector = scratch("m")
    v: Vector = scratch("m")  # The feed-forward.


class Engine(Core):
    """The core, with the learner and the safety layers that only a learner has room for."""

    statistics: Statistics
    ftrl: FTRLSolver
    forecaster: Forecaster
    mixture: Mixture
    ledger: Ledger
    dead_actuator: DeadActuatorTest
    spectral_change: SpectralChangeTest
    probe: Probe
    guarded: int = setting()  # It is 0 only to measure what safety costs.
    hint_weight: float = setting()
    S: Matrix = setting("m", "m")
    quiet_run: int = state(most=QUIET_STEPS)  # Samples in a row far below the usual energy.
    silent_run: int = state(most=QUIET_STEPS)  # Samples in a row with no energy at all.
    signals: Vector = state("inputs")  # (g, the user's signals, d)
    idle: int = state(most=QUIET_STEPS)  # Steps since a sample was learned from.
    trust: float = state()
    half: int = scratch()  # Which part of the step to run, if the base is a callable.
    moved: float = scratch()  # The energy in the last step of e.


@kernel
def features(engine: Engine) -> int:
    """The number of features that are in use."""
    return int(engine.statistics.starts[engine.ftrl.extra + engine.channels.rank])
