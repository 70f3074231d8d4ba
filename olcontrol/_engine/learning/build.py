"""Make the parts that learn, from a `Config`."""

from __future__ import annotations

from dataclasses import dataclass
from itertools import product

import numpy as np

from olcontrol._checks import Array
from olcontrol._codegen.products import FOUR
from olcontrol._engine.config import Config
from olcontrol._engine.learning.forecaster import Forecaster
from olcontrol._engine.learning.ftrl import BLOCK_ROWS, FTRLSolver
from olcontrol._engine.learning.mixture import Mixture
from olcontrol._engine.learning.statistics import Statistics
from olcontrol.dac.bank import SLOW_POLES, TAP, bank_of, weighted_gram

RHO = 0.995  # The regulariser's decay rate.
HINT_DECAY = 0.95  # The optimistic term assumes that the disturbance fades at this rate,
HINT_WEIGHT = 0.7  # and counts this share of what it would then earn.
FORECAST_LAGS, RIDGE_GROWTH = 8, 25.0  # As in `attach`.
HORIZON, TAIL = 128, 0.01  # The forecast goes so far, or until this share of the weight is left.
# With an authority, a change of candidate takes 100 steps, and the first forecast waits for 350
# samples.
TRANSFER_STEPS, SMOOTH_SAMPLES = 100, 350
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
    n, extra, g_length = late.plant.n, len(penalty.A), plant.m if problem.loop else 0
    state_slope = np.zeros((n + extra, plant.p + g_length))
    L = problem.loop.L if problem.loop else np.eye(plant.n)
    state_slope[:n, : plant.p] = late.P[:, : plant.n] @ L
    input_slope = np.hstack([np.zeros((plant.m, plant.p)), late.S[:, :g_length]])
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


def make_mixture(config: Config, joined: AugmentedLoop, candidates: int) -> Mixture:
    """Weights over the base, the FTRL solutions and the forecaster."""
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
        pace=1 / TRANSFER_STEPS if config.smooth else 1,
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


def make_statistics_and_ftrl(
    config: Config, joined: AugmentedLoop, capacity: int
) -> tuple[Statistics, FTRLSolver]:
    """The sums of the losses, and the solver that minimises them."""
    plant, slow = config.problem.plant, len(SLOW_POLES)
    m, n, drivers = plant.m, len(joined.F), joined.state_slope.shape[1]
    g_length, (own_lags, signal_lags) = drivers - plant.p, config.lags
    extra = g_length + config.signals
    lengths = [1] * g_length + [signal_lags + slow] * config.signals + [own_lags + slow] * capacity
    starts, features = np.cumsum([0, *lengths]), sum(lengths)
    # The user's signals come last, so that a useless one leaves the other candidates as they were.
    sequence, joins, candidates = list(range(g_length)), [1] * g_length, 1
    for group, lags, steps in (
        (range(extra, extra + capacity), own_lags, BANK_LENGTHS),
        (range(g_length, extra), signal_lags, [1, 4, *BANK_LENGTHS[5:]]),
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
    decays = [np.ones(g_length)] + [_decay(length - slow) for length in lengths[g_length:]]
    ftrl = FTRLSolver(
        p=plant.p,
        tall=features + 1,
        wide=features + max(m, len(lengths)),
        channels=len(lengths),
        entries=features * m,
        candidates=candidates,
        proposals=(candidates + 1) * m,
        capacity=capacity,
        extra=extra,
        budget=max(2600, features**2),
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


def _weights_ahead(joined: AugmentedLoop) -> Array:
    """The best mu is the sum of these times the (e, g) to come. The last is taken to stay."""
    unit = np.linalg.inv(np.linalg.cholesky(joined.S))
    costate, weights = joined.state_slope, []
    for _ in range(HORIZON):
        weights.append(unit @ joined.B.T @ costate)
        costate = joined.F.T @ costate
    left = np.cumsum(np.linalg.norm(weights, axis=1)[::-1], axis=0)[::-1]
    horizon = max(int((left > TAIL * left[0]).sum(axis=0).max()), 1)
    whole = np.linalg.solve(np.eye(len(costate)) - joined.F.T, joined.state_slope)
    weights[horizon - 1] = unit @ joined.B.T @ whole - sum(weights[: horizon - 1])
    return -unit.T @ np.array(weights[:horizon])


def make_forecaster(
    config: Config, joined: AugmentedLoop, statistics: Statistics, ftrl: FTRLSolver
) -> Forecaster:
    """It shares the sums V with the learner."""
    slow, ahead = len(SLOW_POLES), _weights_ahead(joined)
    banks = np.split(np.arange(statistics.features), statistics.starts[1:-1].astype(int))
    used = [np.r_[bank[:-slow][:FORECAST_LAGS], bank[-slow:]] for bank in banks]
    features = sum(map(len, used))
    return Forecaster(
        m=ftrl.m,
        p=ftrl.p,
        drivers=ftrl.drivers,
        g_length=ftrl.drivers - ftrl.p,
        needs_g=joined.state_slope[:, ftrl.p :].any(),
        extra=ftrl.extra,
        channels=len(banks),
        bounds=len(banks) + 1,
        features=features,
        wide=features + len(banks),
        horizon=len(ahead),
        weighed=len(ahead) * ftrl.m,
        fewest=config.smooth * min(SMOOTH_SAMPLES, 0.5 / (1 - config.forgetting + 1e-9)),
        budget=ftrl.budget // 2,
        starts=np.cumsum([0, *map(len, used)]),
        places=np.concatenate(used),
        decay=np.concatenate([RIDGE_GROWTH ** (np.arange(len(k)) / len(k)) for k in used]),
        ahead=np.vstack(list(ahead)),
        costs=np.diag(joined.S),
        direct=-np.linalg.solve(joined.S, joined.input_slope[:, ftrl.p :]).T,
    )
