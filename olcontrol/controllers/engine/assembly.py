"""Make the engine's parts from a blueprint. This needs no design tool, so nor does `load`."""

from __future__ import annotations

from dataclasses import dataclass
from itertools import product

import numpy as np

from olcontrol._checks import Array
from olcontrol._compiled.products import FOUR
from olcontrol.controllers import fittings
from olcontrol.controllers.engine.alibi import Alibi
from olcontrol.controllers.engine.blueprint import Blueprint
from olcontrol.controllers.engine.caution import Caution
from olcontrol.controllers.engine.channels import Channels
from olcontrol.controllers.engine.governor import LEVELS, Governor
from olcontrol.controllers.engine.leader import TOGETHER, Leader
from olcontrol.controllers.engine.learner import Learner
from olcontrol.controllers.engine.ledger import Ledger
from olcontrol.controllers.engine.mixture import Mixture
from olcontrol.controllers.engine.novelty import ORDER, Novelty
from olcontrol.controllers.engine.probe import LAGS, Probe
from olcontrol.controllers.engine.reference import Reference
from olcontrol.controllers.engine.shadows import LATEST, Shadows
from olcontrol.controllers.engine.start import Start
from olcontrol.controllers.engine.timbre import Timbre
from olcontrol.controllers.engine.watchdog import SNAPSHOTS, Watchdog
from olcontrol.controllers.engine.whole import Engine
from olcontrol.controllers.problem import Problem
from olcontrol.dac.bank import SLOW_POLES, TAP, bank_of, weighted_gram
from olcontrol.linear.feedback import Law
from olcontrol.linear.lqr import gentler, spectral_radius

RHO = 0.995  # The regulariser's decay rate.
OUTLOOK = 0.95  # The optimistic term assumes that the disturbance fades at this rate,
OPTIMISM = 0.7  # and counts this share of what it would then earn.
MOST_DIRECTIONS = 12  # Without E, the most directions that are learned from.
LADDER = (0, 1, 2, 4, 6, 10, 14, 22, 38, 70, 134, 262, 518)  # Filters in a candidate's bank.


@dataclass(frozen=True, eq=False)
class Joined:
    """The loop as the learner sees it: r' = F r + B mu, where r is (delta_0, xi)."""

    F: Array
    B: Array
    K: Array
    S: Array
    pull: Array  # r costs 2 r' pull (e, g).
    push: Array  # mu costs mu'S mu + 2 mu' push (e, g).


def join(blueprint: Blueprint) -> Joined:
    """LQR's closed loop, with the caution's beside it."""
    problem, leak = blueprint.problem, blueprint.leak
    late, plant = problem.regulator.delayed(problem.delay), problem.plant
    n, extra, gaps = late.plant.n, len(leak.A), plant.m if problem.loop else 0
    pull = np.zeros((n + extra, plant.p + gaps))
    L = problem.loop.L if problem.loop else np.eye(plant.n)
    pull[:n, : plant.p] = late.P[:, : plant.n] @ L
    push = np.hstack([np.zeros((plant.m, plant.p)), late.S[:, :gaps]])
    if problem.loop:
        C = plant.sensor
        pull[: plant.n, : plant.p] += C.T @ problem.Q @ (np.eye(plant.p) - C @ problem.loop.L)
        pull[n:] = -leak.K.T @ push
    B = np.vstack([late.plant.B, leak.B])
    F = np.block([[late.F, np.zeros((n, extra))], [np.zeros((extra, n)), leak.A]])
    F[:, n:] -= B @ leak.K
    return Joined(F, B, np.hstack([late.K, leak.K]), leak.S, pull, push)


def given_directions(problem: Problem) -> Array:
    """Rows that span E and are orthonormal in the channels' metric; none if E is not given."""
    E, metric = problem.plant.E, fittings.innovation_metric(problem)
    if E is None or problem.loop:
        return np.zeros((0, problem.plant.p))
    sizes = np.sqrt(np.abs(np.einsum("ic,ij,jc->c", E, metric, E)))
    E = E[:, sizes > 0] / sizes[sizes > 0]
    values, vectors = np.linalg.eigh(E.T @ metric @ E)
    keep = values > 1e-10
    return (E @ vectors[:, keep] / np.sqrt(values[keep])).T


def assemble(blueprint: Blueprint) -> Engine:
    """An engine that has learned nothing yet."""
    problem, joined = blueprint.problem, join(blueprint)
    plant, late = problem.plant, problem.regulator.delayed(problem.delay)
    capacity = len(given_directions(problem)) or min(plant.p, MOST_DIRECTIONS)
    learner, leader = _learner_and_leader(blueprint, joined, capacity)
    shadows, leak = _shadows(blueprint), blueprint.leak
    dead = np.r_[shadows.gain[: shadows.count] == 0]
    engine = Engine(
        ports=fittings.make_ports(problem, blueprint.signals),
        actuator=fittings.make_actuator(problem),
        reference=_reference(problem),
        estimator=fittings.make_estimator(problem),
        start=_start(problem),
        shadows=shadows,
        channels=Channels(p=plant.p, capacity=capacity, metric=fittings.innovation_metric(problem)),
        learner=learner,
        leader=leader,
        mixture=_mixture(blueprint, joined, leader.candidates),
        caution=Caution(
            n=len(leak.A),
            m=plant.m,
            joined=len(leak.A) + plant.m,
            leak=np.hstack([leak.A, leak.B]).T,
            gain=-leak.K.T,
        ),
        governor=_governor(problem),
        ledger=Ledger(count=shadows.count, dead=dead),
        alibi=_alibi(problem, dead.any()),
        novelty=_novelty(problem),
        timbre=Timbre(p=plant.p, size=ORDER + 1),
        probe=_probe(problem),
        watchdog=Watchdog(features=learner.features, kept=SNAPSHOTS, settling=_settling(problem)),
        m=plant.m,
        n=late.plant.n,
        drivers=learner.drivers,
        inputs=learner.channels,
        gaps=learner.drivers - plant.p,
        guarded=1,
        optimism=OPTIMISM,
        K=late.K.T,
        S=late.S,
    )
    restart(engine, problem)
    return engine


def restart(engine: Engine, problem: Problem) -> None:
    """Put the engine in its state before the first step."""
    engine.clear()
    given, channels = given_directions(problem), engine.channels
    channels.rank = len(given)
    channels.basis[: len(given)] = given
    channels.dual[:, : len(given)] = channels.metric @ given.T
    engine.mixture.weights[:] = 1 / engine.mixture.candidates
    engine.start.disturbed = engine.start.span == 0
    engine.trust = engine.ledger.trust = engine.watchdog.trust = 1
    engine.probe.seed = 1
    engine.leader.centred = 1


def _shadows(blueprint: Blueprint) -> Shadows:
    problem = blueprint.problem
    plant, base, m = problem.plant, problem.base, problem.plant.m
    models = [plant, *blueprint.variants.values()]
    firsts = np.cumsum([0] + [model.n + m for model in models])
    rows: list[tuple[float, ...]] = [
        (firsts[i], model.n, 1, 0, 0) for i, model in enumerate(models)
    ]
    rows += [(0, plant.n, *fault) for fault in blueprint.faults]
    count = len(rows)
    rows += [rows[0]] if problem.loop else []
    hidden = any(not np.array_equal(model.sensor, np.eye(model.n)) for model in models)
    seen, memory = plant.p + problem.delay * m, len(base.A) if isinstance(base, Law) else 0
    shadows = Shadows(
        count=count,
        rows=len(rows),
        m=m,
        p=plant.p,
        length=m * (problem.delay + 1),
        joined=max(model.n for model in models) + m,
        stacked=firsts[-1],
        hidden=firsts[-1] * hidden,
        history=m * (LATEST + 1),
        fragile=problem.limited or not isinstance(base, Law),
        memory=memory,
        law_in=seen + memory,
        law_out=m + memory,
        weighed=max(plant.p, m),
        diagonal=not (np.triu(problem.Q, 1).any() or np.triu(problem.regulator.R, 1).any()),
        Q=problem.Q,
        R=problem.regulator.R,
        **dict(zip(("first", "order", "gain", "lag", "late"), np.transpose(rows), strict=True)),
    )
    for first, model in zip(firsts, models, strict=False):
        shadows.models[first : first + m + model.n, : model.n] = np.hstack([model.B, model.A]).T
        if hidden:
            shadows.sensors[first + m : first + m + model.n] = model.sensor.T
    if isinstance(base, Law):
        shadows.law = np.block([[base.D, base.C], [base.B, base.A]]).T
    return shadows


def _governor(problem: Problem) -> Governor:
    plant, late = problem.plant, problem.regulator.delayed(problem.delay)
    ladder = gentler(problem.regulator, LEVELS)
    # LQR crosses over near the largest eigenvalue of K B, with about a radian of phase to spare.
    rates = [spectral_radius(each.K @ plant.B) for each in (problem.regulator, *ladder)]
    return Governor(
        n=late.plant.n,
        m=plant.m,
        joined=late.plant.n + plant.m,
        levels=LEVELS + 1,
        width=LEVELS * plant.m,
        loop=np.hstack([late.F, late.plant.B]).T,
        entry=np.pad(plant.B.T, ((0, 0), (0, late.plant.n - plant.n))),
        easing=np.vstack([late.K - each.delayed(problem.delay).K for each in ladder]).T,
        margins=1 / np.clip(rates, 1e-3, 1),
    )


def _novelty(problem: Problem) -> Novelty:
    scale = np.sqrt(np.diag(fittings.innovation_metric(problem)))
    return Novelty(p=problem.plant.p, size=ORDER + 1, scale=scale)


def _probe(problem: Problem) -> Probe:
    """It listens from the step at which the model says that an input first shows."""
    plant, response, sizes = problem.plant, problem.plant.B, []
    for _ in range(64):
        sizes.append(np.abs(plant.sensor @ response).max())
        response = plant.A @ response
    silent = int(np.argmax(np.array(sizes) >= 0.05 * max(sizes))) if problem.loop else 0
    first = problem.delay + max(silent - LAGS // 2, 0)
    return Probe(m=plant.m, p=plant.p, lags=LAGS, length=first + LAGS)


def _alibi(problem: Problem, needed: bool) -> Alibi:
    plant = problem.plant
    n, C = plant.n * needed, plant.sensor
    alibi = Alibi(novelty=_novelty(problem), n=n, m=plant.m, joined=plant.m + n, both=n + plant.p)
    if needed:
        correct = np.eye(n) - (problem.loop.L @ C if problem.loop else np.eye(n))
        alibi.response = (np.vstack([correct, C]) @ np.hstack([plant.B, plant.A])).T
    return alibi


def _settling(problem: Problem) -> int:
    """Steps to look for: a howl must have time to ring down through the plant's resonances."""
    poles = np.linalg.eigvals(problem.plant.A).astype(complex)
    rates = np.log(poles[(np.abs(poles) > 0.5) & (np.abs(poles) < 1)])
    ringing = -1 / rates.real[np.abs(rates.imag) > -5 * rates.real]
    return int(np.clip(2 * ringing.max(initial=0), 32, 400))


def _reference(problem: Problem) -> Reference:
    plant = problem.plant
    n, m, p = plant.n, plant.m, plant.p
    if problem.loop is None:
        sizes = np.sqrt(np.abs(np.diag(problem.regulator.P)))[:, None]
        undo = np.linalg.pinv(sizes * plant.B) * sizes.T
        holding, moving = undo @ (plant.A - np.eye(n)), -undo
    else:
        # Of the model's equilibria, take the one nearest the reference, with the least input.
        balance = np.hstack([plant.A - np.eye(n), plant.B])
        rest = np.linalg.svd(balance)[2][n:].T
        cost = rest[:n].T @ problem.regulator.Q @ rest[:n]
        effort = rest[n:].T @ problem.regulator.R @ rest[n:]
        cost = cost + 1e-10 * np.trace(cost) / (np.trace(effort) or 1) * effort
        aim = rest[:n].T @ plant.sensor.T @ problem.Q
        holding, moving = -rest[n:] @ np.linalg.pinv(cost) @ aim, np.zeros((m, p))
    return Reference(p=p, m=m, whole=problem.loop is None, holding=holding.T, moving=moving.T)


def _start(problem: Problem) -> Start:
    plant, loop = problem.plant, problem.loop
    span = min(2 * -(-plant.n // plant.p), plant.n + 2) if loop and plant.n <= 256 else 0
    n = plant.n if span else 0
    start = Start(n=n, p=plant.p, span=span, rows=span * plant.p, both=n + plant.p)
    if loop and span:
        C, scale = plant.sensor, np.sqrt(np.diag(fittings.innovation_metric(problem)))
        error, power, rows = plant.A - plant.A @ loop.L @ C, np.eye(n), []
        for _ in range(span):
            rows.append(scale[:, None] * C @ power)
            power = error @ power
        sizes = np.linalg.norm(np.vstack(rows), axis=0)
        sizes[sizes == 0] = 1
        fit = power / sizes @ np.linalg.pinv(np.vstack(rows) / sizes, 1e-11)
        start.fit, start.scale = (fit * np.tile(scale, span)).T, scale
        start.free = np.vstack([error, C]).T
    return start


def _mixture(blueprint: Blueprint, joined: Joined, candidates: int) -> Mixture:
    plant, n = blueprint.problem.plant, len(joined.F)
    return Mixture(
        candidates=candidates,
        m=plant.m,
        n=n,
        joined=n + plant.m,
        drivers=joined.pull.shape[1],
        width=candidates * plant.m,
        limits=blueprint.problem.limited,
        forgetting=blueprint.forgetting,
        spread=np.log(candidates),
        loop=np.hstack([joined.F, joined.B]).T,
        feedback=joined.K.T,
        entry=np.pad(plant.B.T, ((0, 0), (0, n - plant.n))),
        S=joined.S,
        pull=joined.pull.T,
    )


def _bank_order(lags: int) -> list[int]:
    """A bank's filters in the order in which candidates take them up."""
    tap = min(lags, TAP)
    return [*range(tap), *range(lags, lags + len(SLOW_POLES)), *range(tap, lags)]


def _decay(lags: int) -> Array:
    """The diagonal of the paper's regulariser, in which lag s weighs rho^-s."""
    slow = np.diag(weighted_gram(np.r_[np.zeros(min(lags, TAP)), SLOW_POLES], RHO))
    return np.r_[RHO ** -np.arange(1.0, lags + 1), slow[-len(SLOW_POLES) :]]


def views(joined: Joined) -> tuple[Array, Array, Array]:
    """The fewest views of the loop's state that the cost needs, their pull and their outlook."""
    (n, drivers), fading = joined.pull.shape, OUTLOOK * joined.F
    outlook = np.linalg.solve(np.eye(n) - fading, fading).T @ joined.pull
    if n <= 2 * drivers:
        return np.eye(n), joined.pull, outlook
    pull, later = np.split(np.eye(2 * drivers), 2, axis=1)
    return np.hstack([joined.pull, outlook]).T, pull, later


def _learner_and_leader(
    blueprint: Blueprint, joined: Joined, capacity: int
) -> tuple[Learner, Leader]:
    plant, slow = blueprint.problem.plant, len(SLOW_POLES)
    m, n, drivers = plant.m, len(joined.F), joined.pull.shape[1]
    gaps, (own_lags, signal_lags) = drivers - plant.p, blueprint.lags
    extra = gaps + blueprint.signals
    lengths = [1] * gaps + [signal_lags + slow] * blueprint.signals + [own_lags + slow] * capacity
    starts, features = np.cumsum([0, *lengths]), sum(lengths)
    # The user's signals come last, so that a useless one leaves the other candidates as they were.
    sequence, joins, candidates = list(range(gaps)), [1] * gaps, 1
    for group, lags, ladder in (
        (range(extra, extra + capacity), own_lags, LADDER),
        (range(gaps, extra), signal_lags, [1, 4, *LADDER[5:]]),
    ):
        order, done = _bank_order(lags), 0
        for rung in sorted({min(rung, len(order)) for rung in ladder}) if group else ():
            added = [starts[c] + f for f, c in product(order[done:rung], group)]
            sequence, joins = sequence + added, joins + [candidates] * len(added)
            done, candidates = rung, candidates + 1
    look, pull, outlook = views(joined)
    first_view = 0 if len(look) == n else n
    outputs = np.vstack([np.eye(n), look])[: first_view + len(look)]
    sizes = {"m": m, "views": len(look), "drivers": drivers, "features": features}
    learner = Learner(
        bank=bank_of(m),
        n=n,
        first_view=first_view,
        outputs=len(outputs),
        channels=len(lengths),
        bounds=len(starts),
        pairs=len(lengths) * m,
        slopes=features * m,
        batch=FOUR,
        forgetting=blueprint.forgetting,
        starts=starts,
        loop=(blueprint.forgetting * outputs @ joined.F).T,
        entry=(outputs @ joined.B).T,
        pull=pull.T,
        **sizes,
    )
    future = np.linalg.solve(np.eye(n) - joined.F.T, joined.pull[:, : plant.p])
    decays = [np.ones(gaps)] + [_decay(length - slow) for length in lengths[gaps:]]
    leader = Leader(
        p=plant.p,
        tall=features + 1,
        wide=features + m,
        channels=len(lengths),
        entries=features * m,
        candidates=candidates,
        plays=candidates * m,
        capacity=capacity,
        extra=extra,
        budget=max(3000, features**2),
        together=TOGETHER,
        sequence=sequence,
        joins=joins,
        channel=np.repeat(np.arange(len(lengths)), lengths),
        decay=np.concatenate(decays),
        S_inverse=np.linalg.inv(joined.S),
        steady=-np.linalg.solve(joined.S, joined.B.T @ future).T,
        outlook=outlook.T,
        **sizes,
    )
    return learner, leader
