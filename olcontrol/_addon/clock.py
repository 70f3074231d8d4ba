"""Tell a loop that keeps to the clock from a simulation that runs flat out."""

from __future__ import annotations

import time
from collections import deque
from statistics import median

import numpy as np

from olcontrol._checks import Array

BATCHES = 3  # So many batches in a row must show it,
LONG = 0.012  # or all that there have been, if each takes this many seconds.
ON_TIME = 0.02  # A loop keeps to the clock if its period is dt to within this share,
ROUGHLY = 2.0  # or to within this factor while it sleeps.
# It sleeps if the idle shares of its thread and of the process add up to this. A simulation's
# thread is idle too while the solver holds the interpreter, but then the process is not.
IDLE = 0.9


def _times() -> Array:
    return np.array([time.perf_counter(), time.thread_time(), time.process_time()])


class Clock:
    """It times each batch of steps, apart from any wait for the solver."""

    def __init__(self, dt: float | bool) -> None:
        self._dt = dt
        self._start: tuple[int, Array] | None = None
        self._batches: deque[tuple[float, bool]] = deque(maxlen=BATCHES)
        self._real = False

    def begin_batch(self, steps: int) -> None:
        """``steps`` have been taken so far."""
        self._start = steps, _times()

    def end_batch(self, steps: int) -> bool:
        """Return whether the loop has kept to the clock, and is still roughly at that pace."""
        if self._dt is True or self._start is None or steps <= self._start[0]:
            return False
        passed, thread, process = np.maximum(_times() - self._start[1], 1e-9)
        pace = passed / (steps - self._start[0]) / self._dt
        idle = 1 - thread / passed + max(1 - process / passed, 0)
        sleeps = idle > IDLE and 1 / ROUGHLY < pace < ROUGHLY
        self._batches.append((pace, sleeps or abs(pace - 1) < ON_TIME))
        paces, signs = zip(*self._batches, strict=True)
        shown = all(signs) and (len(signs) == BATCHES or passed > LONG)
        self._real = bool(shown or (self._real and 1 / ROUGHLY < median(paces) < ROUGHLY))
        return self._real
