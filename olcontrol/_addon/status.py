"""What an add-on reports about itself."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from olcontrol._addon import cross_check, phases, supervisor
from olcontrol._addon.config import KINDS, Config
from olcontrol._addon.learned import Learned
from olcontrol._addon.state import AddOnState
from olcontrol._runtime.guard import rests, window

LIMITING = 0.05  # The authority limits an input that is at it for this share of the recent steps.
MODES = ("listening", "measuring", "steering", "resting")
_CAUSES = {
    rests.OUTSIDE: "the error left its envelope",
    rests.COSTLY: "the cost rose above the loop's own",
    rests.CHATTER: "it chattered between its limits",
    rests.NO_GAIN: "it saved nothing",
    rests.UNCHECKED: "its saving is to be checked",
    rests.SUDDEN: "it moved far and fast while the error grew",
    rests.SHAKING: "it began to oscillate",
    rests.HARMFUL: "the loop was calmer without it",
    rests.NO_SAMPLES: "no sample came for a settling time",
}


@dataclass(frozen=True)
class AddOnStatus:
    """A snapshot of a running add-on.

    Attributes
    ----------
    steps : int
        Corrections returned since the start.
    mode : str
        "listening", "measuring", "steering", "resting" or "paused".
    reason : str
        Why, in words.
    progress : float
        How far measuring has got, from 0 to 1.
    saving : float
        The share of the loop's own cost that was saved over the last 750 to 1000 samples, or up to
        8 settling times if that is longer. It is 0 where that is not known.
    inactive : tuple of str
        The inputs that have shown no effect. They are left at zero, and tried again now and then.
    saturations : int
        Steps at which a correction was at its authority.
    guard_events : int
        Rests after an alarm. A rest to check the saving, or for lack of one, is none.
    outliers : int
        Samples that were replaced by their forecast.
    savings : tuple of float
        The same share for the squared error of each output. It is negative for one that was made
        worse, and 0 while ``saving`` is not known.
    limited : tuple of str
        The inputs that were at their authority for over 5% of those steps. More would save more.
    dead_time : tuple of float
        For each input, the time before its memory begins, in the unit of ``dt``. It is a little
        less than the loop's dead time, and 0 where that is short.
    sample_time : float
        The time from one of the sensor's samples to the next, as found.
    lags : dict
        The present length of the memory of the "outputs", the "signals" and the "inputs". It can
        be passed to `attach`.
    solver_load : float
        The processor time of the recent solves, over the loop's own time as ``dt`` gives it. It
        is 0 if ``dt`` is True.
    late_solves : int
        In real time, the solves that were not ready when planned. Each law was taken over later.
    """

    steps: int
    mode: str
    reason: str
    progress: float
    saving: float
    inactive: tuple[str, ...]
    saturations: int
    guard_events: int
    outliers: int
    savings: tuple[float, ...] = ()
    limited: tuple[str, ...] = ()
    dead_time: tuple[float, ...] = ()
    sample_time: float = 0.0
    lags: dict[str, int] = field(default_factory=dict, hash=False)
    solver_load: float = field(default=0.0, compare=False)
    late_solves: int = 0


def _reason(now: phases.Phases, cause: str, known: Learned) -> str:
    if now.phase == phases.LISTENING:
        return "Adding nothing, to learn the error's usual size."
    if now.phase == phases.RESTING:
        return f"The correction fades out, because {cause}."
    if now.phase == phases.STEERING:
        return "Cancelling what can be forecast of the error."
    again = f" again, because {cause}" if now.restarts else ""
    unseen = "" if (known.effective > 0).any() else " No input has shown an effect yet."
    return f"Adding a dither, to measure the loop's response{again}.{unseen}"


def _saving(state: AddOnState, known: Learned) -> float:
    """The kernel's figure, if the solver's second estimate bears it out."""
    saving, totals = float(supervisor.saving(state)), state.guard.window.blocks.sum(axis=0)
    paid, modelled = totals[window.PAID], totals[window.MODELLED]
    return saving if cross_check.is_confirmed(saving, paid, modelled, known) else 0.0


def _savings(state: AddOnState, saving: float) -> tuple[float, ...]:
    """The model's figure for each output, corrected by the same factor as that for them all."""
    paid, alone = state.tally.paid.sum(axis=0), state.tally.alone.sum(axis=0)
    shares = np.ones(len(paid))
    if saving:
        totals = state.guard.window.blocks.sum(axis=0)
        factor = (1 - saving) * totals[window.MODELLED] / (totals[window.PAID] + 1e-250)
        np.divide(factor * paid, alone, out=shares, where=alone > 0)
    return tuple((1 - shares).tolist())


def _named(names: tuple[str, ...], chosen: Any) -> tuple[str, ...]:
    return tuple(name for name, each in zip(names, chosen, strict=True) if each)


def read_status(state: AddOnState, config: Config, known: Learned) -> AddOnStatus:
    """Read the status out of the kernel's state and the last solve."""
    now, mode = state.phases, MODES[state.phases.phase]
    inactive, recent = _named(config.inputs, known.effective < 0), state.guard.window
    at_authority = state.tally.at_authority.sum(axis=0)
    limited = _named(config.inputs, at_authority > LIMITING * window.steps(recent))
    saving = _saving(state, known)
    lines = [_reason(now, _CAUSES.get(state.guard.reason, "of a fault"), known)]
    if len(inactive) == len(config.inputs) and not known.dither.any():
        mode, lines = "resting", []
    if inactive:
        lines.append(
            f"No effect of {', '.join(inactive)} shows in the error, so it is only tried now and "
            "then. Check that it is added to the loop, or raise its authority."
        )
    if limited:
        lines.append(f"The authority of {', '.join(limited)} limits the saving.")
    if known.sensitivity_factor > 1:
        lines.append("The law is held back by max_sensitivity.")
    if known.failed:
        lines.append("The last solve failed, so the law before it is kept.")
    current = known.restarts == now.restarts
    return AddOnStatus(
        steps=state.steps,
        mode="paused" if state.paused and mode != "resting" else mode,
        reason=" ".join(lines),
        progress=float(known.progress) if current else 0.0,
        saving=saving,
        inactive=inactive,
        saturations=state.saturations,
        guard_events=state.guard.rests,
        outliers=state.guard.outliers.count,
        savings=_savings(state, saving),
        limited=limited,
        dead_time=tuple((config.sample_time * config.dead_times.astype(float)).tolist()),
        sample_time=float(config.sample_time),
        lags=dict(zip(KINDS, config.lags, strict=True)),
    )
