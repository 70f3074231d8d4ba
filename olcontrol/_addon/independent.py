"""Many loops behind one step: their arguments, the compiled pass over them, and their status."""

from __future__ import annotations

from collections import Counter
from dataclasses import replace
from typing import Any

import numpy as np

from olcontrol import _checks
from olcontrol._addon import arguments, step
from olcontrol._addon.config import KINDS, Config
from olcontrol._addon.state import AddOnState
from olcontrol._addon.status import AddOnStatus
from olcontrol._checks import Array
from olcontrol._codegen.jit import kernel, part_at
from olcontrol._codegen.part import Count, Part, Vector, scratch, setting, state
from olcontrol._runtime.ports import OK, Ports

MOST_CHANNELS = 4096
BY_CHANNEL = ("authority", "Q", "R", "envelope", "du_max")
_NAMED = 5  # Channels that a reason names.


class Channels(Part):
    """Each channel is an `AddOnState` of its own, with one output and one input."""

    ports: Ports
    n: int = setting()
    addresses: Vector = setting("n")
    countdown: int = state()
    steps: Count = state()
    angle: float = scratch()
    has_angle: int = scratch()
    urgency: Vector = scratch("n")
    cost: Vector = scratch("n")
    changed: Vector = scratch("n")  # 1 once a channel's phase has changed, until that is logged.


@kernel
def _step_channel(channels: Channels, i: int, s: AddOnState) -> None:
    given = channels.ports
    s.ports.y[0] = given.y[i]
    s.ports.applied[0] = given.applied[i]
    for k in range(given.k):
        s.ports.signals[k] = given.signals[k]
    s.ports.dropped = given.dropped
    s.ports.has_applied = given.has_applied
    s.ports.missed = max(s.ports.missed, given.missed)
    s.harmonics.angle = channels.angle
    s.harmonics.has_angle = channels.has_angle
    if step.run_step(s) >= step.PHASE_CHANGED:
        channels.changed[i] = 1.0
    given.u[i] = s.ports.u[0]
    channels.urgency[i] = s.recorder.urgency
    channels.cost[i] = s.phases.cost


@kernel
def run_step(channels: Channels) -> int:
    """Step every channel."""
    for i in range(channels.n):
        _step_channel(channels, i, part_at(channels.addresses[i]))
    channels.ports.missed = 0
    channels.steps += 1
    channels.countdown = max(channels.countdown - 1, 0)
    return step.TICK if channels.countdown == 0 else OK


def by_urgency(channels: Channels) -> Any:
    """Those whose solve is due. A costly one goes first, but any goes once it has waited long."""
    due = np.flatnonzero(channels.urgency >= 1)
    sizes = np.sqrt(channels.cost[due] + 1e-4 * channels.cost.mean() + 1e-300)
    return due[np.argsort(-channels.urgency[due] * sizes, kind="stable")]


def _each(value: Any, name: str, n: int) -> list[Any]:
    if value is None:
        return [None] * n
    values = _checks.real_array(value, name, finite=False)
    if name in "QR" and values.shape == (n, n):
        matrix, values = values, np.diag(values)
        if np.count_nonzero(matrix) > np.count_nonzero(values):
            raise ValueError(
                f"{name} couples the channels, but they are independent; pass its diagonal."
            )
    given: Array = np.full(n, values.item()) if values.size == 1 else values
    return list(_checks.vector(given, name, n, finite=False).tolist())


def _models(model: Any, n: int) -> list[Any]:
    """One for all, a list with one for each, or the diagonal of one with n inputs and outputs."""
    model = getattr(model, "sys", model)
    if isinstance(model, list | tuple) and not all(map(np.isscalar, model)):
        if len(model) != n:
            raise ValueError(f"model is a list of {len(model)}; pass one for each of {n} channels.")
        return list(model)
    shape = (model.noutputs, model.ninputs) if hasattr(model, "ninputs") else np.shape(model)[:-1]
    return [model[i, i] for i in range(n)] if shape == (n, n) else [model] * n


def configure(outputs: Any, inputs: Any, **given: Any) -> list[Config]:
    """Check the arguments of `attach`, and give each channel its own."""
    n, m = arguments.signal_count(outputs, "outputs"), arguments.signal_count(inputs, "inputs")
    if n != m or n > MOST_CHANNELS:
        raise ValueError(
            f"outputs and inputs are {n:,} and {m:,}; with independent=True, pass the same number "
            f"of each, up to {MOST_CHANNELS:,}. Input i acts on output i."
        )
    seed = _checks.count(given["seed"], "seed", least=0)
    own = {name: _each(given[name], name, n) for name in BY_CHANNEL}
    own["model"] = _models(given["model"], n)
    own["seed"] = np.random.default_rng(seed).integers(2**62, size=n).tolist()
    names = zip(
        arguments.signal_names(outputs, "y"), arguments.signal_names(inputs, "u"), strict=True
    )
    found = []
    for i, (y, u) in enumerate(names):
        try:
            found.append(arguments.configure([y], [u], **given | {k: v[i] for k, v in own.items()}))
        except ValueError as error:
            raise ValueError(f"{error} This was found at the channel {y}.") from None
    return found


def joined_status(each: list[AddOnStatus], paid: Array, names: list[str]) -> AddOnStatus:
    """Of all channels together, given what each has lately cost."""
    modes, savings = Counter(own.mode for own in each), np.array([own.saving for own in each])
    alone = np.sum(paid / np.maximum(1 - savings, 1e-15))
    reason = ", ".join(f"{count} {mode}" for mode, count in modes.most_common())
    resting = [name for name, own in zip(names, each, strict=True) if own.mode == "resting"]
    more = ", ..." * (len(resting) > _NAMED)
    named = f" Resting: {', '.join(resting[:_NAMED])}{more}." if resting else ""
    counts = "saturations", "guard_events", "outliers"
    lists = "inactive", "savings", "limited", "dead_time"
    return replace(
        each[0],
        mode=modes.most_common(1)[0][0],
        reason=f"Channels: {reason}.{named} See each one's own status for why.",
        progress=float(np.mean([own.progress for own in each])),
        saving=float(1 - paid.sum() / alone) if alone > 0 else 0.0,
        lags={kind: max(own.lags[kind] for own in each) for kind in KINDS},
        **{name: sum(getattr(own, name) for own in each) for name in counts},  # type: ignore[arg-type]
        **{name: tuple(v for own in each for v in getattr(own, name)) for name in lists},  # type: ignore[arg-type]
    )
