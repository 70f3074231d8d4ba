"""Set wild samples aside. Up to two in a row are glitches, and any more are a real change."""

from __future__ import annotations

from olcontrol._codegen.jit import kernel
from olcontrol._codegen.part import Count, Part, Vector, setting, state

MOST_GLITCHES = 2


class Outliers(Part):
    """With a model the innovation is one channel. Without, each measured value is one."""

    channels: int = setting()
    runs: Vector = state("channels")  # Wild samples in a row.
    count: Count = state()  # Steps at which a sample was set aside.


@kernel
def extend_run(outliers: Outliers, i: int, wild: bool) -> int:
    """Return how many samples of channel i in a row are now wild, up to MOST_GLITCHES + 2."""
    outliers.runs[i] = min(max(outliers.runs[i], 0.0) + 1.0, MOST_GLITCHES + 2.0) if wild else 0.0
    return int(outliers.runs[i])
