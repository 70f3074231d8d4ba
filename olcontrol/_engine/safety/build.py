"""Make the parts that keep the loop safe, from a `Config`."""

from __future__ import annotations

import numpy as np

from olcontrol._engine.config import Config
from olcontrol._engine.safety.dead_actuator import DeadActuatorTest
from olcontrol._engine.safety.limiter import LIMITED_START, START, Limiter
from olcontrol._engine.safety.probe import LAGS, Probe
from olcontrol._engine.safety.shadows import MAX_EXTRA_DELAY, Shadows
from olcontrol._engine.safety.whitening import ORDER, WhiteningFilter
from olcontrol._runtime import builders
from olcontrol._runtime.guard import rests
from olcontrol._runtime.guard.limits import Limits
from olcontrol._runtime.guard.rests import Guard
from olcontrol._runtime.problem import Problem
from olcontrol.linear.base_controller import LinearController
from olcontrol.linear.lqr import spectral_radius

SETTLING = 64  # Steps in the guard's recent means.
# Steps for which a jump in the cost may go on growing, without an authority and with one.
ONSET, SMOOTH_ONSET = 2, 16
FADE, RAMP = 32, 128  # Steps in which the correction goes, and comes back.


def make_shadows(config: Config) -> Shadows:
    """One for the model, each variant and each fault; then the plan, and the direct row."""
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
    rows += [(0, 0, 0, 0, 0)] if config.direct else []
    hidden = any(not np.array_equal(model.sensor, np.eye(model.n)) for model in models)
    seen, memory = (
        plant.p + problem.delay * m,
        len(base.A) if isinstance(base, LinearController) else 0,
    )
    shadows = Shadows(
        count=count,
        rows=len(rows),
        plan=count if problem.loop else -1,
        direct=config.direct,
        **builders.integral_fields(problem),
        m=m,
        p=plant.p,
        length=m * (problem.delay + 1),
        joined=max(model.n for model in models) + m,
        stacked=firsts[-1],
        hidden=firsts[-1] * hidden,
        history=m * (MAX_EXTRA_DELAY + 1),
        may_diverge=problem.limited or not isinstance(base, LinearController),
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
    if isinstance(base, LinearController):
        shadows.law = np.block([[base.D, base.C], [base.B, base.A]]).T
    return shadows


def make_limiter(config: Config) -> Limiter:
    """The limits on the feed-forward."""
    problem, plant = config.problem, config.problem.plant
    growth = spectral_radius(plant.A) - 1
    unstable = growth > 1e-6 and np.isfinite([problem.u_min, problem.u_max]).any()
    # A mode that grows far more slowly than LQR acts can be brought back with less input.
    urgency = min(2 * growth / (1 - spectral_radius(problem.regulator.F)), 1)
    recovery, response = np.zeros((plant.m, plant.m)), plant.B
    for _ in range(1000 * unstable):
        recovery += np.abs(problem.regulator.K @ response)
        response = problem.regulator.F @ response
    return Limiter(
        start=START if config.smooth else LIMITED_START if problem.limited else 1,
        m=plant.m,
        unstable=unstable,
        recovery=urgency * recovery,
    )


def make_guard(config: Config) -> Guard:
    """The guard on the correction."""
    plant = config.problem.plant
    limits = Limits(
        m=plant.m,
        p=plant.p,
        authority=np.inf if config.authority is None else config.authority,
        envelope=np.inf if config.envelope is None else config.envelope,
    )
    return rests.make_guard(
        limits, 1, SETTLING, SMOOTH_ONSET if config.smooth else ONSET, FADE, RAMP
    )


def make_whitening(problem: Problem) -> WhiteningFilter:
    """For the innovation, in the units of the cost."""
    scale = np.sqrt(np.diag(builders.innovation_metric(problem)))
    return WhiteningFilter(p=problem.plant.p, size=ORDER + 1, scale=scale)


def make_probe(problem: Problem) -> Probe:
    """It correlates from the step at which the model says that an input first shows."""
    plant, response, sizes = problem.plant, problem.plant.B, []
    for _ in range(64):
        sizes.append(np.abs(plant.sensor @ response).max())
        response = plant.A @ response
    silent = int(np.argmax(np.array(sizes) >= 0.05 * max(sizes))) if problem.loop else 0
    first = problem.delay + max(silent - LAGS // 2, 0)
    return Probe(m=plant.m, p=plant.p, lags=LAGS, length=first + LAGS)


def make_dead_actuator(problem: Problem, needed: bool) -> DeadActuatorTest:
    """It is empty unless ``needed``."""
    plant = problem.plant
    n, C = plant.n * needed, plant.sensor
    dead_actuator = DeadActuatorTest(
        whitening=make_whitening(problem), n=n, m=plant.m, joined=plant.m + n, both=n + plant.p
    )
    if needed:
        correct = np.eye(n) - (problem.loop.L @ C if problem.loop else np.eye(n))
        dead_actuator.response = (np.vstack([correct, C]) @ np.hstack([plant.B, plant.A])).T
    return dead_actuator


def settling_steps(problem: Problem) -> int:
    """Steps in which the plant's lightly damped modes decay."""
    poles = np.linalg.eigvals(problem.plant.A).astype(complex)
    rates = np.log(poles[(np.abs(poles) > 0.5) & (np.abs(poles) < 1)])
    ringing = -1 / rates.real[np.abs(rates.imag) > -5 * rates.real]
    return int(np.clip(2 * ringing.max(initial=0), 32, 400))
