"""What an add-on reports about itself."""

from __future__ import annotations

from dataclasses import dataclass

from olcontrol._addon import phases
from olcontrol._addon.config import Config
from olcontrol._addon.learned import Learned
from olcontrol._addon.step import AddOnState
from olcontrol._runtime.guard import rests, window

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
        The share of the loop's own cost that was saved over the last 750 to 1000 steps, or 6 to 8
        settling times if that is longer. It is 0 where that is not known.
    inactive : tuple of str
        The inputs that showed no effect, and are left at zero.
    saturations : int
        Steps at which a correction was at its authority.
    guard_events : int
        Rests after an alarm. A rest to check the saving, or for lack of one, is none.
    outliers : int
        Samples that were replaced by their forecast.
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


def read_status(state: AddOnState, config: Config, known: Learned) -> AddOnStatus:
    """Read the status out of the kernel's state and the last solve."""
    now, mode = state.phases, MODES[state.phases.phase]
    inactive = tuple(name for name, e in zip(config.inputs, known.effective, strict=True) if e < 0)
    lines = [_reason(now, _CAUSES.get(state.guard.reason, "of a fault"), known)]
    if len(inactive) == len(config.inputs):
        mode, lines = "resting", []
    if inactive:
        lines.append(
            f"No effect of {', '.join(inactive)} shows in the error, so it is left at zero. Check "
            "that it is added to the loop, or raise its authority; reset() tries again."
        )
    if known.failed:
        lines.append("The last solve failed, so the law before it is kept.")
    current = known.restarts == now.restarts
    return AddOnStatus(
        steps=state.steps,
        mode="paused" if state.paused and mode != "resting" else mode,
        reason=" ".join(lines),
        progress=float(known.progress) if current else 0.0,
        saving=float(window.saving(state.guard.window)),
        inactive=inactive,
        saturations=state.saturations,
        guard_events=state.guard.rests,
        outliers=state.guard.outliers.count,
    )
