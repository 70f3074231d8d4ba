"""Make the add-on's parts from a `Config`."""

from __future__ import annotations

import numpy as np

from olcontrol._addon import dither, phases, step
from olcontrol._addon.config import Config
from olcontrol._addon.harmonic_gains import make_harmonics
from olcontrol._addon.samples import Samples
from olcontrol._forecast.memory import SLOW, filter_rates
from olcontrol._runtime.ports import Ports


def build(config: Config, learns: bool = True) -> step.AddOnState:
    """All zero. One that does not learn has no room for rows."""
    p, m, count = len(config.outputs), len(config.inputs), config.forecast
    features, unknown = (count + m) * config.size, not np.isfinite(config.envelope).any()
    return step.AddOnState(
        ports=Ports(p=p, m=m, k=config.signals),
        samples=Samples(
            count=count, size=config.size, features=features, longest_gap=config.settling
        ),
        phases=phases.Phases(settling=config.settling, learns_envelope=unknown),
        dither=dither.Dither(m=m),
        harmonics=make_harmonics(config),
        learns=learns,
        p=p,
        m=m,
        size=config.size,
        features=features,
        slow=SLOW,
        batch=step.BATCH * learns,
        row_length=features + count,
        weighed=max(p, m),
        rates=filter_rates(config.settling),
        Q=config.Q,
        R=config.R,
        authority=config.authority,
        envelope=config.envelope,
    )
