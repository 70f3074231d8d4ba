"""Catch a howl on a plant that has no shadow: stop the feed-forward, and look what happens.

With a right model the innovation e does not depend on the feed-forward. So if e surges, and dies
away once the feed-forward stops, the learner was the cause. Unlike the ledger, this is a heuristic.
Its constants were searched on the families of tests/mishaps.py, and some of them and of its rules
were then settled with the reference data in view.
"""

from __future__ import annotations

import math

from olcontrol._compiled.algebra import SMALLEST, blend
from olcontrol._compiled.jit import kernel
from olcontrol._compiled.part import Count, Matrix, Part, Vector, setting, state

WATCHING, LOOKING = 0, 1  # Modes.
ALARM, CONVICTED, ACQUITTED, RESTORED = 1, 2, 3, 4  # Events.
SHORT, LONG = 12, 2000  # Steps in the recent means, and in the usual ones.

# The usual level of e, and what may be staked on it. A howl must not raise its own allowance.
YOUNG = 17.0  # Steps for which a new level may rise freely.
CREEP = 3.3  # After that it may reach this many times the vetted level,
RELAX = 0.0002  # which rises by at most this share a step: more slowly than the learner forgets.
SUDDEN = 30.0  # An e with this many times the energy of all that was played is no echo,
JUMP = 12.0  # and starts a new level if it is this many times the old.
ROOM, WARY_ROOM = 4.5, 3.0  # The stake allowed, over the level.
SHRINK = 0.3  # The latter shrinks by this much for each unit of doubt.

# The alarm: e surges over its level by the first, or if wary the second, or if convicted the third,
SURGE, WARY_SURGE, STRICT_SURGE = 50.0, 20.0, 3.0
COSTLY = 2.5  # while the cost is this many times the usual,
HIDDEN = 50.0  # or the stake is this many: a howl may build up in the model alone.
SLACK = 1.25  # Cost beyond this many times the usual adds up as excess.
SUSPECT, EXCESS = 80.0, 100.0  # The excess at which the probe starts, and the most there can be,
MILD = 360.0  # but for a wary watchdog, which at this much looks without a surge.
TUNING = 25  # Or its timbre shifts from what it was in so many steps of a new level,
VETTING = 100  # or at the end of a look this long.

# The probe.
FAINT = 0.02  # It costs this share of the cost,
PROBE = 0.25  # and at most this share of the feed-forward's stake.
IDLE = 0.1  # A feed-forward whose stake is below this share of the cost is not probed.
HINT, PROOF = 20.0, 45.0  # Its evidence that makes it louder, and that refutes the model.

# The length of a look.
FADE, HASTE = 50.0, 0.5  # The most steps in which the feed-forward stops, and how cost hurries it.
EARLY = 8.0  # Steps after the stop in which e may still be growing by the learner's doing.
BRIEF = 3.5  # Steps for a surge that looks natural. Each unit of suspicion adds a pace:
PACE, PER_SETTLING, PER_RISING = 8.0, 0.22, 0.25  # so many steps, and shares of two other times.
SIZE = 0.25  # A surge may be purer than usual by this share of its own log, and still be natural.
WARY_TIME = 0.4  # The suspicion that goes with being wary.
TAIL = 5.0  # A peak fades by this power of the look's length, so that a beat is not a fall.
RING, RINGS = 3.0, 8.0  # If it falls but is still this much too loud, look this many times as long.
ECHO = 250.0  # An e that reaches this many times the loudest stake ends the look at once.
QUICK, DROP = 20, 0.5  # So does a new pitch that falls by this much in so many steps: it is mild.
DOUBT, GROW, FORGIVE = 0.25, 2.2, 0.0005  # What a look adds to doubt, its factor, and its fading.
RELAPSE, PAROLE = 1000.0, 30.0  # Steps added, per doubt, for an alarm this soon after a look.

# The verdict, in logs of energy.
NATURAL = 0.6  # This share of a fall in the unpredictable part of e is the disturbance's own.
CHANCE = 0.85  # What is left of a fall, beyond this, goes on the record,
GUILT = 1.25  # and a record beyond this makes the watchdog wary.
SENTENCE = 5.0  # A conviction adds this, and the probe's proof raises it to this.
AMORTISED = 1.05  # After a howl, a look lasts while its mean cost is this many times its latest.
PARDON = 0.00005  # The share of the record that fades in a step: by default, as the notches do.
LIFT = 8.0  # A surge that lasted through its look may grow this much more before it counts again.
ONCE = 0.1  # But not while this much doubt is left from an earlier look.
RAMP = 90.0  # Steps in which the feed-forward comes back, where the model is in doubt.
SNAPSHOTS = 8  # Of the features before an alarm. A conviction notches them out,
NOTCH = 4000.0  # each as if it had come this many times.


class Watchdog(Part):
    """All its levels are mean energies, in the units of the cost."""

    features: int = setting()
    kept: int = setting()  # SNAPSHOTS
    settling: int = setting()  # Steps in which the plant's resonances ring down.
    mode: int = state(most=LOOKING)
    timer: int = state()  # Steps since the feed-forward stopped, or since it came back.
    age: int = state(most=LONG)  # Steps in the usual means.
    trust: float = state()
    cost: float = state()  # The recent means: of the real cost,
    claimed: float = state()  # of the base's on the model,
    energy: float = state()  # of e,
    stake: float = state()  # and of v'Sv.
    peak: float = state()  # Of v'Sv, fading.
    usual: float = state()  # The usual means: of the base's cost,
    level: float = state()  # and of e.
    vetted: float = state()  # The level that is known not to be the learner's doing.
    rising: float = state()  # Steps for which e has been above its level.
    excess: float = state()
    dither: float = state()  # What the probe is to cost.
    reviews: int = state()
    fresh: float = state()  # The log of the energy in e that its past does not predict,
    freshest: float = state()  # and its peak in a look.
    purity: float = state()  # The log of all the energy over that part,
    usual_purity: float = state()  # and its usual value.
    early: float = state()  # In a look: the peak energy of its first steps,
    loudest: float = state()  # and the peak of cost and energy together, in all of it
    lately: float = state()  # and in its last part.
    paid: float = state()  # The sum of its costs.
    shrill: float = state()  # After a shift in timbre, and else 0: the new pitch's loudness,
    shrillest: float = state()  # and its peak.
    record: float = state()  # The evidence against the model, fading.
    wary: int = state(most=1)  # Whether that is enough to doubt it.
    doubt: float = state()  # Each look makes the next longer.
    relapse: float = state()  # Steps added to this look, since it came soon after the last.
    convictions: Count = state()
    newest: int = state(most=SNAPSHOTS - 1)
    snapshots: Matrix = state("kept", "features")


@kernel
def _is_sudden(dog: Watchdog, energy: float) -> bool:
    least = max(SUDDEN * dog.peak, JUMP * max(dog.level, dog.energy))
    return dog.mode == WATCHING and energy > least


@kernel
def allowance(dog: Watchdog, energy: float) -> float:
    """What may be staked on an e of this energy. Under it, a howl grows slowly or not at all."""
    if _is_sudden(dog, energy):
        return energy
    if dog.age < YOUNG and not dog.wary:
        return ROOM * max(dog.level, energy)
    return (WARY_ROOM / (1.0 + SHRINK * dog.doubt) if dog.wary else ROOM) * dog.level


@kernel
def note(dog: Watchdog, cost: float, claimed: float, energy: float, stake: float) -> None:
    """Add a step to the recent means. A sudden onset starts the usual ones afresh."""
    tiny = SMALLEST * SMALLEST
    if _is_sudden(dog, energy):
        dog.age = 0
        dog.level = energy
        dog.usual = max(dog.usual, energy, claimed)
    dog.peak = max(stake, (0.99 if dog.mode == WATCHING else 1.0) * dog.peak, tiny)
    dog.age = min(dog.age + 1, LONG)
    rate = 1.0 / min(dog.age, SHORT)
    dog.cost += rate * (cost - dog.cost) + tiny
    dog.claimed += rate * (claimed - dog.claimed) + tiny
    dog.energy += rate * (energy - dog.energy) + tiny
    dog.stake += rate * (stake - dog.stake) + tiny
    dog.timer = (dog.timer + 1) % 1000000000


@kernel
def note_pitch(dog: Watchdog, shrill: float, shifted: bool) -> None:
    """Follow a new pitch from the step at which the timbre shifts, unless the probe made it."""
    if dog.shrillest > 0.0 or (shifted and dog.dither == 0.0):
        dog.shrill = shrill
        dog.shrillest = max(dog.shrillest, shrill)


@kernel
def review(dog: Watchdog, total: float, unpredicted: float) -> None:
    """Note the energy in e, and how much of it its own past does not predict."""
    if unpredicted > 0.0 and total > 1e10 * SMALLEST * SMALLEST:
        dog.purity = math.log(total / unpredicted)
        dog.fresh = math.log(unpredicted)
        if dog.mode == WATCHING:
            dog.reviews = min(dog.reviews + 1, 250)
            if dog.reviews > 1:
                dog.usual_purity += (dog.purity - dog.usual_purity) / (dog.reviews - 1.0)


@kernel
def _follow_usual(dog: Watchdog, cost: float) -> None:
    """Keep the usual levels, which a surge may raise only slowly, and let old doubts fade."""
    tiny = SMALLEST * SMALLEST
    dog.doubt = (1.0 - FORGIVE) * dog.doubt + tiny
    dog.record = (1.0 - PARDON) * dog.record + tiny
    excess = dog.excess + cost / (dog.usual + tiny) - SLACK
    dog.excess = min(max(excess, 0.0), MILD if dog.wary else EXCESS)
    dog.rising = min(dog.rising + 1.0, 1e4) if dog.energy > dog.level else 0.9 * dog.rising + tiny
    dog.vetted = dog.level if dog.age < YOUNG else min(dog.level, (1.0 + RELAX) * dog.vetted)
    share = min(CREEP * dog.vetted / dog.energy, 1.0)
    dog.usual += (min(share * dog.claimed, 4.0 * dog.usual) - dog.usual) / dog.age + tiny
    dog.level += (share * dog.energy - dog.level) / dog.age + tiny


@kernel
def _has_howled(dog: Watchdog) -> bool:
    """Whether the record is worse than the probe's proof alone can make it."""
    return dog.record > SENTENCE


@kernel
def _is_alarming(dog: Watchdog) -> bool:
    most = STRICT_SURGE if _has_howled(dog) else WARY_SURGE if dog.wary else SURGE
    surging = dog.energy > most * dog.level
    costly = dog.cost > COSTLY * dog.usual or dog.stake > HIDDEN * dog.usual
    lingering = dog.excess >= MILD and dog.stake > dog.cost
    return (surging and costly) or lingering or dog.shrillest > 0.0


@kernel
def _unexplained(dog: Watchdog) -> float:
    """Above 0 if the surge looks like a plant that rings: a purer e, whose growth has slowed.

    A sharp resonance swells for a while after its drive stops, but not at the pace that it had.
    """
    surge = math.log(1.0 + dog.early / dog.vetted)
    growth = math.log(dog.energy / dog.early)
    if growth > 0.0:
        kept = growth / max(dog.timer - EARLY, 1.0) * (dog.rising + EARLY) / surge
        growth *= 0.0 if dog.wary or dog.shrillest > 0.0 else 2.0 * min(kept, 1.0)
    return dog.purity - dog.usual_purity - growth - SIZE * surge + math.log(1.0 + dog.shrillest)


@kernel
def _patience(dog: Watchdog, fall: float) -> float:
    """Steps to look for. Few if the surge looks natural; many while it is dying away."""
    pace = PACE + PER_SETTLING * dog.settling + PER_RISING * dog.rising
    paces = max(_unexplained(dog), 0.0) + min(fall, 2.0) + WARY_TIME * dog.wary
    ringing = fall > CHANCE and dog.lately > RING * (dog.usual + dog.level)
    steps = (1.0 + dog.doubt) * (BRIEF + pace * paces) * (RINGS if ringing else 1.0)
    return SHORT + dog.relapse + steps


@kernel
def notch_weight(dog: Watchdog) -> float:
    """For each snapshot, over the energy that is left. A look may also end in silence."""
    return NOTCH / max(dog.level, 1e-3 * dog.early)


@kernel
def _release(dog: Watchdog, usual: float, level: float, event: int) -> int:
    """End the look, with these levels for usual."""
    dog.usual = usual
    dog.level = level
    dog.vetted = level
    dog.shrill = 0.0
    dog.shrillest = 0.0
    dog.mode = WATCHING
    dog.timer = 0
    dog.rising = 0.0
    dog.excess = 0.0
    dog.doubt = min(GROW * dog.doubt + DOUBT, 1000.0)
    return event


@kernel
def _judge(dog: Watchdog, fall: float) -> int:
    """A burst may also end by chance, so it takes a deep fall, or several, to convict."""
    lasted = min(dog.energy / dog.early, 1.0)
    lift = 1.0 if dog.wary or dog.doubt > ONCE or dog.shrillest > 0.0 else max(LIFT * lasted, 1.0)
    dog.record += max(fall - CHANCE, 0.0)
    if fall > CHANCE and dog.record > GUILT:
        dog.record += SENTENCE
        dog.convictions += 1
        dog.age = SHORT
        return _release(dog, dog.cost, dog.energy, CONVICTED)
    dog.trust = 0.0 if dog.wary else 1.0
    usual = max(dog.usual, lift * dog.cost)
    return _release(dog, usual, max(dog.level, lift * dog.energy), ACQUITTED)


@kernel
def _amortise(dog: Watchdog) -> bool:
    """Take the look's last part for usual, as the base's own cost. Return whether more is owed."""
    rate = TAIL / (dog.timer + TAIL)
    dog.usual += rate * (dog.cost - dog.usual)
    dog.level += rate * (dog.energy - dog.level)
    dog.paid += dog.cost
    return dog.paid > AMORTISED * dog.timer * dog.usual


@kernel
def _look(dog: Watchdog) -> int:
    """Follow the surge while the feed-forward is off."""
    loudness = dog.energy + dog.cost + dog.shrill * dog.level
    dog.loudest = max(dog.loudest, loudness)
    dog.lately = max(loudness, dog.lately * dog.timer / (dog.timer + TAIL))
    dog.freshest = dog.fresh if dog.timer < SHORT else max(dog.freshest, dog.fresh)
    if dog.timer <= EARLY:
        dog.early = max(dog.early, dog.energy)
    if dog.energy > ECHO * (1.0 + dog.relapse) * dog.peak:
        dog.trust = 1.0
        return _release(dog, max(dog.usual, LIFT * dog.cost), LIFT * dog.energy, ACQUITTED)
    if dog.timer <= QUICK and dog.shrill < DROP * dog.shrillest:
        dog.trust = 1.0
        return _release(dog, dog.usual, dog.level, ACQUITTED)
    if not dog.wary and dog.shrillest == 0.0:  # The probe would keep a new pitch ringing.
        dog.dither = FAINT * min(dog.cost, dog.usual)
    fall = math.log(dog.loudest / dog.lately)
    owing = _has_howled(dog) and _amortise(dog)
    if owing or dog.timer < _patience(dog, fall):
        return 0
    if _has_howled(dog):  # A long look knows better than its last few steps.
        dog.cost = dog.usual
        dog.energy = dog.level
    return _judge(dog, fall - NATURAL * min(dog.freshest - dog.fresh, fall))


@kernel
def _fade(dog: Watchdog) -> None:
    """Stop the feed-forward: gently while it costs little, since a sudden stop is a kick."""
    if dog.trust > 0.0:
        haste = HASTE * dog.cost / (dog.stake + SMALLEST * SMALLEST)
        dog.trust = max(dog.trust - max(haste, 1.0 / FADE), 0.0)
        dog.timer = 0


@kernel
def _raise_alarm(dog: Watchdog) -> int:
    """A surge that waited for the feed-forward to come back gets a far longer look."""
    dog.relapse = RELAPSE * dog.doubt * math.exp(-min(dog.timer / PAROLE, 20.0))
    dog.mode = LOOKING
    dog.timer = 0
    dog.paid = 0.0
    dog.loudest = 0.0
    dog.early = 0.0
    dog.peak = max(dog.peak, dog.level)
    _fade(dog)
    return ALARM


@kernel
def watch(dog: Watchdog, phi: Vector, cost: float, evidence: float, asked: bool) -> int:
    """Set the trust, and the dither if it is needed or ``asked`` for. Return an event, or 0."""
    dog.dither = 0.0
    if evidence > PROOF:
        dog.record = max(dog.record, SENTENCE)
    dog.wary = int(dog.record > GUILT)
    if dog.mode == LOOKING:
        _fade(dog)
        return _look(dog)
    returning = dog.trust < 1.0
    dog.trust = min(dog.trust + 1.0 / RAMP, 1.0)
    if dog.timer % 2 == 0:
        dog.newest = (dog.newest + 1) % SNAPSHOTS
        blend(dog.snapshots[dog.newest, : len(phi)], 0.0, 1.0, phi)
    _follow_usual(dog, cost)
    if asked or (not dog.wary and dog.excess > SUSPECT and dog.stake > IDLE * dog.cost):
        boost = 1.0 if dog.wary else 1.0 + max(evidence - HINT, 0.0)
        dog.dither = min(FAINT * boost * dog.cost, PROBE * dog.stake)
    if _is_alarming(dog):
        return _raise_alarm(dog)
    return RESTORED if returning and dog.trust == 1.0 else 0
