"""One set of coupled outputs and inputs: its kernel's state, and what its solves have found."""

from __future__ import annotations

import logging

import numpy as np

from olcontrol._addon import dither, phases, timing
from olcontrol._addon.build import build, rebuild
from olcontrol._addon.config import Config
from olcontrol._addon.learned import Batch, Learned
from olcontrol._addon.solve import Solution
from olcontrol._addon.state import AddOnState
from olcontrol._addon.status import read_status
from olcontrol._runtime.controller import LOG
from olcontrol._runtime.guard import window

# The least length of a batch grows from the first of these to the second with the measurement.
FIRST_BATCH, STEADY_BATCH = 16, 128
FEATURES_EACH = 8  # A batch has at least one sample for so many coefficients.
DRIFTING = 4.0  # Batches shrink if one moves the fit this many times more than chance would.
_SIZED_BY_THE_MEMORY = ("K", "x", "effect", "samples.theta", "recorder.first")


class Learner:
    """It hands batches to the solver, and takes the laws over. Both happen between two steps."""

    def __init__(self, config: Config) -> None:
        self.config, self.parts = config, build(config)
        self.parts.dither.seed = int(np.random.default_rng(config.seed).integers(1, dither.MODULUS))
        self.parts.dither.sign[:] = 1
        self._learn_anew()

    def _learn_anew(self) -> None:
        parts, config = self.parts, self.config
        parts.guard.limits.authority_share = 1
        parts.samples.theta = np.eye(parts.features)[config.memory.starts[: config.forecast]]
        self.known = Learned.nothing(config)
        parts.dither.size, parts.recorder.least = self.known.dither, self.first_batch

    @property
    def first_batch(self) -> int:
        """In samples. With a model it steers after two paces, so it must solve before that."""
        return FIRST_BATCH if self.config.model is None else min(FIRST_BATCH, self.config.pace // 2)

    def log_phase(self, prefix: str = "") -> None:
        """Say why the phase has changed."""
        level = logging.WARNING if self.parts.phases.phase == phases.RESTING else logging.INFO
        reason = read_status(self.parts, self.config, self.known).reason
        LOG.log(level, "Step %d: %s%s", self.parts.steps, prefix, reason)

    def take_batch(self) -> Batch:
        """Empty the kernel's record."""
        recorder, now, guard = self.parts.recorder, self.parts.phases, self.parts.guard
        record = recorder.record[: recorder.recorded].copy()
        recorder.recorded, recorder.urgency = 0, 0
        recorder.least = self._least_batch(record)
        alone = max(guard.levels.mean, min(guard.levels.allowance, guard.modelled))
        state = now.phase, now.cost, alone, now.restarts, guard.strikes
        recent = window.steps(guard.window), window.total(guard.window, window.MODELLED)
        return Batch(record, recorder.first.copy(), bool(recorder.follows), *state, *recent)

    def _least_batch(self, last: np.ndarray) -> int:
        """Solves are frequent while the measurement is young, unless nothing is being sent."""
        config, parts = self.config, self.parts
        rows, sent = 2 * config.pace + self.known.measured, last[:, config.forecast :][:, : parts.m]
        if parts.phases.phase == phases.LISTENING and config.model is not None:
            return self.first_batch
        if parts.phases.phase != phases.LISTENING and not sent.any():
            rows = parts.steps
        elif parts.phases.phase != phases.STEERING:  # The dither is still being sized.
            parts.recorder.unchanged = 0
        least = max(min(rows // 16, STEADY_BATCH), self.first_batch)
        return max(least, config.features // FEATURES_EACH)

    def take_over(self, solved: Solution) -> None:
        """Steer by a new law, or start again for another sensor's rate or dead time."""
        if solved.parts:
            self._move_to(solved.config, solved.parts)
        parts, known = self.parts, solved.known
        self.known, parts.dither.size, parts.dither.reversal = known, known.dither, known.reversal
        if known.drift > DRIFTING:
            parts.recorder.unchanged /= known.drift**0.5
        if solved.forecast is not None and known.restarts == parts.phases.restarts:
            parts.samples.theta, parts.K = solved.forecast, known.K
            parts.harmonics.table, parts.line.K = known.table, known.K_delay
            parts.steered, parts.phases.measured = 1.0 * (known.effective > 0), 1
            if parts.phases.phase == phases.MEASURING:
                phases.enter(parts.phases, phases.STEERING)
        if (config := timing.as_found(self.config, known)) is not self.config:
            message = (
                "Step %d: starting again, with a sample every %.3g steps and dead times of %s."
            )
            LOG.info(message, parts.steps, config.period, config.dead_times)
            self.config, self.parts = config, rebuild(config, parts)
            self._learn_anew()

    def _move_to(self, config: Config, new: AddOnState) -> None:
        """Carry on in parts with a longer memory, which is brought up to the present sample."""
        old, memory = self.parts, config.memory
        since = old.recorder.record[: old.recorder.recorded]
        state, views = old.arrays("state"), new.arrays("state")
        for name in views.keys() - _SIZED_BY_THE_MEMORY:
            views[name][...] = state[name]
        new.ports.running, new.ports.u, new.recorder.first = old.ports.running, old.ports.u, new.x
        effect = np.r_[new.effect, new.x[new.caused :]]
        new.effect = memory.replayed(effect, since, new.samples.theta)[1][: new.caused]
        new.x = memory.replayed(new.x, since)[1]
        # The plain lags that both have are copied, since the record lacks the last correction.
        was = self.config.memory
        plain = np.flatnonzero(was.plain)
        moved = np.repeat(memory.starts[:-1], was.sizes)[plain] + was.places[plain]
        new.x[moved], new.recorder.first[moved] = old.x[plain], old.recorder.first[plain]
        self.config, self.parts = config, new
