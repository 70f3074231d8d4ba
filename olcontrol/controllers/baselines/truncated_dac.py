"""The gradient perturbation controller of Agarwal, Bullins, Hazan, Kakade and Singh (2019)."""

from __future__ import annotations

import math

import numpy as np

from olcontrol import _checks
from olcontrol._codegen.algebra import axpby, correlate, dot, gemv
from olcontrol._codegen.jit import kernel
from olcontrol._codegen.part import Matrix, Part, Vector, scratch, setting, state
from olcontrol._runtime.controller import StateFeedback
from olcontrol._runtime.ports import OK, Ports
from olcontrol._runtime.problem import Problem
from olcontrol.controllers.baselines.regulation import Regulation, actuate, common_parts, sense
from olcontrol.linear.certificate import Certificate
from olcontrol.linear.plant import disturbance_directions


class _Descent(Part):
    """Row c m + j of M holds the lags from channel c to input j.

    ``window`` has a row for each input, then for each channel, and a column for each step back:
    the ideal state is a linear map of it.
    """

    ports: Ports
    regulation: Regulation
    n: int = setting()
    m: int = setting()
    r: int = setting()
    lags: int = setting()
    span: int = setting()
    pairs: int = setting()
    signals: int = setting()
    ring: int = setting()
    taps: int = setting()
    input_states: int = setting()
    rate: float = setting()
    directions: Matrix = setting("r", "n")
    bounds: Vector = setting("lags")
    K: Matrix = setting("m", "n")
    Q: Matrix = setting("n", "n")
    R: Matrix = setting("m", "m")
    response: Matrix = setting("taps", "n")
    adjoint: Matrix = setting("input_states", "span")
    newest: int = state()
    M: Matrix = state("pairs", "lags")
    past: Matrix = state("r", "ring")
    window: Matrix = scratch("signals", "span")
    slopes: Matrix = scratch("m", "span")
    v: Vector = scratch("m")
    ideal_x: Vector = scratch("n")
    ideal_u: Vector = scratch("m")
    by_x: Vector = scratch("n")
    by_u: Vector = scratch("m")
    block: Matrix = scratch("m", "signals")


@kernel
def _descent_law(s: _Descent) -> int:
    sense(s.regulation, s.ports)
    _remember(s)
    _replay(s)
    for j in range(s.m):
        s.v[j] = s.window[j, 0]
    actuate(s.regulation, s.ports, s.v)
    _descend(s)
    for i in range(s.lags):
        _project(s, i)
    return OK


class TruncatedDACController(StateFeedback):
    """Projected gradient descent, at rate / sqrt(t), on a DAC of ``lags`` lags.

    Its loss is the cost that M would have led to had it been played, from rest, for the last
    ``horizon`` steps. Lag i is kept within the spectral norm size kappa^4 rho^i.
    """

    _STEP = _descent_law

    def __init__(
        self,
        problem: Problem,
        certificate: Certificate,
        lags: int,
        horizon: int,
        rate: float,
        size: float = 1.0,
    ) -> None:
        lags, span = _checks.count(lags, "lags"), _checks.count(horizon, "horizon") + 1
        regulator = problem.regulator.delayed(problem.delay)
        plant, F = regulator.plant, regulator.F
        directions = disturbance_directions(problem.regulator.plant)
        directions = np.pad(directions, ((0, plant.n - len(directions)), (0, 0)))
        r, m = directions.shape[1], plant.m
        sizes = {"r": r, "lags": lags, "span": span, "pairs": r * m, "signals": m + r}
        sizes |= {
            "ring": 2 * (lags + span) + 8,
            "taps": (m + r) * span,
            "input_states": m * plant.n,
        }
        s = _Descent(**common_parts(problem), n=plant.n, m=m, **sizes)
        super().__init__(problem, s)
        response, pulse = np.zeros((m + r, span, plant.n)), np.hstack([plant.B, directions]).T
        for k in range(span - 1):
            response[:m, k + 1], response[m:, k] = pulse[:m], pulse[m:]
            pulse = pulse @ F.T
        s.rate, s.directions = _checks.positive(rate, "rate"), directions.T
        s.bounds = (
            _checks.positive(size, "size")
            * certificate.kappa**4
            * certificate.rho ** np.arange(1, lags + 1)
        )
        s.K, s.Q, s.R = regulator.K, regulator.Q, regulator.R
        s.response = response.reshape(-1, plant.n)
        s.adjoint = response[:m].transpose(0, 2, 1).reshape(-1, span)


@kernel
def _remember(s: _Descent) -> None:
    """Store each disturbance twice, so that the ring can be read without wrapping."""
    length = len(s.bounds) + s.span
    s.newest = (s.newest + length - 1) % length
    e = s.regulation.estimator.e
    for c in range(len(s.past)):
        s.past[c, s.newest] = dot(e, s.directions[c])
        s.past[c, s.newest + length] = s.past[c, s.newest]


@kernel
def _replay(s: _Descent) -> None:
    """The feed-forward that today's M would have given at each recent step, and the state."""
    m = s.m
    span = s.span
    for j in range(m):
        axpby(s.window[j], 0.0, 0.0, s.window[j])
    for c in range(len(s.past)):
        for j in range(m):
            correlate(s.window[j], s.M[c * m + j], s.past[c, s.newest :])
        for k in range(span):
            s.window[m + c, k] = s.past[c, s.newest + k]
    for i in range(len(s.window)):
        gemv(s.ideal_x, 1.0 * (i > 0), s.window[i], s.response[i * span :])


@kernel
def _descend(s: _Descent) -> None:
    m = s.m
    for j in range(m):
        s.ideal_u[j] = s.window[j, 0] - dot(s.K[j], s.ideal_x)
    gemv(s.by_u, 0.0, s.ideal_u, s.R)
    gemv(s.by_x, 0.0, s.by_u, s.K)
    gemv(s.by_x, -1.0, s.ideal_x, s.Q)
    step = -2 * s.rate / math.sqrt(s.regulation.actuator.steps)
    for i in range(len(s.by_x)):
        s.by_x[i] *= step
    for j in range(m):
        gemv(s.slopes[j], 0.0, s.by_x, s.adjoint[j * s.n :])
        s.slopes[j, 0] = step * s.by_u[j]
        for c in range(len(s.past)):
            correlate(s.M[c * m + j], s.slopes[j], s.past[c, s.newest :])


@kernel
def _project(s: _Descent, lag: int) -> None:
    """Clip the singular values of one lag of M."""
    m = s.m
    r = len(s.past)
    bound = s.bounds[lag]
    block = s.block
    total = 0.0
    for i in range(s.pairs):
        total += s.M[i, lag] * s.M[i, lag]
    if total <= bound * bound:
        return
    for j in range(m):
        axpby(block[j], 0.0, 0.0, block[j])
        block[j, r + j] = 1.0
        for c in range(r):
            block[j, c] = s.M[c * m + j, lag]
    _orthogonalise_rows(block, r)
    for i in range(m):
        size = math.sqrt(dot(block[i, :r], block[i]))
        if size > bound:
            for j in range(m):
                for c in range(r):
                    s.M[c * m + j, lag] -= (1 - bound / size) * block[i, r + j] * block[i, c]


@kernel
def _orthogonalise_rows(block: Matrix, width: int) -> None:
    """Jacobi rotations turn [M, I] into [S V', U'], for the singular value decomposition U S V'."""
    for _ in range(30):
        done = True
        for i in range(len(block)):
            for j in range(i):
                a = block[i]
                b = block[j]
                aa = dot(a[:width], a)
                bb = dot(b[:width], b)
                ab = dot(a[:width], b)
                if abs(ab) > 1e-14 * (aa + bb):
                    done = False
                    spread = abs(aa - bb) + math.sqrt((aa - bb) * (aa - bb) + 4 * ab * ab)
                    tan = (2 * ab if aa >= bb else -2 * ab) / spread
                    cos = 1 / math.sqrt(1 + tan * tan)
                    for k in range(len(a)):
                        first = a[k]
                        a[k] = cos * (first + tan * b[k])
                        b[k] = cos * (b[k] - tan * first)
        if done:
            return
