"""The random plants of `generated`, in the troubles on which the safety constants are chosen.

Each family takes a seed, and gives a trial and the arguments with which its `cost` runs the real
loop. In the first four the model is right, and only the synthetic disturbance looks suspicious.
"""

from dataclasses import replace

import control
import numpy as np
from generated import Trial, drive, log_uniform, source, trial
from scipy.linalg import block_diag
from scipy.signal import butter, lfilter

from olcontrol import Fault


def _drawn(seed, family):
    return trial(seed), np.random.default_rng([seed, family])


def healthy(seed):
    return trial(seed), {}


def drifting(seed):
    return drive(seed), {}


def restless(seed):
    """A level that wanders over decades, ramps up, or comes in short blips."""
    drawn, rng = _drawn(seed, 2)
    t = np.arange(drawn.d.shape[1])
    knots = np.arange(0, len(t), rng.integers(40, 400))
    levels = [
        np.exp(np.interp(t, knots, rng.uniform(0.5, 2) * rng.standard_normal(len(knots)))),
        1e-3 + np.clip((t - rng.uniform(0, 0.4) * len(t)) / log_uniform(rng, 10, 1000), 0, 1),
        np.convolve(rng.random(len(t)) < 0.003, np.hanning(rng.integers(10, 200)), "same") + 0.02,
    ]
    d = np.array([source(rng, len(t)) for _ in drawn.d]) * levels[rng.integers(len(levels))]
    return replace(drawn, d=d), {}


def shaken(seed):
    """Band-passed noise under an earthquake's envelope, or a shaker that starts and hops."""
    drawn, rng = _drawn(seed, 3)
    t, noise = np.arange(drawn.d.shape[1]), rng.standard_normal(drawn.d.shape)
    low, age = log_uniform(rng, 0.003, 0.1), np.maximum(t - rng.uniform(0, 600), 0)
    if rng.random() < 0.5:
        rise = age / log_uniform(rng, 30, 400)
        band = lfilter(*butter(rng.integers(1, 4), [low, rng.uniform(2, 9) * low], "band"), noise)
        return replace(drawn, d=band * (0.005 + rise**2 * np.exp(-rise))), {}
    rates = (3 * low * rng.uniform(0.7, 1.3, 10))[t // rng.integers(400, 1500)]
    size = np.exp(-low * log_uniform(rng, 0.05, 2))
    path = [1], [1, -2 * size * np.cos(3 * low), size**2]
    tone = lfilter(*path, np.sin(np.cumsum(rates)) * (age > 0))
    return replace(drawn, d=tone / tone.std() + log_uniform(rng, 0.003, 0.1) * noise), {}


def faulty(seed):
    """None of the ledger's built-in faults, but for a dead actuator and short delays."""
    drawn, rng = _drawn(seed, 1)
    start = int(rng.integers(2)) * drawn.d.shape[1] // 2
    kinds = [
        {"gain": rng.uniform(0.2, 3)},
        {"gain": 0},
        {"lag": rng.uniform(0.3, 0.9)},
        {"delay": int(rng.integers(1, 4))},
        {"dynamics": rng.uniform(0.85, 1.15)},
    ]
    return drawn, {"fault": Fault(start=start, **kinds[rng.integers(len(kinds))])}


def marginal(seed):
    """The largest gain, lag or delay of a few that the base survives."""
    drawn, rng = _drawn(seed, 4)
    ladders = {"gain": (4, 3, 2.4, 1.7), "lag": (0.95, 0.85, 0.7, 0.5), "delay": (6, 4, 3, 1)}
    kind, start = rng.choice(list(ladders)), int(rng.integers(2)) * drawn.d.shape[1] // 2
    usual = drawn.cost(drawn.plain())
    faults = [Fault(start=start, **{kind: size}) for size in ladders[kind]]
    held = (fault for fault in faults if drawn.cost(drawn.plain(), fault=fault) < 10 * usual)
    return drawn, {"fault": next(held, faults[-1])}


def _resonance(rate, damping):
    """A and B of a mode whose first state has a static gain of 1."""
    mode = control.ss([[0, rate], [-rate, -2 * damping * rate]], [[0], [rate]], [[1, 0]], 0)
    sampled = mode.sample(1)
    return sampled.A, sampled.B


def overlooked(seed):
    """The actuator rings through a resonance that the model lacks. Only outputs are measured."""
    drawn, rng = _drawn(seed | 1, 5 if seed % 2 else 7)
    sys, (n, m) = drawn.sys, drawn.sys.B.shape
    A, B = _resonance(log_uniform(rng, 0.2, 3), log_uniform(rng, 0.01, 0.2))
    into = rng.choice([-1, 1]) * log_uniform(rng, 0.05, 0.6) * sys.B[:, :1] @ np.eye(1, 2)
    A = np.block([[sys.A, into], [np.zeros((2, n)), A]])
    real = control.ss(
        A, np.vstack([sys.B, B @ np.eye(1, m)]), np.pad(sys.C, [(0, 0), (0, 2)]), 0, 1
    )
    return drawn, {"sys": real}


def detuned(seed):
    """A servo under integral control or none, whose fast resonances have moved by some percent."""
    rng = np.random.default_rng([seed, 6])
    count, pole = rng.integers(1, 5), np.exp(-log_uniform(rng, 0.02, 1))
    rates, dampings = log_uniform(rng, 0.3, 3, count), log_uniform(rng, 0.005, 0.1, count)
    sizes = rng.choice([-1, 1], count) * log_uniform(rng, 0.02, 0.5, count)

    def plant(shifts):
        A, B = zip(*map(_resonance, rates * shifts, dampings), strict=True)
        C = np.r_[1, np.kron(sizes, [1, 0])]
        return control.ss(block_diag(pole, *A), np.vstack([[1 - pole], *B]), C[None], 0, 1)

    sys, real = plant(1), plant(1 + log_uniform(rng, 0.01, 0.1) * rng.standard_normal(count))
    base = control.tf([0.01 * (1 - pole), 0], [1, -1], 1) if seed % 2 else None
    d, R = source(rng, 4000)[None], log_uniform(rng, 1e-4, 0.1) * np.eye(1)
    return Trial(sys, base, np.eye(1), R, 0 * sys.B, np.eye(1), d, "steady"), {"sys": real}


def twinned(seed):
    """Two sharp modes that nearly cancel, and so beat. The model lacks both."""
    rng = np.random.default_rng([seed, 9])
    pole, rate, damping = rng.uniform(0, 0.8), rng.uniform(0.5, 3), log_uniform(rng, 0.001, 0.01)
    size, shift = log_uniform(rng, 0.02, 0.5), log_uniform(rng, 0.005, 0.05)
    A, B = zip(*(_resonance(each, damping) for each in (rate, rate * (1 + shift))), strict=True)
    C = [[1, size, 0, -size, 0]]
    real = control.ss(block_diag(pole, *A), np.vstack([[1 - pole], *B]), C, 0, 1)
    sys, R = control.ss(pole, 1 - pole, 1, 0, 1), log_uniform(rng, 1e-4, 0.1) * np.eye(1)
    d = source(rng, 4000)[None] + log_uniform(rng, 0.01, 1) * rng.standard_normal(4000)
    return Trial(sys, None, np.eye(1), R, 0 * sys.B, np.eye(1), d, "steady"), {"sys": real}


def notched(seed):
    """A resonance beside two zeros that lie just outside the unit circle. The model is right."""
    rng = np.random.default_rng([seed, 11])
    rate, outside = rng.uniform(0.3, 2.5), log_uniform(rng, 0.001, 0.006)
    zero = (1 + outside) * np.exp(1j * rate)
    pole = (1 - log_uniform(rng, 0.005, 0.03)) * np.exp(1j * (rate + rng.uniform(-0.05, 0.05)))
    poles = [pole, pole.conjugate(), rng.uniform(0, 0.8)]
    sys = control.ss(control.zpk([zero, zero.conjugate()], poles, 1, dt=1))
    d, R = source(rng, 4000)[None], log_uniform(rng, 1e-5, 1e-3) * np.eye(1)
    return Trial(sys, None, np.eye(1), R, 0 * sys.B, np.eye(1), d, "steady"), {}


def inverse(seed):
    """Two slow lags with an inverse response, under integral control or none. The model is right.

    The load enters with the input, or ahead of the lags alone.
    """
    rng = np.random.default_rng([seed, 13])
    slow = log_uniform(rng, 0.005, 0.1)
    fast, away = slow * log_uniform(rng, 1.5, 10), slow * log_uniform(rng, 0.3, 3)
    shape = control.zpk([np.exp(away)], np.exp([-slow, -fast]), 1, dt=1)
    sys = control.ss(shape / shape.dcgain())
    base = control.tf([0.15 * min(slow, away), 0], [1, -1], 1) if seed % 2 else None
    load, R = source(rng, 4000), log_uniform(rng, 1e-4, 0.1) * np.eye(1)
    into = (
        sys.B if seed % 4 < 2 else np.linalg.solve(control.obsv(sys.A, sys.C), [[0], [slow * fast]])
    )
    d = np.array([load, log_uniform(rng, 1e-4, 1e-2) * rng.standard_normal(4000)])
    return Trial(sys, base, np.eye(1), R, into * [1, 0], np.eye(1, 2, 1), d, "steady"), {}


def swelling(seed):
    """A random plant or a drive, whose disturbance grows 3 to 30 times larger from step 1500."""
    drawn, rng = trial(seed) if seed % 2 else drive(seed), np.random.default_rng([seed, 77])
    factor, steps = log_uniform(rng, 3, 30), log_uniform(rng, 30, 1000)
    grown = np.clip((np.arange(drawn.d.shape[1]) - 1500) / steps, 0, 1)
    return replace(drawn, d=drawn.d * factor ** (grown - 1)), {}


def blurred(seed):
    """Some states are measured as a mean with their last value, as a differenced velocity is."""
    drawn, rng = _drawn(2 * seed, 8)
    A, B, (n, q) = drawn.sys.A, drawn.sys.B, drawn.E.shape
    stale = np.diag(rng.choice([0, 0.5], n))
    real = control.ss(
        np.block([[A, 0 * A], [np.eye(n), 0 * A]]),
        np.vstack([B, 0 * B]),
        np.hstack([np.eye(n) - stale, stale]),
        0,
        1,
    )
    d = lfilter([1], [1, log_uniform(rng, 0.005, 0.2) - 1], rng.standard_normal(drawn.d.shape))
    return replace(drawn, d=d), {"sys": real, "F": np.zeros((n, q))}


HEALTHY = (healthy, drifting, restless, shaken)
WRONG = (faulty, marginal, overlooked, detuned, twinned, blurred)
