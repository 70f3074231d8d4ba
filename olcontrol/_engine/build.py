"""Make the engine's parts from a `Config`. This needs no design tool, so nor does `load`."""

from __future__ import annotations

from dataclasses import dataclass
from itertools import product

import numpy as np

from olcontrol._checks import Array
from olcontrol._codegen.products import FOUR
from olcontrol._engine.antiwindup import LEVELS, AntiWindup
from olcontrol._engine.config import Config
from olcontrol._engine.initial_transient import InitialTransient
from olcontrol._engine.learning.channels import Channels
from olcontrol._engine.learning.ftrl import BLOCK_ROWS, FTRLSolver
from olcontrol._engine.learning.mixture import Mixture
from olcontrol._engine.learning.statistics import Statistics
from olcontrol._engine.safety.dead_actuator import DeadActuatorTest
from olcontrol._engine.safety.ledger import Ledger
from olcontrol._engine.safety.probe import LAGS, Probe
from olcontrol._engine.safety.robustness import RobustnessPenalty
from olcontrol._engine.safety.shadows import MAX_EXTRA_DELAY, Shadows
from olcontrol._engine.safety.spectral_change import SpectralChangeTest
from olcontrol._engine.safety.watchdog import SNAPSHOTS, Watchdog
from olcontrol._engine.safety.whitening import ORDER, WhiteningFilter
from olcontrol._engine.state import Engine
from olcontrol._engine.trim import Trim
from olcontrol._runtime import builders
from olcontrol._runtime.problem import Problem
from olcontrol.dac.bank import SLOW_POLES, TAP, bank_of, weighted_gram
from olcontrol.linear.feedback import Law
from olcontrol.linear.lqr import gentler, spectral_radius

RHO = 0.995  # The regulariser's decay rate.
HINT_DECAY = 0.95  # The optimistic term assumes that the disturbance fades at this rate,
HINT_WEIGHT = 0.7  # and counts this share of what it would then earn.
MOST_DIRECTIONS = 12  # Without E, the most directions that are learned from.
BANK_LENGTHS = (0, 1, 2, 4, 6, 10, 14, 22, 38, 70, 134, 262, 518)  # Filters in a candidate's bank.


@dataclass(frozen=True, eq=False)
class AugmentedLoop:
    """The loop as the learner sees it: r' = F r + B mu, where r is (delta_0, xi)."""

    F: Array
    B: Array
    K: Array
    S: Array
    state_slope: Array  # r costs 2 r' state_slope (e, g).
    input_slope: Array  # mu costs mu'S mu + 2 mu' input_slope (e, g).


def augment(config: Config) -> AugmentedLoop:
    """LQR's closed loop, with the robustness penalty's states."""
    problem, penalty = config.problem, config.penalty
    late, plant = problem.regulator.delayed(problem.delay), problem.plant
    n, extra, gaps = late.plant.n, len(penalty.A), plant.m if problem.loop else 0
    state_slope = np.zeros((n + extra, plant.p + gaps))
    L = problem.loop.L if problem.loop else np.eye(plant.n)
    state_slope[:n, : plant.p] = late.P[:, : plant.n] @ L
    input_slope = np.hstack([np.zeros((plant.m, plant.p)), late.S[:, :gaps]])
    if problem.loop:
        C = plant.sensor
        state_slope[: plant.n, : plant.p] += (
            C.T @ problem.Q @ (np.eye(plant.p) - C @ problem.loop.L)
        )
        state_slope[n:] = -penalty.K.T @ input_slope
    B = np.vstack([late.plant.B, penalty.B])
    F = np.block([[late.F, np.zeros((n, extra))], [np.zeros((extra, n)), penalty.A]])
    F[:, n:] -= B @ penalty.K
    return AugmentedLoop(F, B, np.hstack([late.K, penalty.K]), penalty.S, state_slope, input_slope)


def given_directions(problem: Problem) -> Array:
    """Rows that span E and are orthonormal in the channels' metric; none if E is not given."""
    E, metric = problem.plant.E, builders.innovation_metric(problem)
    if E is None or problem.loop:
        return np.zeros((0, problem.plant.p))
    sizes = np.sqrt(np.abs(np.einsum("ic,ij,jc->c", E, metric, E)))
    E = E[:, sizes > 0] / sizes[sizes > 0]
    values, vectors = np.linalg.eigh(E.T @ metric @ E)
    keep = values > 1e-10
    return (E @ vectors[:, keep] / np.sqrt(values[keep])).T


def build(config: Config) -> Engine:
    """An engine that has learned nothing yet."""
    problem, joined = config.problem, augment(config)
    plant, late = problem.plant, problem.regulator.delayed(problem.delay)
    capacity = len(given_directions(problem)) or min(plant.p, MOST_DIRECTIONS)
    statistics, ftrl = _statistics_and_ftrl(config, joined, capacity)
    shadows, penalty = _shadows(config), config.penalty
    dead = np.r_[shadows.gain[: shadows.count] == 0]
    engine = Engine(
        ports=builders.make_ports(problem, config.signals),
        actuator=builders.make_actuator(problem),
        trim=_trim(problem),
        estimator=builders.make_estimator(problem),
        transient=_initial_transient(problem),
        shadows=shadows,
        channels=Channels(p=plant.p, capacity=capacity, metric=builders.innovation_metric(problem)),
        statistics=statistics,
        ftrl=ftrl,
        mixture=_mixture(config, joined, ftrl.candidates),
        robustness=RobustnessPenalty(
            n=len(penalty.A),
            m=plant.m,
            joined=len(penalty.A) + plant.m,
            penalty=np.hstack([penalty.A, penalty.B]).T,
            gain=-penalty.K.T,
        ),
        antiwindup=_antiwindup(problem),
        ledger=Ledger(count=shadows.count, dead=dead),
        dead_actuator=_dead_actuator(problem, dead.any()),
        whitening=_whitening(problem),
        spectral_change=SpectralChangeTest(p=plant.p, size=ORDER + 1),
        probe=_probe(problem),
        watchdog=Watchdog(
            features=statistics.features, kept=SNAPSHOTS, settling=_settling(problem)
        ),
        m=plant.m,
        n=late.plant.n,
        drivers=statistics.drivers,
        inputs=statistics.channels,
        gaps=statistics.drivers - plant.p,
        guarded=1,
        hint_weight=HINT_WEIGHT,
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
    engine.transient.disturbed = engine.transient.span == 0
    engine.trust = engine.ledger.trust = engine.watchdog.trust = 1
    engine.probe.seed = 1
    engine.ftrl.centred = 1


def _shadows(config: Config) -> Shadows:
    problem = config.problem
    plant, base, m = problem.plant, problem.base, problem.plant.m
    models = [plant, *config.variants.values()]
    firsts = np.cumsum([0] + [model.n + m for model in models])
    rows: list[tuple[float, ...]] = [
        (firsts[i], model.n, 1, 0, 0) for i, model in enumerate(models)
    ]
    rows += [(0, plant.n, *fault) for fault in config.faults]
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
        history=m * (MAX_EXTRA_DELAY + 1),
        may_diverge=problem.limited or not isinstance(base, Law),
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


def _antiwindup(problem: Problem) -> AntiWindup:
    plant, late = problem.plant, problem.regulator.delayed(problem.delay)
    steps = gentler(problem.regulator, LEVELS)
    # LQR crosses over near the largest eigenvalue of K B, with about a radian of phase to spare.
    rates = [spectral_radius(each.K @ plant.B) for each in (problem.regulator, *steps)]
    return AntiWindup(
        n=late.plant.n,
        m=plant.m,
        joined=late.plant.n + plant.m,
        levels=LEVELS + 1,
        width=LEVELS * plant.m,
        loop=np.hstack([late.F, late.plant.B]).T,
        entry=np.pad(plant.B.T, ((0, 0), (0, late.plant.n - plant.n))),
        gain_changes=np.vstack([late.K - each.delayed(problem.delay).K for each in steps]).T,
        margins=1 / np.clip(rates, 1e-3, 1),
    )


def _whitening(problem: Problem) -> WhiteningFilter:
    scale = np.sqrt(np.diag(builders.innovation_metric(problem)))
    return WhiteningFilter(p=problem.plant.p, size=ORDER + 1, scale=scale)


def _probe(problem: Problem) -> Probe:
    """It correlates from the step at which the model says that an input first shows."""
    plant, response, sizes = problem.plant, problem.plant.B, []
    for _ in range(64):
        sizes.append(np.abs(plant.sensor @ response).max())
        response = plant.A @ response
    silent = int(np.argmax(np.array(sizes) >= 0.05 * max(sizes))) if problem.loop else 0
    first = problem.delay + max(silent - LAGS // 2, 0)
    return Probe(m=plant.m, p=plant.p, lags=LAGS, length=first + LAGS)


def _dead_actuator(problem: Problem, needed: bool) -> DeadActuatorTest:
    plant = problem.plant
    n, C = plant.n * needed, plant.sensor
    dead_actuator = DeadActuatorTest(
        whitening=_whitening(problem), n=n, m=plant.m, joined=plant.m + n, both=n + plant.p
    )
    if needed:
        correct = np.eye(n) - (problem.loop.L @ C if problem.loop else np.eye(n))
        dead_actuator.response = (np.vstack([correct, C]) @ np.hstack([plant.B, plant.A])).T
    return dead_actuator


def _settling(problem: Problem) -> int:
    """Steps in which the plant's lightly damped modes decay."""
    poles = np.linalg.eigvals(problem.plant.A).astype(complex)
    rates = np.log(poles[(np.abs(poles) > 0.5) & (np.abs(poles) < 1)])
    ringing = -1 / rates.real[np.abs(rates.imag) > -5 * rates.real]
    return int(np.clip(2 * ringing.max(initial=0), 32, 400))


def _trim(problem: Problem) -> Trim:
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
        set_direction = rest[:n].T @ plant.sensor.T @ problem.Q
        holding, moving = -rest[n:] @ np.linalg.pinv(cost) @ set_direction, np.zeros((m, p))
    return Trim(p=p, m=m, whole=problem.loop is None, holding=holding.T, moving=moving.T)


def _initial_transient(problem: Problem) -> InitialTransient:
    plant, loop = problem.plant, problem.loop
    span = min(2 * -(-plant.n // plant.p), plant.n + 2) if loop and plant.n <= 256 else 0
    n = plant.n if span else 0
    start = InitialTransient(n=n, p=plant.p, span=span, rows=span * plant.p, both=n + plant.p)
    if loop and span:
        C, scale = plant.sensor, np.sqrt(np.diag(builders.innovation_metric(problem)))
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


def _mixture(config: Config, joined: AugmentedLoop, candidates: int) -> Mixture:
    plant, n = config.problem.plant, len(joined.F)
    return Mixture(
        candidates=candidates,
        m=plant.m,
        n=n,
        joined=n + plant.m,
        drivers=joined.state_slope.shape[1],
        width=candidates * plant.m,
        limits=config.problem.limited,
        forgetting=config.forgetting,
        log_count=np.log(candidates),
        loop=np.hstack([joined.F, joined.B]).T,
        feedback=joined.K.T,
        entry=np.pad(plant.B.T, ((0, 0), (0, n - plant.n))),
        S=joined.S,
        state_slope=joined.state_slope.T,
    )


def _bank_order(lags: int) -> list[int]:
    """A bank's filters in the order in which candidates take them up."""
    tap = min(lags, TAP)
    return [*range(tap), *range(lags, lags + len(SLOW_POLES)), *range(tap, lags)]


def _decay(lags: int) -> Array:
    """The diagonal of the paper's regulariser, in which lag s weighs rho^-s."""
    slow = np.diag(weighted_gram(np.r_[np.zeros(min(lags, TAP)), SLOW_POLES], RHO))
    return np.r_[RHO ** -np.arange(1.0, lags + 1), slow[-len(SLOW_POLES) :]]


def projections(joined: AugmentedLoop) -> tuple[Array, Array, Array]:
    """The fewest projections of the state that the cost needs; their slope and cost-to-go."""
    (n, drivers), fading = joined.state_slope.shape, HINT_DECAY * joined.F
    cost_to_go = np.linalg.solve(np.eye(n) - fading, fading).T @ joined.state_slope
    if n <= 2 * drivers:
        return np.eye(n), joined.state_slope, cost_to_go
    state_slope, later = np.split(np.eye(2 * drivers), 2, axis=1)
    return np.hstack([joined.state_slope, cost_to_go]).T, state_slope, later


def _statistics_and_ftrl(
    config: Config, joined: AugmentedLoop, capacity: int
) -> tuple[Statistics, FTRLSolver]:
    plant, slow = config.problem.plant, len(SLOW_POLES)
    m, n, drivers = plant.m, len(joined.F), joined.state_slope.shape[1]
    gaps, (own_lags, signal_lags) = drivers - plant.p, config.lags
    extra = gaps + config.signals
    lengths = [1] * gaps + [signal_lags + slow] * config.signals + [own_lags + slow] * capacity
    starts, features = np.cumsum([0, *lengths]), sum(lengths)
    # The user's signals come last, so that a useless one leaves the other candidates as they were.
    sequence, joins, candidates = list(range(gaps)), [1] * gaps, 1
    for group, lags, steps in (
        (range(extra, extra + capacity), own_lags, BANK_LENGTHS),
        (range(gaps, extra), signal_lags, [1, 4, *BANK_LENGTHS[5:]]),
    ):
        order, done = _bank_order(lags), 0
        for rung in sorted({min(rung, len(order)) for rung in steps}) if group else ():
            added = [starts[c] + f for f, c in product(order[done:rung], group)]
            sequence, joins = sequence + added, joins + [candidates] * len(added)
            done, candidates = rung, candidates + 1
    projection, state_slope, cost_to_go = projections(joined)
    first_projection = 0 if len(projection) == n else n
    outputs = np.vstack([np.eye(n), projection])[: first_projection + len(projection)]
    sizes = {"m": m, "projections": len(projection), "drivers": drivers, "features": features}
    statistics = Statistics(
        bank=bank_of(m),
        n=n,
        first_projection=first_projection,
        outputs=len(outputs),
        channels=len(lengths),
        bounds=len(starts),
        pairs=len(lengths) * m,
        slopes=features * m,
        batch=FOUR,
        forgetting=config.forgetting,
        starts=starts,
        loop=(config.forgetting * outputs @ joined.F).T,
        entry=(outputs @ joined.B).T,
        state_slope=state_slope.T,
        **sizes,
    )
    future = np.linalg.solve(np.eye(n) - joined.F.T, joined.state_slope[:, : plant.p])
    decays = [np.ones(gaps)] + [_decay(length - slow) for length in lengths[gaps:]]
    ftrl = FTRLSolver(
        p=plant.p,
        tall=features + 1,
        wide=features + m,
        channels=len(lengths),
        entries=features * m,
        candidates=candidates,
        proposals=candidates * m,
        capacity=capacity,
        extra=extra,
        budget=max(3000, features**2),
        block_rows=BLOCK_ROWS,
        sequence=sequence,
        joins=joins,
        channel=np.repeat(np.arange(len(lengths)), lengths),
        decay=np.concatenate(decays),
        S_inverse=np.linalg.inv(joined.S),
        steady=-np.linalg.solve(joined.S, joined.B.T @ future).T,
        cost_to_go=cost_to_go.T,
        **sizes,
    )
    return statistics, ftrl
