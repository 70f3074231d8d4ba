"""The add-on's parts, joined, and the signals that pass between them."""

from __future__ import annotations

from olcontrol._addon.delay_line import DelayLine
from olcontrol._addon.dither import Dither
from olcontrol._addon.harmonics import Harmonics
from olcontrol._addon.phases import Phases
from olcontrol._addon.recorder import Recorder
from olcontrol._addon.samples import Samples
from olcontrol._addon.tally import Tally
from olcontrol._codegen.jit import kernel
from olcontrol._codegen.part import Count, Matrix, Part, Vector, scratch, setting, state
from olcontrol._runtime.guard.rests import Guard
from olcontrol._runtime.ports import Ports

LONGEST_COUNTDOWN = 128  # Samples.


class AddOnState(Part):
    """x holds the memory of each output, each signal and each input, in turn."""

    ports: Ports
    samples: Samples
    guard: Guard
    phases: Phases
    dither: Dither
    harmonics: Harmonics
    line: DelayLine
    tally: Tally
    recorder: Recorder
    learns: int = setting()  # 0 in frozen firmware.
    period: float = setting()  # Steps from one of the sensor's samples to the next.
    slews: int = setting()  # Whether there is a du_max.
    p: int = setting()
    m: int = setting()
    features: int = setting()
    # The length of each signal's memory if all are equal, which makes C quicker, and else 0.
    size: int = setting()
    first_input: int = setting()  # Where the inputs' memories begin in x.
    # The length of effect. It holds the inputs' memories only if there are harmonics.
    caused: int = setting()
    slow: int = setting()
    weighed: int = setting()  # The larger of m and the length of z.
    rates: Vector = setting("slow")
    Q: Matrix = setting("p", "p")
    R: Matrix = setting("m", "m")
    du_max: Vector = setting("m")
    K: Matrix = state("m", "features")
    steered: Vector = state("m")  # 1 for each input whose effect is known.
    x: Vector = state("features")
    effect: Vector = state("caused")  # The part of x that the correction has caused.
    v: Vector = state("m")
    waited: int = state()  # Steps since the sensor's last sample.
    countdown: int = state(most=LONGEST_COUNTDOWN)  # Samples until the next tick.
    paused: int = state(most=1)
    steps: Count = state()
    saturations: Count = state()
    work: Vector = scratch("weighed")
    alone: Vector = scratch("weighed")  # The error as it would have been with no correction.


@kernel
def start(s: AddOnState, i: int) -> int:
    """Where the memory of signal i begins in x."""
    return i * s.size if s.size > 0 else int(s.samples.starts[i])
