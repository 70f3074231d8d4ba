"""The forms of firmware: a learner, its frozen law, an add-on's, and independent channels."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from typing import Any

from olcontrol._addon import frozen as frozen_addon
from olcontrol._addon import status as addon_status
from olcontrol._addon import step as addon_step
from olcontrol._addon import supervisor as addon_supervisor
from olcontrol._addon.config import Config as AddOnConfig
from olcontrol._addon.independent import BY_CHANNEL
from olcontrol._codegen.part import Part
from olcontrol._engine import frozen, sensing, status, step
from olcontrol._engine.config import Config
from olcontrol._engine.safety import ledger, monitors, shadows, watchdog
from olcontrol._engine.state import Engine
from olcontrol._runtime.guard import rests
from olcontrol.linear.base_controller import LinearController

_EVENTS = {  # By their names in C.
    "ALARM": watchdog.ALARM,
    "CONVICTED": watchdog.MISMATCH,
    "ACQUITTED": watchdog.NO_MISMATCH,
    "RESTORED": watchdog.RESTORED,
    "OVERDRAWN": ledger.OVERDRAWN,
    "REPAID": ledger.REPAID,
}
_GUARD_NAMES = "OUTSIDE CHATTER RESUMED COSTLY NO_SAMPLES NO_GAIN UNCHECKED SUDDEN SHAKING HARMFUL"
_GUARD_EVENTS = {name: getattr(rests, name) for name in _GUARD_NAMES.split()}


@dataclass(frozen=True, eq=False)
class Form:
    """What the templates need to know of a controller."""

    about: str
    top: Part
    config: Config | AddOnConfig
    dt: float | bool
    calls: list[tuple[Any, str]]  # A step's kernels, each with its inner part if it takes one.
    status: dict[str, Any]  # By field: a kernel, or the path of a member. The others are zero.
    modes: tuple[str, ...]
    events: dict[str, int]
    # Only if it is frozen:
    rested: Part | None = None
    law: tuple[str, ...] = ()  # The fields that a newer law replaces.
    design: list[Any] = field(default_factory=list)  # What must be equal for that law to fit.
    # Only for independent channels: those that share their code, each by its index.
    groups: list[dict[int, Form]] = field(default_factory=list)

    @property
    def members(self) -> list[Form]:
        """Itself, or else its channels in turn."""
        channels = {i: form for group in self.groups for i, form in group.items()}
        return [channels[i] for i in range(len(channels))] or [self]


def of_engine(engine: Engine, config: Config, learning: bool) -> Form:
    """For `design` and `improve`."""
    problem, plant = config.problem, config.problem.plant
    if not isinstance(base := problem.base, LinearController):
        raise ValueError(
            "base is a Python callable, which cannot be written as C. Give improve its linear "
            "form, a gain or a python-control system, and pass its limits as u_min and u_max."
        )
    calls = [(sensing.sense, ""), (shadows.run_linear_base, ".shadows")]
    shared = {
        "steps": "actuator.steps",
        "saturations": "actuator.saturations",
        "outliers": "guard.outliers.count",
        "last_event": "last_event",
        "directions": "channels.rank",
    }
    own = {"guard_events": status.guard_events, "mode": status.current_mode, "trust": "trust"}
    whole = Form(
        "a controller that goes on learning",
        engine,
        config,
        plant.dt,
        [*calls, (step.act, "")],
        shared | own | {"saving": status.saving, "debt": status.worst_debt},
        status.MODES,
        _EVENTS | _GUARD_EVENTS,
    )
    if learning:
        return whole
    law = frozen.freeze(engine, config)
    own = {
        "guard_events": frozen.guard_events,
        "mode": frozen.current_mode,
        "trust": monitors.trust,
    }
    limits = [problem.u_min, problem.u_max, problem.du_max, config.authority, config.envelope]
    model = [plant.A, plant.B, plant.sensor, base.A, base.B, base.C, base.D, problem.delay]
    return replace(
        whole,
        about="a frozen controller",
        top=law,
        calls=[*calls, (frozen.act, "")],
        status=shared | own | {"saving": monitors.saving},
        rested=frozen.at_rest(law),
        law=frozen.LAW,
        design=[*model, *limits, problem.Q, problem.regulator.R, config.penalty.K, law.starts],
    )


def of_addon(state: addon_step.AddOnState, config: AddOnConfig, learning: bool) -> Form:
    """For `attach`."""
    if learning:
        raise ValueError(
            "learning is True, but an add-on's solve needs LAPACK and does not fit a chip. Learn "
            "in Python, and export with learning=False."
        )
    law = frozen_addon.freeze(state, config)
    lags = config.memory.lags if len({*config.memory.lags}) > 1 else config.lags[0]
    sizes = [law.p, config.signals, lags, config.settling, config.dt, config.harmonics]
    # Only what is in use counts, so that a law of format version 6 still fits.
    timing = [config.period, config.dead_times] * (config.period > 1 or any(config.delays))
    slew = [] if config.du_max is None else [config.du_max]
    return Form(
        "a frozen add-on. y is the loop's error, and u the correction",
        law,
        config,
        config.dt,
        [(addon_step.run_step, "")],
        {
            "steps": "steps",
            "saturations": "saturations",
            "guard_events": "guard.rests",
            "outliers": "guard.outliers.count",
            "mode": frozen_addon.current_mode,
            "last_event": "guard.reason",
            "saving": addon_supervisor.saving,
            "paid": frozen_addon.paid,
            "trust": frozen_addon.trust,
        },
        addon_status.MODES,
        _GUARD_EVENTS,
        frozen_addon.at_rest(law),
        frozen_addon.LAW,
        [*sizes, config.authority, config.envelope, config.Q, config.R, *timing, *slew],
    )


def of_channels(channels: list[Form]) -> Form:
    """For ``attach(independent=True)``. Channels with the same memory and timing share code."""
    groups: dict[tuple[bytes, ...], dict[int, Form]] = {}
    for i, form in enumerate(channels):
        settings = form.top.walk("setting")
        shared = (part.cells[own.name] for _, part, own in settings if own.name not in BY_CHANNEL)
        groups.setdefault(tuple(value.tobytes() for value in shared), {})[i] = form
    return replace(
        channels[0],
        about="a frozen add-on of independent channels. y[i] is an error, and u[i] its correction",
        design=[each for form in channels for each in form.design],
        groups=list(groups.values()),
    )
