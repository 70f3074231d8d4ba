"""Catch a howl on a plant that has no shadow: stop the feed-forward, and look what happens.

With a right model the innovation e does not depend on the feed-forward. So if e surges, and dies
away once the feed-forward stops, the learner was the cause. Unlike the ledger, this is a heuristic.
Its constants were chosen on the plants of tests/generated.py and checked on the reference data.
"""

from __future__ import annotations

import math

from olcontrol._compiled.algebra import SMALLEST, blend
from olcontrol._compiled.jit import kernel
from olcontrol._compiled.part import Count, Matrix, Part, Vector, setting, state

WATCHING, LOOKING, SETTLING = 0, 1, 2  # Modes.
ALARM, CONVICTED, ACQUITTED, RESTORED = 1, 2, 3, 4  # Events.
SNAPSHOTS = 8  # Of the features before an alarm. A conviction notches them out,
NOTCH = 2000.0  # each as if it had come this many times.
SHORT, LONG = 12, 2000  # Steps in the recent means, and in the usual ones.
SURGE = 20.0  # Recent energy of e, over the usual, that raises the alarm if cost is in excess.
HIDDEN = 50.0  # A stake of this many times the usual cost arms it too, or SURGE times if wary.
SUDDEN = 10.0  # An e with this many times the energy of all that was played cannot be its echo.
SLACK = 1.25  # Cost beyond this many times the usual adds up as excess.
SUSPECT, EXCESS = 80.0, 100.0  # The excess at which the probe starts, and the alarm is armed.
MILD = 400.0  # The excess that alarms without a surge, if the learner has yet done no harm.
FAINT = 0.02  # The probe costs this share of the cost,
PROBE = 0.25  # and at most this share of the feed-forward's stake.
IDLE = 0.1  # A feed-forward whose stake is below this share of the cost is not probed.
HINT, PROOF = 20.0, 45.0  # The probe's evidence that makes it louder, and that refutes the model.
FALL = 0.2  # In a look, e has died away at this share of its peak energy,
STARK = 100.0  # and its fall convicts at once if it had surged to this many times the usual,
RISE = 4.0  # and has gone on growing at this many times its peak in the first
EARLY = 24  # steps.
STALL = 0.8  # A surge has stalled if a look ends below this share of its peak.
NATURAL = 0.25  # In a natural surge the unpredicted part of e keeps pace, to this share in logs.
FADE = 32.0  # The most steps that the feed-forward takes to stop.
GRACE = 30.0  # A natural surge may grow this much before it raises an alarm.


class Watchdog(Part):
    """All its levels are mean energies, in the units of the cost."""

    features: int = setting()
    kept: int = setting()  # SNAPSHOTS
    settling: int = setting()  # Steps in which the plant's resonances ring down.
    mode: int = state(most=SETTLING)
    timer: int = state()  # Steps in this mode.
    age: int = state(most=LONG)  # Steps in the usual means.
    trust: float = state()
    cost: float = state()  # The recent means: of the real cost,
    claimed: float = state()  # of the base's on the model,
    energy: float = state()  # of e,
    stake: float = state()  # and of v'Sv.
    peak: float = state()  # Of v'Sv, fading.
    usual: float = state()  # The usual means: of the base's cost,
    level: float = state()  # and of e.
    grace: float = state()  # An energy up to which e is known to be natural, fading.
    excess: float = state()
    dither: float = state()  # What the probe is to cost.
    wary: int = state(most=1)  # Whether the model has been refuted.
    reviews: int = state()
    fresh: float = state()  # The logs of the unpredicted energy in e,
    total: float = state()  # and of all of it;
    usual_fresh: float = state()  # and their usual values.
    usual_total: float = state()
    natural: int = state(most=1)  # Of the surge being looked at.
    alarm_cost: float = state()
    alarm_energy: float = state()  # The peak in this look,
    early: float = state()  # and in its first steps.
    lowest: float = state()  # The cost while it settles.
    record: float = state()  # 1 when e dies away in a look, fading.
    parole: int = state()  # Steps left in which a new surge is a relapse.
    doubt: float = state()  # Each verdict makes the next wait longer.
    convictions: Count = state()
    newest: int = state(most=SNAPSHOTS - 1)
    snapshots: Matrix = state("kept", "features")


@kernel
def note(dog: Watchdog, cost: float, claimed: float, energy: float, stake: float) -> None:
    """Add a step to the recent means. A sudden onset starts the usual ones afresh."""
    tiny = SMALLEST * SMALLEST
    if dog.mode == WATCHING and not dog.wary and energy > SUDDEN * max(dog.peak, dog.level):
        dog.age = 0
        dog.level = energy
        dog.usual = max(dog.usual, energy, claimed)
    dog.peak = max(stake, 0.99 * dog.peak, tiny)
    dog.age = min(dog.age + 1, LONG)
    rate = 1.0 / min(dog.age, SHORT)
    dog.cost += rate * (cost - dog.cost) + tiny
    dog.claimed += rate * (claimed - dog.claimed) + tiny
    dog.energy += rate * (energy - dog.energy) + tiny
    dog.stake += rate * (stake - dog.stake) + tiny
    dog.timer = (dog.timer + 1) % 1000000000


@kernel
def review(dog: Watchdog, total: float, unpredicted: float) -> None:
    """Note the energy in e, and how much of it its own past does not predict."""
    if unpredicted > 0.0 and total > 1e10 * SMALLEST * SMALLEST:
        dog.fresh = math.log(unpredicted)
        dog.total = math.log(total)
        if dog.mode == WATCHING:
            dog.reviews = min(dog.reviews + 1, 250)
            if dog.reviews > 1:
                dog.usual_fresh += (dog.fresh - dog.usual_fresh) / (dog.reviews - 1.0)
                dog.usual_total += (dog.total - dog.usual_total) / (dog.reviews - 1.0)


@kernel
def _follow_usual(dog: Watchdog, cost: float, evidence: float, asked: bool) -> None:
    """Keep the usual levels, which a surge may raise only slowly, and probe if cost runs high."""
    tiny = SMALLEST * SMALLEST
    dog.doubt *= 0.9998
    dog.record *= 0.999
    dog.grace = 0.999 * dog.grace + tiny
    dog.excess = min(
        max(dog.excess + cost / (dog.usual + tiny) - SLACK, 0.0), MILD if dog.wary else EXCESS
    )
    if dog.wary:  # What the model claims for the base may be the learner's own doing.
        dog.usual += 0.0002 * min(dog.claimed - dog.usual, 0.0)
        return
    if asked or (dog.excess > SUSPECT and dog.stake > IDLE * dog.cost):
        boost = 1.0 + max(evidence - HINT, 0.0)
        dog.dither = min(FAINT * boost * dog.cost, PROBE * dog.stake)
        dog.wary = int(evidence > PROOF)
    dog.usual += (min(dog.claimed, 4.0 * dog.usual) - dog.usual) / dog.age
    dog.level += (min(dog.energy, max(3.0 * dog.level, dog.grace)) - dog.level) / dog.age


@kernel
def _is_alarming(dog: Watchdog) -> bool:
    surge = dog.energy / (max(SURGE * dog.level, dog.grace) + SMALLEST * SMALLEST)
    costly = dog.excess >= EXCESS and (surge >= 1.0 or dog.convictions > 0 or dog.excess >= MILD)
    # A howl may build up in the model alone, and cost its stake only when it is stopped.
    calm = dog.cost < dog.usual and dog.stake < (SURGE if dog.wary else HIDDEN) * dog.usual
    if (surge < 1.5 or calm) and not costly:
        return False
    rise = dog.total - dog.usual_total
    lag = abs(dog.fresh - dog.usual_fresh - rise)
    dog.natural = int(dog.reviews > 4 and lag < NATURAL * rise)
    return dog.wary == 1 or dog.natural == 0 or surge >= GRACE


@kernel
def _release(dog: Watchdog, event: int) -> int:
    """Let the feed-forward through again, and take the present levels for usual."""
    dog.usual = max(dog.usual, dog.cost)
    dog.level = max(dog.level, dog.energy)
    dog.mode = WATCHING
    dog.trust = 1.0
    return event


@kernel
def _acquit(dog: Watchdog) -> int:
    dog.doubt = min(1.5 * dog.doubt + 0.5, 1000.0)
    return _release(dog, ACQUITTED)


@kernel
def _convict(dog: Watchdog) -> int:
    dog.mode = SETTLING
    dog.timer = 0
    dog.lowest = dog.cost
    dog.convictions += 1
    dog.wary = 1
    dog.doubt = min(2.0 * dog.doubt + 1.0, 1000.0)
    return CONVICTED


@kernel
def _look(dog: Watchdog) -> int:
    """Judge a surge while the model stands. A burst may also end by chance, so once is no proof."""
    fallen = dog.energy < FALL * dog.alarm_energy
    if fallen and dog.energy < SUDDEN * dog.level:
        if dog.record > 0.5 or (not dog.natural and dog.alarm_energy > STARK * dog.level):
            return _convict(dog)
        dog.record = 1.0
        dog.mode = WATCHING
        dog.trust = 1.0
        return ACQUITTED
    patience = 1.0 + dog.doubt
    if dog.energy > RISE * dog.early:
        dog.grace = SUDDEN * GRACE * dog.energy
    elif dog.natural and dog.timer > 16.0 * patience and dog.energy > 0.3 * dog.alarm_energy:
        dog.grace = GRACE * dog.energy
    elif dog.timer < dog.settling * patience or (fallen and dog.timer < 4 * dog.settling):
        return 0
    dog.parole = 2 * dog.settling if dog.energy < STALL * dog.alarm_energy else 0
    return _acquit(dog)


@kernel
def _look_warily(dog: Watchdog) -> int:
    """Judge a surge once the model is refuted: any clear fall convicts."""
    cheaper = dog.timer >= dog.settling and dog.cost < 0.5 * dog.alarm_cost
    if cheaper or dog.energy < 0.25 * dog.alarm_energy:
        return _convict(dog)
    return 0 if dog.timer < dog.settling * (1.0 + dog.doubt) else _acquit(dog)


@kernel
def _settle(dog: Watchdog) -> int:
    """Wait for the howl to ring down, and longer after each conviction."""
    if dog.usual < dog.cost < 0.5 * dog.lowest:
        dog.lowest = dog.cost
        dog.timer = 0
    ringing = dog.cost > dog.usual and dog.timer < 2 * dog.settling
    if ringing or dog.timer < dog.settling * (dog.doubt - 1.0):
        return 0
    return _release(dog, RESTORED)


@kernel
def _fade(dog: Watchdog) -> None:
    """Stop the feed-forward: gently while it costs little, since a sudden stop is a kick."""
    haste = dog.cost / (dog.stake + SMALLEST * SMALLEST)
    dog.trust = max(dog.trust - max(haste, 1.0 / FADE), 0.0)


@kernel
def watch(dog: Watchdog, phi: Vector, cost: float, evidence: float, asked: bool) -> int:
    """Set the trust, and the dither if it is needed or ``asked`` for. Return an event, or 0."""
    dog.dither = 0.0
    if dog.mode != WATCHING:
        _fade(dog)
    if dog.mode == SETTLING:
        return _settle(dog)
    if dog.mode == LOOKING:
        dog.alarm_energy = max(dog.alarm_energy, dog.energy)
        if dog.timer <= EARLY:
            dog.early = dog.alarm_energy
        return _look_warily(dog) if dog.wary else _look(dog)
    if dog.timer % 2 == 0:
        dog.newest = (dog.newest + 1) % SNAPSHOTS
        blend(dog.snapshots[dog.newest, : len(phi)], 0.0, 1.0, phi)
    _follow_usual(dog, cost, evidence, asked)
    dog.parole = max(dog.parole - 1, 0)
    # A disturbance would hardly sink whenever the feed-forward stops, and surge when it is back.
    if dog.parole > 0 and dog.energy > SURGE * dog.level:
        dog.wary = 1
        dog.grace = 0.0
    if not _is_alarming(dog):
        return 0
    dog.mode = LOOKING
    dog.timer = 0
    dog.excess = 0.0
    _fade(dog)
    dog.alarm_energy = dog.energy
    dog.alarm_cost = dog.cost
    return ALARM
