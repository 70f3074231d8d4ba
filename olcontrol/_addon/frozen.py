"""The add-on's law as learned so far, for firmware. Only the harmonics' weights go on adapting."""

from __future__ import annotations

from olcontrol._addon import phases
from olcontrol._addon.build import build
from olcontrol._addon.config import Config
from olcontrol._addon.state import AddOnState
from olcontrol._runtime.guard import window

# The fields that a newer law replaces.
LAW = (
    "K",
    "steered",
    "samples.theta",
    "samples.peak",
    "harmonics.table",
    "line.K",
    "guard.levels.peak",
    "guard.levels.ceiling",
    "guard.levels.mean",
)


def freeze(state: AddOnState, config: Config) -> AddOnState:
    """In the add-on's present state. If that is measuring again, it goes back to its last law."""
    frozen = build(config, learns=False)
    for name, view in frozen.arrays("state").items():
        if view.size and not name.startswith(("recorder.", "countdown", "paused")):
            view[...] = state.arrays("state")[name]
    frozen.phases.measured = 1
    if frozen.phases.phase < phases.STEERING:
        phases.enter(frozen.phases, phases.STEERING)
    return frozen


def at_rest(frozen: AddOnState) -> AddOnState:
    """The same law, with no past. Its correction starts from zero."""
    usual = "samples.least", "guard.limits.usual", "guard.limits.followed"
    rested = frozen.cleared_copy((*LAW, *usual))
    rested.phases.phase, rested.phases.measured = phases.STEERING, 1
    rested.guard.limits.authority_share, rested.guard.levels.latest = 1, frozen.guard.levels.mean
    return rested


def paid(s: AddOnState) -> float:
    """The recent cost, by which the savings of independent channels are weighed."""
    return window.total(s.guard.window, window.PAID)


def trust(s: AddOnState) -> float:
    """The share of the authority that may be used."""
    share = min(s.phases.timer / (2.0 * s.phases.pace), 1.0)
    return share if s.phases.phase == phases.STEERING else 0.0


def current_mode(s: AddOnState) -> int:
    """While it waits to try again, it still rests."""
    return phases.STEERING if s.phases.phase == phases.STEERING else phases.RESTING
