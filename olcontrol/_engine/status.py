"""What a learning controller reports about itself."""

from __future__ import annotations

import logging
from dataclasses import dataclass, field

from olcontrol._codegen.part import Count
from olcontrol._engine.config import Config
from olcontrol._engine.safety import ledger, monitors, supervisor, watchdog
from olcontrol._engine.safety.dead_actuator import DEAD
from olcontrol._engine.state import Engine
from olcontrol._runtime.guard import rests

IDLE = 32  # Steps with nothing to learn after which the mode is "waiting".
MODES = ("learning", "waiting", "paused", "fallback", "retrying")
LEARNING, WAITING, PAUSED, FALLBACK, RETRYING = range(len(MODES))
EVENTS = {
    watchdog.ALARM: (
        logging.INFO,
        "The innovation has grown or changed its spectrum. Running {base} alone, to see whether "
        "the disturbance, the model or an actuator is the cause.",
    ),
    watchdog.MISMATCH: (
        logging.WARNING,
        "The loop calmed down under {base} alone, so the model or an actuator is wrong. The last "
        "feed-forward is notched out, and the rest is learned afresh.",
    ),
    watchdog.NO_MISMATCH: (
        logging.INFO,
        "Running {base} alone showed no harm from the model or an actuator. The feed-forward is "
        "back.",
    ),
    watchdog.RESTORED: (
        logging.INFO,
        "The feed-forward is back at full strength, after an error in the model or an actuator.",
    ),
    ledger.OVERDRAWN: (
        logging.WARNING,
        "The cost has used up its budget against {base} on the model, a variant or a faulty "
        "actuator (see status.ledger). Fading to {base}.",
    ),
    ledger.REPAID: (
        logging.INFO,
        "The debt against {base} on the model, a variant or a faulty actuator is repaid. The "
        "feed-forward is back at full strength.",
    ),
    rests.OUTSIDE: (
        logging.WARNING,
        "The error has left its envelope. The correction fades out, and {base} runs alone.",
    ),
    rests.CHATTER: (
        logging.WARNING,
        "The input chatters between its limits. The correction fades out, and comes back with "
        "half the reach if the cost falls. An authority, or a larger R, makes it smoother.",
    ),
    rests.COSTLY: (
        logging.INFO,
        "The cost has risen above what {base} has shown alone. The correction fades out, to see "
        "whether it is the cause.",
    ),
    rests.NO_GAIN: (
        logging.INFO,
        "The correction has saved nothing lately. It fades out, and will be tried again later.",
    ),
    rests.UNCHECKED: (
        logging.INFO,
        "The cost has risen since {base} was last heard alone. The correction fades out for a "
        "moment, to check its saving.",
    ),
    rests.SHAKING: (
        logging.WARNING,
        "The correction has begun to oscillate. It fades out, and {base} runs alone.",
    ),
    rests.RESUMED: (logging.INFO, "The loop is calm under {base}. The correction fades back in."),
    rests.HARMFUL: (
        logging.WARNING,
        "The loop was calmer under {base} alone. The correction returns at half its strength.",
    ),
}


@dataclass(frozen=True)
class Account:
    """The ledger's account against the base on one plant.

    Attributes
    ----------
    debt : float
        Cost paid beyond the margin, and not yet earned back.
    budget : float
        The debt at which trust is zero. Trust starts to fall at half of it.
    """

    debt: float
    budget: float


@dataclass(frozen=True)
class Status:
    """A snapshot of a running controller.

    Attributes
    ----------
    steps : int
        Inputs returned since the start.
    mode : str
        "learning"; "waiting" (recent samples were dropped, or showed no disturbance); "paused";
        "fallback" (safety has faded to the base); or "retrying" (the feed-forward is coming back).
    saving : float
        The share of the base's cost that was saved over the last 750 to 1000 steps. It is 0 where
        that is not known: when the model and the cost measured without the correction disagree,
        or the model has been found wrong. It is at most 0 while the watchdog or the ledger has
        stopped the feed-forward.
    saturations : int
        Steps at which an input was limited, or the correction was at its authority.
    guard_events : int
        Times that the ledger ran out of credit, the watchdog found the learner at fault, or the
        guard began a rest after an alarm. A rest to check the saving, or for lack of one, is none.
    reason : str
        Why one of them last acted, or why nothing is learned; else empty.
    trust : float
        The share of the feed-forward that they let through, from 0 to 1.
    outliers : int
        Outliers that were scaled down before they were learned from.
    directions : int
        Directions in which disturbances are being watched.
    debt : float
        The largest share of its budget that any account of the ledger has used.
    ledger : dict of str to Account
        The accounts, by plant: "model", the variants, and the built-in faults.
    """

    steps: int
    mode: str
    saving: float
    saturations: int
    guard_events: int
    reason: str
    trust: float
    outliers: int
    directions: int
    debt: float = 0.0
    ledger: dict[str, Account] = field(default_factory=dict, repr=False, hash=False)


def describe(event: int, config: Config) -> str:
    """An event in words."""
    return EVENTS[event][1].format(base="LQR" if config.problem.loop is None else "the base")


def account_names(config: Config) -> list[str]:
    """One for each shadow, in order."""
    faults = [
        f"actuator {f'lag {lag:g}' if lag else f'delay {late:g}' if late else f'gain {gain:g}'}"
        for gain, lag, late in config.faults
    ]
    return ["model", *(f"variant {name}" for name in config.variants), *faults]


# The next four keep to the kernels' subset of Python, so exported C has them too.
def current_mode(engine: Engine) -> int:
    """What the controller is doing."""
    if supervisor.is_suspected(engine) or engine.guard.resting:
        return FALLBACK
    if engine.paused:
        return PAUSED
    if engine.watchdog.trust < 1.0 or engine.guard.share < 1.0:
        return RETRYING
    return WAITING if engine.idle >= IDLE else LEARNING


def saving(engine: Engine) -> float:
    """The share of the base's recent cost that was saved. A model known to be wrong shows none.

    One that is only suspected may still show a loss.
    """
    dead = engine.dead_actuator.n > 0 and engine.dead_actuator.verdict == DEAD
    saved = 0.0 if dead else monitors.saving(engine)
    return min(saved, 0.0) if engine.ledger.overdrawn else saved


def worst_debt(engine: Engine) -> float:
    """The largest share of its budget that any account has used."""
    totals = engine.ledger
    worst = 0.0
    for i in range(totals.count):
        if totals.budgets[i] > 0.0:
            worst = max(worst, totals.debts[i] / totals.budgets[i])
    return worst


def guard_events(engine: Engine) -> Count:
    """Confirmed mismatches, overdrafts and rests."""
    return engine.watchdog.mismatches + engine.ledger.overdrafts + engine.guard.rests


def read_status(engine: Engine, config: Config) -> Status:
    """Read the status out of the parts."""
    totals, mode = engine.ledger, MODES[current_mode(engine)]
    accounts = list(map(Account, totals.debts.tolist(), totals.budgets.tolist()))
    reason = describe(engine.last_event, config) if engine.last_event else ""
    if mode == "waiting":
        cause = "were dropped" if engine.estimator.gap else "show no disturbance"
        reason = f"There is nothing to learn from: recent samples {cause}."
    return Status(
        steps=engine.actuator.steps,
        mode=mode,
        saving=float(saving(engine)),
        saturations=engine.actuator.saturations,
        guard_events=guard_events(engine),
        reason=reason,
        trust=engine.trust,
        outliers=engine.guard.outliers.count,
        directions=engine.channels.rank,
        debt=float(worst_debt(engine)),
        ledger=dict(zip(account_names(config), accounts, strict=True)),
    )
