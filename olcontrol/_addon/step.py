"""One step of the add-on. Its work is linear in the memory."""

from __future__ import annotations

from olcontrol._addon import (
    correction,
    history,
    samples,
    supervisor,
)
from olcontrol._addon.state import AddOnState
from olcontrol._codegen.algebra import axpby
from olcontrol._codegen.jit import kernel
from olcontrol._runtime.ports import OK

TICK, PHASE_CHANGED = 1, 2  # Events, which may come together. At a tick the solver is served.


@kernel
def _correct(s: AddOnState) -> int:
    """The step for a sample that is due. Return the events."""
    history.take_sample(s)
    event = supervisor.run_guard(s)
    correction.play_harmonics(s)
    history.remember_sample(s)
    correction.send(s)
    history.remember_correction(s)
    correction.adapt_harmonics(s)
    s.ports.missed = 0
    s.countdown = max(s.countdown - 1, 0)
    return (TICK if s.countdown == 0 else OK) + (PHASE_CHANGED if event != 0 else OK)


@kernel
def run_step(s: AddOnState) -> int:
    """Take in the error, and set the correction. Return the events."""
    events = OK
    if samples.has_moved(s.samples, s.ports, s.x):
        history.drop_past(s)
    elif (s.learns or s.period > 1.0) and history.is_between_samples(s):
        axpby(s.ports.u, 0.0, 1.0, s.v)
    else:
        events = _correct(s)
    s.steps += 1
    return events
