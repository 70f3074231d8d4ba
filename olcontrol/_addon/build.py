"""Make the add-on's parts from a `Config`."""

from __future__ import annotations

from olcontrol._addon import dither, phases, step
from olcontrol._addon.config import Config
from olcontrol._addon.harmonic_gains import make_harmonics
from olcontrol._addon.samples import Samples
from olcontrol._forecast.memory import SLOW, filter_rates
from olcontrol._runtime.guard.limits import Limits
from olcontrol._runtime.guard.rests import make_guard
from olcontrol._runtime.ports import Ports


def build(config: Config, learns: bool = True) -> step.AddOnState:
    """All zero. One that does not learn has no room for rows."""
    p, m, count = len(config.outputs), len(config.inputs), config.forecast
    features, settling = (count + m) * config.size, config.settling
    limits = Limits(m=m, p=p, authority=config.authority, envelope=config.envelope)
    return step.AddOnState(
        ports=Ports(p=p, m=m, k=config.signals),
        samples=Samples(
            count=count, size=config.size, features=features, longest_gap=config.settling
        ),
        guard=make_guard(limits, count, settling, onset=settling, fade=1, ramp=2 * settling),
        phases=phases.Phases(settling=settling),
        dither=dither.Dither(m=m),
        harmonics=make_harmonics(config),
        learns=learns,
        p=p,
        m=m,
        size=config.size,
        features=features,
        caused=features if config.harmonics else count * config.size,
        slow=SLOW,
        batch=step.BATCH * learns,
        row_length=features + count,
        weighed=max(count, m),
        rates=filter_rates(config.settling),
        Q=config.Q,
        R=config.R,
    )
