"""Find out by simulation what a callable base does: its stability, response and wrapping."""

from __future__ import annotations

from collections import deque
from contextlib import suppress
from itertools import product

import numpy as np

from olcontrol._checks import Array
from olcontrol._runtime.callable_base.copies import Function, call_base, copied
from olcontrol.linear.base_controller import LinearController
from olcontrol.linear.plant import Plant

_TRIAL_STEPS = 3000
# A full turn, in turns, radians, degrees and an encoder's counts.
_TURNS = (1, 2 * np.pi, 360, *2 ** np.arange(8, 25))


def _outputs(base: Function, plant: Plant, delay: int, kick: Array, sign: float) -> Array:
    duplicate, x, C = copied(base), kick, plant.sensor
    transit: deque[Array] = deque([np.zeros(plant.m)] * delay)
    outputs = np.full((_TRIAL_STEPS, plant.p), 1e30)
    for t in range(_TRIAL_STEPS):
        if not np.abs(y := C @ x).max() < 1e30:
            break
        outputs[t] = y
        transit.append(sign * call_base(duplicate, y, plant.m))
        x = plant.A @ x + plant.B @ transit.popleft()
    return outputs


def stabilises(base: Function, plant: Plant, delay: int, sign: float = 1.0) -> bool:
    """Whether a simulated kick stays small. A dead band may keep it from dying out altogether."""
    unforced = _outputs(base, plant, delay, np.zeros(plant.n), sign)
    for scale in (1e-3, 1e-1, 1e1, 1e3):  # The smallest kick that the base answers.
        kick = scale * plant.B @ np.sqrt(np.arange(1.0, plant.m + 1))
        kicked = _outputs(base, plant, delay, kick, sign)
        free = _outputs(lambda y: np.zeros(plant.m), plant, delay, kick, sign)
        if np.abs(kicked - unforced - free).max() > 1e-9 * np.abs(free).max():
            break
    if max(np.abs(unforced).max(), np.abs(kicked).max()) >= 1e30:
        return False
    size = np.abs(kicked - unforced).max(axis=1)
    quarters = size.reshape(4, -1).max(axis=1)
    runs_away = (
        quarters[3] > 1.3 * quarters[2] > 1.69 * quarters[1] and quarters[3] > 8 * quarters[0]
    )
    # A clamp turns a runaway into a latch: the output comes to rest far from where it began.
    latches = size[-_TRIAL_STEPS // 4 :].min() > max(
        0.9 * size.max(), 300 * size[: plant.n + 2].max()
    )
    pushed = np.abs(kicked[-1]).max() > 10 * np.abs(free).max()  # Not a drift in a dead band.
    return not (runs_away or (latches and pushed))


def require_stabilising(base: Function, plant: Plant, delay: int) -> None:
    """Refuse a callable under which the model runs away."""
    if stabilises(base, plant, delay):
        return
    cause = "Check its gains, and that it was written for this sample time."
    if stabilises(base, plant, delay, -1.0):
        cause = "With the other sign it would: a callable returns u itself, such as -kp * y."
    raise ValueError(f"base does not stabilise sys: in simulation, a small kick grew. {cause}")


def linear_approximation(base: Function, plant: Plant, lags: int = 8) -> LinearController:
    """A linear law with the same first responses to a large pulse, to shape the penalty."""
    responses = np.zeros((lags + 1, plant.m, plant.p))
    for i, pulse in enumerate(np.eye(plant.p)):
        up, down = copied(base), copied(base)
        for t in range(lags + 1):
            y = pulse * (t == 0)
            responses[t, :, i] = (call_base(down, -y, plant.m) - call_base(up, y, plant.m)) / 2
    size = lags * plant.p
    C = np.hstack(list(responses[1:]))
    return LinearController(np.eye(size, k=-plant.p), np.eye(size, plant.p), C, responses[0])


def pulse_responses(base: Function, plant: Plant) -> tuple[Array, Array]:
    """What is left in -u of a small pulse in each output, after 300 steps and after 600."""
    found = np.zeros((2, plant.m, plant.p))
    for i, size in product(range(plant.p), (1e1, 1e-1, 1e-3)):  # The smallest that it answers.
        pulse, copies = size * np.eye(plant.p)[i], (copied(base), copied(base))
        with suppress(ValueError):  # Its state overflows.
            sent = [
                [call_base(each, sign * pulse * (t == 0), plant.m) for t in range(601)][300::300]
                for each, sign in zip(copies, (-1, 1), strict=True)
            ]
            if (left := np.subtract(sent[0], sent[1]) / (2 * size)).any():
                found[:, :, i] = left
    return found[0], found[1]


def wrap_periods(base: Function, plant: Plant) -> Array:
    """For each output, the turn after which the base's answer repeats; or 0 if it is no angle."""

    def answers(y: Array) -> Array:
        duplicate = copied(base)
        return np.array([call_base(duplicate, y, plant.m) for _ in range(3)])

    periods = np.zeros(plant.p)
    for period, i in product(_TURNS, range(plant.p)):
        turn = period * np.eye(plant.p)[i]
        ahead, behind = answers(turn / 7), answers(-turn / 7)
        misses = answers(turn / 7 - turn) - ahead, answers(turn - turn / 7) - behind
        if not periods[i] and np.abs(misses).max() < 1e-6 * np.abs(ahead - behind).max():
            periods[i] = period
    return periods
