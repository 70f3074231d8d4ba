"""Seeded random plants and synthetic disturbances, on which the engine's constants are chosen.

Seeds below 1000 are for choosing constants. The figures in the docs use seeds from 1000; those for
identification, some of whose rules were settled on seeds up to 1400, use seeds from 3000.
"""

from dataclasses import dataclass
from typing import Any

import control
import numpy as np
from scipy.linalg import block_diag
from scipy.signal import lfilter

import olcontrol
from olcontrol._runtime.problem import pose_loop
from olcontrol.controllers import design_lqr
from olcontrol.controllers.baselines.fxlms import LinearBase

ENVELOPES = ("steady", "onset", "bursts", "swell")


@dataclass
class Trial:
    """A plant under LQR (even seeds) or under a base of its own (odd seeds), and a record."""

    sys: Any
    base: Any
    Q: np.ndarray
    R: np.ndarray
    E: np.ndarray
    F: Any
    d: np.ndarray
    envelope: str

    def learner(self, **options):
        if self.F is None:
            return olcontrol.design(self.sys, self.Q, self.R, **options)
        return olcontrol.improve(self.sys, self.base, self.Q, self.R, **options)

    def plain(self):
        if self.F is None:
            return design_lqr(self.sys, self.Q, self.R)
        return LinearBase(pose_loop(self.sys, self.base, self.Q, self.R))

    def costs(self, controller, sys=None, **options):
        """Another ``sys`` has the model's states first, and the disturbance enters only those."""
        sys = sys or self.sys
        E = np.pad(self.E, [(0, sys.nstates - len(self.E)), (0, 0)])
        run = olcontrol.simulate(sys, controller, self.d, E=E, **{"F": self.F} | options)
        return np.full(len(self.d.T), np.inf) if run.diverged else run.stage_costs(self.Q, self.R)

    def cost(self, controller, sys=None, **options):
        return self.costs(controller, sys, **options).sum()


def peak_input(drawn):
    """The largest value of each input, when the learner has the right model and no limits."""
    run = olcontrol.simulate(drawn.sys, drawn.learner(), drawn.d, E=drawn.E, F=drawn.F)
    return np.abs(run.u).max(axis=1) + 1e-12


def log_uniform(rng, low, high, size=None):
    return np.exp(rng.uniform(np.log(low), np.log(high), size))


def modes(rng):
    """One to five modes over two and a half decades, from lightly damped to overdamped."""
    blocks = []
    for _ in range(rng.integers(1, 6)):
        rate, damping = log_uniform(rng, 0.005, 2), log_uniform(rng, 0.005, 2)
        if damping >= 1:
            blocks.append([[np.exp(-rate)]])
        else:
            cos, sin = np.cos(rate), np.sin(rate)
            blocks.append(np.exp(-damping * rate) * np.array([[cos, sin], [-sin, cos]]))
    return block_diag(*blocks)


def source(rng, steps):
    """Tones that may jump, a resonance, or a drift; each over a floor of white noise."""
    kind, white = rng.integers(4), rng.standard_normal(steps)
    if kind < 2:
        rates = log_uniform(rng, 0.01, 1.5, rng.integers(1, 4))
        jump = np.where(np.arange(steps) > steps // 2, rng.uniform(0.7, 1.3) if kind else 1, 1)
        signal = np.sin(np.outer(np.cumsum(jump), rates) + rng.uniform(0, 6, len(rates))).sum(1)
    elif kind == 2:
        rate = log_uniform(rng, 0.02, 1)
        size = np.exp(-rate * log_uniform(rng, 0.02, 0.5))
        signal = lfilter([1], [1, -2 * size * np.cos(rate), size**2], white)
    else:
        signal = lfilter([1], [1, log_uniform(rng, 0.001, 0.1) - 1], white)
    return signal / signal.std() + log_uniform(rng, 0.003, 0.3) * rng.standard_normal(steps)


def envelope(rng, kind, steps):
    t = np.arange(steps)
    if kind == "onset":
        return np.where(t < rng.uniform(0.1, 0.5) * steps, log_uniform(rng, 1e-3, 0.1), 1)
    if kind == "bursts":
        return np.where(t // rng.integers(200, 800) % 2, 1, log_uniform(rng, 0.01, 0.2))
    if kind == "swell":  # Like an earthquake: a quick rise, a strong phase and a long tail.
        age = np.maximum(t - 0.1 * steps, 0) / log_uniform(rng, 100, 600)
        return 0.01 + age**2 * np.exp(-age)
    return np.ones(steps)


def trial(seed, steps=4000):
    rng = np.random.default_rng(seed)
    A, outputs = modes(rng), seed % 2
    n, m, q = len(A), rng.integers(1, 3), rng.integers(1, 3)
    reach = np.abs(np.eye(n) - A).sum(axis=1, keepdims=True)
    B, E = reach * rng.standard_normal((n, m)), reach * rng.standard_normal((n, q))
    if rng.random() < 0.4:
        E = B @ rng.standard_normal((m, q))
    C = rng.standard_normal((rng.integers(1, m + 1), n)) if outputs else np.eye(n)
    sys, Q = control.ss(A, B, C, 0, 1), np.diag(log_uniform(rng, 0.1, 10, len(C)))
    R, base, F = log_uniform(rng, 1e-3, 1) * np.eye(m), None, None
    if outputs:
        F = rng.standard_normal((len(C), q)) * (rng.random() < 0.5)
        if rng.random() < 0.5:  # A cautious LQG controller, as an engineer might have.
            law = pose_loop(sys, None, Q, 30 * R)
            K, L = law.regulator.K, law.loop.L
            update, correct = A - B @ K, np.eye(n) - L @ C
            base = control.ss(update @ correct, update @ L, K @ correct, K @ L, 1)
    kind = ENVELOPES[seed // 2 % len(ENVELOPES)]
    d = np.array([source(rng, steps) for _ in range(q)]) * envelope(rng, kind, steps)
    return Trial(sys, base, Q, R, E, F, d, kind)


def drive(seed, steps=4000):
    """A mass (even seeds) or a two-mass drive (odd seeds) under a PID, with a drifting load.

    The PID measures the motor's position. The load acts on the last mass.
    """
    rng, s = np.random.default_rng([seed, 10]), control.tf("s")
    mass, rate = log_uniform(rng, 0.3, 3), log_uniform(rng, 0.01, 0.1)  # In radians a step.
    friction = log_uniform(rng, 0.01, 0.3) * rate
    A, B, E = [[0, 1], [0, -friction]], [[0], [1 / mass]], [[0], [1 / mass]]
    if seed % 2:
        share, mode = rng.uniform(0.2, 0.6), rate * log_uniform(rng, 5, 12)
        shaft = np.array([mode**2, 2 * log_uniform(rng, 0.02, 0.2) * mode])
        twist = np.outer([0, -share, 0, 1 - share], np.r_[shaft, -shaft])
        A = block_diag(A, A) + twist
        B, E = np.eye(4, 1, -1) / ((1 - share) * mass), np.eye(4, 1, -3) / (share * mass)
    both = control.ss(A, np.hstack([B, E]) * rate**2, np.eye(1, len(A)), 0).sample(1)
    pid = mass * (rng.uniform(1, 3) + 0.4 * rate / s + 2 * s / rate / (1.5 * s + 1))
    load = lfilter([1], [1, log_uniform(rng, 0.0005, 0.01) - 1], rng.standard_normal(steps))
    sys, base = both[:, :1], control.ss(pid).sample(1, "tustin")
    R = log_uniform(rng, 1e-6, 1e-3) / mass**2 * np.eye(1)
    return Trial(sys, base, np.eye(1), R, both.B[:, 1:], np.zeros((1, 1)), load[None], "steady")
