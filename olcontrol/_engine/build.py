"""Make the engine's parts from a `Config`. This needs no design tool, so nor does `load`."""

from __future__ import annotations

import numpy as np

from olcontrol._checks import Array
from olcontrol._engine.antiwindup import LEVELS, AntiWindup
from olcontrol._engine.config import Config, has_authority, may_wind_up
from olcontrol._engine.frame import Frame
from olcontrol._engine.initial_transient import InitialTransient
from olcontrol._engine.learning.build import (
    HINT_WEIGHT,
    augment,
    make_forecaster,
    make_mixture,
    make_statistics_and_ftrl,
)
from olcontrol._engine.learning.channels import Channels
from olcontrol._engine.offset import Offset
from olcontrol._engine.safety.build import (
    make_dead_actuator,
    make_guard,
    make_limiter,
    make_probe,
    make_shadows,
    make_whitening,
    settling_steps,
)
from olcontrol._engine.safety.ledger import Ledger
from olcontrol._engine.safety.robustness import RobustnessPenalty
from olcontrol._engine.safety.spectral_change import SpectralChangeTest
from olcontrol._engine.safety.watchdog import SNAPSHOTS, Watchdog
from olcontrol._engine.safety.whitening import ORDER
from olcontrol._engine.state import Engine
from olcontrol._engine.trim import Trim
from olcontrol._runtime import builders
from olcontrol._runtime.problem import Problem
from olcontrol.linear.lqr import gentler, spectral_radius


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
    capacity = len(given_directions(problem)) or min(plant.p, config.directions)
    statistics, ftrl = make_statistics_and_ftrl(config, joined, capacity)
    shadows, penalty = make_shadows(config), config.penalty
    dead = np.r_[shadows.gain[: shadows.count] == 0]
    engine = Engine(
        ports=builders.make_ports(problem, config.signals),
        actuator=builders.make_actuator(problem),
        frame=_frame(config),
        trim=_trim(problem),
        estimator=builders.make_estimator(problem),
        transient=_initial_transient(problem),
        shadows=shadows,
        channels=Channels(p=plant.p, capacity=capacity, metric=builders.innovation_metric(problem)),
        statistics=statistics,
        ftrl=ftrl,
        forecaster=make_forecaster(config, joined, statistics, ftrl),
        mixture=make_mixture(config, joined, ftrl.candidates + 1),
        robustness=RobustnessPenalty(
            n=len(penalty.A),
            m=plant.m,
            joined=len(penalty.A) + plant.m,
            penalty=np.hstack([penalty.A, penalty.B]).T,
            gain=-penalty.K.T,
        ),
        offset=_offset(config),
        antiwindup=_antiwindup(problem, config.smooth and has_authority(problem, config.authority)),
        ledger=Ledger(count=shadows.count, dead=dead),
        dead_actuator=make_dead_actuator(problem, dead.any()),
        whitening=make_whitening(problem),
        spectral_change=SpectralChangeTest(p=plant.p, size=ORDER + 1),
        probe=make_probe(problem),
        watchdog=Watchdog(
            features=statistics.features, kept=SNAPSHOTS, settling=settling_steps(problem)
        ),
        limiter=make_limiter(config),
        guard=make_guard(config),
        m=plant.m,
        n=late.plant.n,
        drivers=statistics.drivers,
        inputs=statistics.channels,
        g_length=statistics.drivers - plant.p,
        guarded=1,
        may_wind_up=may_wind_up(plant, config.offset is not None),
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
    engine.mixture.played[0] = 1
    engine.transient.disturbed = engine.transient.span == 0
    engine.trust = engine.ledger.trust = engine.watchdog.trust = 1
    engine.guard.share = engine.guard.limits.authority_share = 1
    engine.probe.seed = 1
    engine.ftrl.centred = 1


def _offset(config: Config) -> Offset:
    if config.offset is None:
        return Offset(m=0, joined=0)
    plant = config.problem.plant
    return Offset(m=plant.m, joined=plant.m + plant.p, gain=config.offset.T)


def _frame(config: Config) -> Frame:
    problem, periods = config.problem, 0 if config.periods is None else config.periods
    return Frame(
        p=problem.plant.p,
        whole=problem.loop is None,
        wraps=np.any(periods),
        periods=periods,
        weights=np.diag(builders.innovation_metric(problem)),
    )


def _antiwindup(problem: Problem, gentle: bool) -> AntiWindup:
    plant, late = problem.plant, problem.regulator.delayed(problem.delay)
    steps = gentler(problem.regulator, LEVELS)
    # LQR crosses over near the largest eigenvalue of K B, with about a radian of phase to spare.
    rates = [spectral_radius(each.K @ plant.B) for each in (problem.regulator, *steps)]
    return AntiWindup(
        n=late.plant.n,
        m=plant.m,
        joined=late.plant.n + plant.m,
        gentle=gentle,
        levels=LEVELS + 1,
        width=LEVELS * plant.m,
        loop=np.hstack([late.F, late.plant.B]).T,
        entry=np.pad(plant.B.T, ((0, 0), (0, late.plant.n - plant.n))),
        gain_changes=np.vstack([late.K - each.delayed(problem.delay).K for each in steps]).T,
        margins=1 / np.clip(rates, 1e-3, 1),
    )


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
