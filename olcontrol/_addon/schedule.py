"""Decide which learners are solved and when, so that the solves keep to a share of the time."""

from __future__ import annotations

import time
from collections import deque
from collections.abc import Callable
from typing import Any

import numpy as np

from olcontrol._addon import recorder, solve, work, worker
from olcontrol._addon.clock import Clock
from olcontrol._addon.learned import Batch
from olcontrol._addon.learner import Learner
from olcontrol._forecast.memory import compiled_replay

MOST_AT_ONCE = 16  # Learners in one job. Each holds up the step that begins it, and ends it.
LONGEST_SOLVE = 1024  # Steps that a solve may take, at which the memory stops growing.
LOAD_STEPS = 4096  # The load is a mean over about so many steps.


def solve_all(tasks: list[tuple[Any, ...]]) -> tuple[list[solve.Solution], float]:
    """The solutions, and the processor time that they took."""
    start = time.thread_time()
    return [solve.update(*task) for task in tasks], time.thread_time() - start


class Schedule:
    """One job at a time runs in the background, for the learners whose solve is most urgent.

    Its laws are taken over after the steps that its estimated work is allowed, so a simulation
    repeats exactly. In real time they are taken when they are ready, and never waited for.
    """

    def __init__(self, learners: list[Learner]) -> None:
        self._learners, self._config = learners, learners[0].config
        self.tick = learners[0].first_batch  # Steps from one call of `serve` to the next.
        self.batches: dict[int, Batch] = {}  # In the job, by learner.
        self.job: worker.Job | None = None
        self.ready_at = 0  # The step at which the job is planned to end.
        self.late = 0
        self._began = self._free_at = 0
        self._is_late = False
        self._clock = Clock(self._config.dt)
        self._spent: deque[tuple[int, float]] = deque()  # Each recent job's first step and seconds.
        worker.start()
        compiled_replay()

    def load(self, steps: int) -> float:
        """The recent solves' processor time, over the loop's time."""
        if self._config.dt is True or not self._spent:
            return 0.0
        return sum(each for _, each in self._spent) / (steps - self._spent[0][0]) / self._config.dt

    def serve(self, steps: int, paused: int, by_urgency: Callable[[], Any]) -> list[int]:
        """End a job that is due, and begin the next. Return the learners whose job has ended."""
        realtime = self._clock.end_batch(steps)
        realtime = realtime if self._config.realtime is None else self._config.realtime
        ended = [] if paused else self._end_job(steps, realtime)
        if not (paused or self.job) and steps >= self._free_at:
            self._begin_job(steps, by_urgency())
        self._clock.begin_batch(steps)
        return ended

    def _end_job(self, steps: int, realtime: bool) -> list[int]:
        if not self.job:
            return []
        if not (self.job.future.done() if realtime else steps >= self.ready_at):
            self.late += steps >= self.ready_at and not self._is_late
            self._is_late = steps >= self.ready_at
            return []
        solutions, seconds = self.job.future.result()
        for i, solved in zip(ended := list(self.batches), solutions, strict=True):
            self._learners[i].take_over(solved)
        self.job, self.batches, self._is_late = None, {}, False
        # On a slower machine than the estimate's, the solver rests for longer.
        self._free_at = self._began + realtime * int(seconds / work.allowed(1, self._config.dt))
        self._spent.append((self._began, seconds))
        while len(self._spent) > 2 and self._spent[1][0] < steps - LOAD_STEPS:
            self._spent.popleft()
        return ended

    def _begin_job(self, steps: int, due: Any) -> None:
        total, allowed = 0.0, work.allowed(self.tick, self._config.dt)
        for i in map(int, due[:MOST_AT_ONCE]):
            learner = self._learners[i]
            seconds = work.seconds(learner.config.features, learner.config.forecast)
            if self.batches and total + seconds > allowed:
                break
            if learner.parts.recorder.recorded:
                total, self.batches[i] = total + seconds, learner.take_batch()
        self.ready_at = steps + int(np.ceil(total / allowed * self.tick))
        self.submit(steps)

    def submit(self, steps: int) -> None:
        """Start the job for the batches in hand, if there are any."""
        # With many learners, each must be solved before its record is full.
        longest = min(LONGEST_SOLVE, recorder.ROWS / len(self._learners))
        seconds = work.allowed(longest, self._config.dt)
        pairs = ((self._learners[i], batch) for i, batch in self.batches.items())
        tasks = [(each.config, each.known, batch, seconds) for each, batch in pairs]
        self.job, self._began = worker.Job(solve_all, tasks) if tasks else None, steps
