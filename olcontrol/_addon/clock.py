"""Tell a loop that keeps to the clock from a simulation that runs flat out."""

from __future__ import annotations

import time
from collections import deque
from statistics import median

BATCHES = 5  # The verdict is the median over so many.
ON_TIME = 0.1  # A loop keeps to the clock if its period is dt to within this share,
ROUGHLY, IDLE = 2.0, 0.5  # or to within this factor while its thread is idle for this share.


class Clock:
    """It times each batch of steps, apart from any wait for the solver."""

    def __init__(self, dt: float | bool) -> None:
        self._dt = dt
        self._start: tuple[int, float, float] | None = None
        self._batches: deque[tuple[float, float]] = deque(maxlen=BATCHES)

    def begin_batch(self, steps: int) -> None:
        """``steps`` have been taken so far."""
        self._start = steps, time.perf_counter(), time.thread_time()

    def end_batch(self, steps: int) -> bool:
        """Return whether the loop has lately kept to the clock."""
        if self._dt is True or self._start is None or steps <= self._start[0]:
            return False
        passed = max(time.perf_counter() - self._start[1], 1e-9)
        idle = 1 - (time.thread_time() - self._start[2]) / passed
        self._batches.append((passed / (steps - self._start[0]) / self._dt, idle))
        pace, idle = map(median, zip(*self._batches, strict=True))
        return bool(abs(pace - 1) < ON_TIME or (1 / ROUGHLY < pace < ROUGHLY and idle > IDLE))
