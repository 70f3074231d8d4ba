"""Make the add-on's parts from a `Config`."""

from __future__ import annotations

import numpy as np

from olcontrol._addon import dither, phases, recorder
from olcontrol._addon.config import Config
from olcontrol._addon.delay_line import DelayLine
from olcontrol._addon.harmonic_gains import make_harmonics
from olcontrol._addon.samples import Samples
from olcontrol._addon.state import AddOnState
from olcontrol._addon.tally import Tally
from olcontrol._forecast.memory import SLOW
from olcontrol._runtime.guard.limits import Limits
from olcontrol._runtime.guard.rests import make_guard
from olcontrol._runtime.guard.window import BLOCKS
from olcontrol._runtime.ports import Ports

GUARD_PACES = 3  # The guard's settling time is at most so many paces, so that its rests end.
_CARRIED_OVER = [
    "v",
    "steps",
    "countdown",
    "saturations",
    "dither.seed",
    "dither.sign",
    "samples.peak",
    "samples.least",
    "samples.first",
    "samples.second",
    "guard.rests",
    "guard.outliers.count",
    "guard.limits.last",
]


def build(config: Config, learns: bool = True, ports: Ports | None = None) -> AddOnState:
    """All zero, but for any ``ports`` given. One that does not learn has no room for a record."""
    p, m, count = len(config.outputs), len(config.inputs), config.forecast
    features, pace, longest = config.features, config.pace, config.dead_times.max()
    starts = config.memory.starts
    settling = min(config.settling_samples, GUARD_PACES * pace)
    limits = Limits(m=m, p=p, authority=config.authority, envelope=config.envelope)
    return AddOnState(
        ports=ports or Ports(p=p, m=m, k=config.signals),
        samples=Samples(
            count=count,
            bounds=len(starts),
            features=features,
            starts=starts,
            longest_gap=config.settling_samples,
        ),
        guard=make_guard(limits, count, settling, onset=pace, fade=1, ramp=2 * pace),
        phases=phases.Phases(pace=pace),
        dither=dither.Dither(m=m),
        harmonics=make_harmonics(config),
        line=DelayLine(m=m, longest=longest, total=m * longest, delays=config.dead_times),
        tally=Tally(blocks=BLOCKS * learns, p=p, m=m),
        recorder=recorder.Recorder(
            rows=recorder.ROWS * learns, columns=count + 3 * m + 1, features=features * learns
        ),
        learns=learns,
        period=config.period,
        slews=config.du_max is not None,
        du_max=np.inf if config.du_max is None else config.du_max,
        p=p,
        m=m,
        features=features,
        size=starts[1] if len({*config.memory.lags}) == 1 else 0,
        first_input=starts[count],
        caused=features if config.harmonics else starts[count],
        slow=SLOW,
        weighed=max(count, m),
        rates=config.memory.rates,
        Q=config.Q,
        R=config.R,
    )


def rebuild(config: Config, old: AddOnState) -> AddOnState:
    """For another timing. It listens again, while the last correction fades."""
    new = build(config, ports=old.ports)
    for name in _CARRIED_OVER:
        new.arrays("state")[name][...] = old.arrays("state")[name]
    newest = old.x[old.samples.starts[: config.forecast].astype(int)]
    new.x = np.repeat(np.pad(newest, (0, new.m)), config.memory.sizes)
    return new
