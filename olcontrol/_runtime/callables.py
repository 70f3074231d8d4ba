"""A base that is Python code: a callable from y to u, which may keep a state."""

from __future__ import annotations

import copy
from collections import deque
from collections.abc import Callable
from contextlib import suppress
from itertools import product
from types import ModuleType
from typing import Any

import numpy as np

from olcontrol import _checks
from olcontrol._checks import Array
from olcontrol.linear.feedback import Law
from olcontrol.linear.plant import Plant

Function = Callable[[Array], Any]
_TRIAL_STEPS = 3000
_TURNS = (1, 2 * np.pi, 360, *2 ** np.arange(8, 25))  # In turns, radians, degrees and counts.


def copied(base: Function) -> Function:
    """A copy with a state of its own."""
    try:
        return copy.deepcopy(base)
    except Exception as error:
        raise ValueError(
            f"base cannot be copied ({error}), and each shadow needs a copy of its own. Keep "
            "devices, files and locks outside it, or give its class a __deepcopy__."
        ) from None


def call_base(base: Function, y: Array, m: int) -> Array:
    """The input that ``base`` returns for ``y``, checked."""
    return _checks.vector(base(y.copy()), "The input that base returned", m)


def checked_copy(base: Function, plant: Plant) -> Function:
    """A private copy of ``base``, whose own copies are known to be independent."""
    base = copied(base)
    probes = np.outer(np.geomspace(1e-3, 1e3, 7), np.ones(plant.p))
    first, second = (
        [call_base(duplicate, y, plant.m) for y in (*probes, *probes[::-1])]
        for duplicate in (copied(base), copied(base))
    )
    if not np.array_equal(first, second):
        raise ValueError(
            "Two copies of base gave different inputs for the same outputs, so its state is in a "
            "closure, a global or the clock, where copy.deepcopy cannot reach it. Make it a class "
            "that keeps its state in attributes, has __call__(self, y), and uses a fixed period."
        )
    return base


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


def linear_approximation(base: Function, plant: Plant, lags: int = 8) -> Law:
    """A linear law with the same first responses to a large pulse, to shape the penalty."""
    responses = np.zeros((lags + 1, plant.m, plant.p))
    for i, pulse in enumerate(np.eye(plant.p)):
        up, down = copied(base), copied(base)
        for t in range(lags + 1):
            y = pulse * (t == 0)
            responses[t, :, i] = (call_base(down, -y, plant.m) - call_base(up, y, plant.m)) / 2
    size = lags * plant.p
    C = np.hstack(list(responses[1:]))
    return Law(np.eye(size, k=-plant.p), np.eye(size, plant.p), C, responses[0])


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


def _members(holder: Any) -> dict[Any, Any]:
    """The attributes of an object or of a method's object, or the items of a dict."""
    holder = getattr(holder, "__self__", holder)
    if isinstance(holder, type | ModuleType):
        return {}
    return holder if isinstance(holder, dict) else getattr(holder, "__dict__", {})


def numbers_of(base: Any, depth: int = 4) -> dict[str, Array]:
    """The numbers, and arrays of them, in a callable's attributes and in theirs, by dotted name."""
    found = {}
    for name, value in _members(base).items():
        if isinstance(value, int | float | np.number | np.ndarray | list | tuple | deque):
            with suppress(ValueError):  # A ragged list.
                if (array := np.array(value)).dtype.kind in "biuf":
                    found[str(name)] = array
        elif depth:
            found |= {f"{name}.{key}": a for key, a in numbers_of(value, depth - 1).items()}
    return found


def restore_numbers(base: Function, numbers: dict[str, Array]) -> None:
    """Put back what `numbers_of` found."""
    for dotted, array in numbers.items():
        *path, name = dotted.split(".")
        members = _members(base)
        for key in path:
            members = _members(members.get(key))
        old = members.get(name)
        if isinstance(old, deque):
            members[name] = deque(array.copy(), old.maxlen)
        elif isinstance(old, list | tuple) and array.ndim:
            members[name] = (list if isinstance(old, list) else tuple)(array.copy())
        elif not callable(old):
            members[name] = array.copy() if array.ndim else array.item()


def changed_settings(given: Function, saved: Function, plant: Plant) -> list[str]:
    """The numbers in which two callables differ, of those that running them does not change."""
    runs = copied(given), copied(saved)
    first, second = map(numbers_of, runs)
    names = [k for k in first if k in second and not np.array_equal(first[k], second[k])]
    for y in np.outer(np.geomspace(1e-3, 1e3, 64) * (-1) ** np.arange(64), np.ones(plant.p)):
        for run, before in zip(runs, (first, second), strict=True):
            call_base(run, y, plant.m)
            now = numbers_of(run)
            names = [k for k in names if np.array_equal(now.get(k, np.nan), before[k])]
    return names


def require_savable(first: Function, now: Function, p: int, m: int) -> None:
    """Refuse a callable whose numbers are not all that has changed in it since it was ``first``."""
    rebuilt, duplicate = copied(first), copied(now)
    restore_numbers(rebuilt, numbers_of(now))
    for y in np.outer(np.geomspace(1e-3, 1e3, 7), np.ones(p)):
        if not np.array_equal(call_base(rebuilt, y, m), call_base(duplicate, y, m)):
            raise ValueError(
                "base keeps state that is not numbers, so it cannot be written down. Keep its "
                "state in attributes that are numbers, arrays, or lists of them."
            )
