"""The add-on's public class, which passes batches to the solver and laws to the kernel."""

from __future__ import annotations

import logging
import math
import os
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from olcontrol import _checks
from olcontrol._addon import (
    dither,
    margins,
    migration,
    phases,
    plot,
    solve,
    step,
    storage,
    timing,
    worker,
)
from olcontrol._addon.build import build, rebuild
from olcontrol._addon.clock import Clock
from olcontrol._addon.config import Config
from olcontrol._addon.learned import Batch, Learned, damped_forecast
from olcontrol._addon.status import AddOnStatus, read_status
from olcontrol._checks import Array
from olcontrol._codegen.part import flattened
from olcontrol._runtime import archive
from olcontrol._runtime.controller import LOG, CompiledController
from olcontrol._runtime.exporting import Exportable
from olcontrol.linear.margins import Sensitivity

FIRST_BATCH = 16  # Steps from one solve to the next, at first.
MOST_WAITING = 1024  # Rows kept for a solver that is late.


class AddOn(CompiledController, Exportable):
    """A correction that is learned on top of a running loop. Get one from `attach` or `load`."""

    _LAW = step.law
    _MEASURED = "error"
    _known: Learned

    def __init__(self, config: Config) -> None:
        self._config, self._parts = config, build(config)
        self._names = {"y": config.outputs, "applied": config.inputs}
        self._bind()
        self._start()

    def _bind(self) -> None:
        super()._bind()
        worker.start()
        self._clock = Clock(self._config.dt)

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in super().__getstate__().items() if name != "_clock"}

    def __setstate__(self, state: dict[str, Any]) -> None:
        if isinstance(old := state["_parts"], dict):  # From a release with format version 6.
            state["_parts"] = parts = build(state["_config"])
            arrays = {f"state.{name}": value for name, value in flattened(old).items()}
            archive.restore(_saved_state(parts), migration.from_version_6(arrays, parts))
            parts.ports.running = 1
            state["_known"] = migration.filled(Learned.nothing(state["_config"]), state["_known"])
            state["_waiting"] = waiting = replace(_empty_batch(parts), rows=state["_waiting"])
            if job := state["_job"]:
                batch = migration.filled(waiting, job.arguments[-1])
                state["_job"] = worker.Job(solve.update, state["_config"], state["_known"], batch)
        super().__setstate__(state)

    def __repr__(self) -> str:
        return f"<AddOn: {self._parts.p} outputs, {self._parts.m} inputs, {self.status.mode}>"

    def step(
        self,
        error: ArrayLike | None,
        *,
        applied: ArrayLike | None = None,
        signals: ArrayLike | None = None,
        angle: float | None = None,
    ) -> Array:
        """Learn from the loop's error, and return the correction to add.

        Parameters
        ----------
        error : array_like, shape (outputs,), or None
            What should be zero, measured before this step's correction acts. Either sign will do.
            None is a dropped sample. A dict or Series with the outputs' names is read by them.
        applied : array_like, shape (inputs,), optional
            The correction that was really added in the period just ended, if it was changed.
        signals : array_like, shape (k,), optional
            The values announced by ``signals=k``. With a dropped sample they may be left out.
        angle : float, optional
            In radians, wrapped or not, for ``harmonics``; without them it is not used. With a
            dropped sample it may be left out.

        Returns
        -------
        ndarray, shape (inputs,)
            A new array, within the authority.

        Raises
        ------
        ValueError
            If an argument has the wrong shape or is not finite. Nothing learned is lost.
        """
        if self._config.harmonics:
            self._set_angle(angle, error is None)
        if applied is signals is None:
            v = self._enter(error)
            return v if type(v) is np.ndarray else self._after(v, error)  # type: ignore[arg-type]
        return self._step(error, applied, None, None, signals)

    def _set_angle(self, angle: Any, dropped: bool) -> None:
        cells = self._parts.harmonics.cells
        cells["has_angle"][()] = angle is not None
        if angle is None and dropped:
            return
        try:
            if angle is None:
                raise ValueError("angle is missing, but there are harmonics; pass it, in radians.")
            if not (isinstance(angle, float) and math.isfinite(angle)):
                angle = _checks.vector(angle, "angle", 1)[0]
        except ValueError:
            self._parts.ports.missed = 1
            raise
        cells["angle"][()] = math.remainder(angle, math.tau)

    @property
    def status(self) -> AddOnStatus:
        """What it is doing and why, how far measuring has got, and the saving."""
        return read_status(self._parts, self._config, self._known)

    @property
    def model(self) -> Any:
        """The learned loop, from the correction to the error, as a discrete ``control.StateSpace``.

        It is accurate only where the dither shows above the disturbance: seldom at zero frequency.
        """
        return plot.model(self._config, self._known)

    @property
    def margins(self) -> Sensitivity:
        """The margins of the present law on the learned loop, broken at the correction.

        ``peak`` is the peak sensitivity of the worst input, and ``disk_margin`` the balanced disk
        margin for all inputs at once. They leave out harmonics, and are no better than the `model`.
        """
        return margins.sensitivity(self._config, self._known)

    def plot(self, *, ax: Any = None) -> Any:
        """Draw the loop's gain and phase, and the error's spectrum with the law's sensitivity.

        The bands are two standard deviations of the learned response. ``ax`` is three Axes.
        Returns the figure without showing it.
        """
        return plot.draw(self._config, self._known, ax)

    def reset(self) -> None:
        """Forget all that was learned, and listen again."""
        self._config = timing.at_period(self._config, 1.0)
        self._parts = build(self._config)
        self._bind()
        self._start()

    def _start(self) -> None:
        parts = self._parts
        parts.dither.seed = np.random.default_rng(self._config.seed).integers(1, dither.MODULUS)
        parts.dither.sign = 1
        self._learn_anew()

    def _learn_anew(self) -> None:
        parts = self._parts
        parts.guard.limits.reach = 1
        parts.samples.theta = np.eye(parts.features)[:: parts.size][: parts.samples.count]
        self._job: worker.Job | None = None
        self._waiting = _empty_batch(parts)
        self._take_over(Learned.nothing(self._config))
        parts.countdown = self._batch_length()

    def pause(self) -> None:
        """Stop learning and dithering. The present law keeps acting, and can still rest."""
        self._parts.paused = 1

    def resume(self) -> None:
        """Learn again after `pause`."""
        self._parts.paused = 0

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the arguments and all that was learned to ``path``, atomically, for `load`."""
        self._parts.ports.running = 0  # So that this add-on and the loaded one carry on alike.
        arrays = _saved_state(self._parts)
        arrays |= storage.flattened("addon", self._config) | storage.flattened("known", self._known)
        arrays |= storage.flattened("batch", self._job.arguments[-1]) if self._job else {}
        archive.write(path, arrays)

    def _form(self, learning: bool | None) -> Any:
        from olcontrol.firmware.forms import of_addon

        return of_addon(self._parts, self._config, bool(learning))

    def _remarks(self) -> str:
        found = self.margins
        return (
            f".\n   On the learned loop, the law as exported has a peak sensitivity of "
            f"{found.peak:.3g} and a disk margin of {found.disk_margin:.3g}"
        )

    def _float_fault(self) -> str:
        from olcontrol.firmware.rounding import addon_fault

        return addon_fault(self._parts.K, self._known.sums.xx)

    def _restore(self, arrays: dict[str, Array]) -> None:
        if arrays["version"] == 6:
            arrays = migration.with_solver_defaults(arrays, self._known, self._waiting)
            arrays = migration.from_version_6(arrays, self._parts)
        archive.restore(_saved_state(self._parts), arrays)
        self._parts.require_in_range()
        self._known = storage.rebuilt("known", self._known, arrays)
        if arrays["version"] == 6 and self._parts.steered.any():
            self._parts.samples.theta = damped_forecast(self._config, self._known)
        if "batch.rows" in arrays:
            self._submit(storage.rebuilt("batch", self._waiting, arrays))

    def _report(self, code: int) -> None:
        if code & step.PHASE_CHANGED:
            resting = self._parts.phases.phase == phases.RESTING
            level = logging.WARNING if resting else logging.INFO
            LOG.log(level, "Step %d: %s", self._parts.steps, self.status.reason)
        if code & step.BATCH_ENDED:
            self._exchange()

    def _exchange(self) -> None:
        """Take over the law of the last batch, and hand this batch to the solver."""
        parts, now, guard = self._parts, self._parts.phases, self._parts.guard
        parts.countdown = self._batch_length()
        if parts.paused:
            self._clock.begin_batch(parts.steps)
            return
        rows = np.vstack([self._waiting.rows, parts.rows[: parts.filled]])[-MOST_WAITING:]
        record = np.vstack([self._waiting.record, parts.record[: parts.recorded]])[-MOST_WAITING:]
        parts.filled = parts.recorded = 0
        realtime = self._clock.end_batch(parts.steps)
        realtime = realtime if self._config.realtime is None else self._config.realtime
        if realtime and self._job and not self._job.future.done():
            self._waiting = Batch(rows, record)
        else:
            if self._job:
                self._take_over(self._job.future.result())
            self._waiting = _empty_batch(parts)
            alone = max(guard.levels.mean, min(guard.levels.allowance, guard.modelled))
            if not self._follow_timing():
                counts = now.restarts, guard.strikes
                self._submit(Batch(rows, record, now.phase, now.cost, alone, *counts))
        self._clock.begin_batch(parts.steps)

    def _batch_length(self) -> int:
        """Solves are frequent while the measurement is young, unless nothing is being sent."""
        config, parts = self._config, self._parts
        inputs = parts.record[: parts.recorded, config.forecast :][:, : parts.m]
        if parts.phases.phase != phases.LISTENING and not inputs.any():
            return min(max(parts.steps // 16, FIRST_BATCH), step.BATCH)
        first = FIRST_BATCH if config.model is None else min(FIRST_BATCH, config.pace // 2)
        return min(max((2 * config.pace + self._known.measured) // 16, first), step.BATCH)

    def _follow_timing(self) -> bool:
        """Start again if the solver has found another sensor's rate or dead time, and say so."""
        config = timing.as_found(self._config, self._known)
        if config is self._config:
            return False
        message = "Step %d: starting again, with a sample every %.3g steps and dead times of %s."
        LOG.info(message, self._parts.steps, config.period, config.dead_times)
        self._config, self._parts = config, rebuild(config, self._parts)
        super()._bind()
        self._learn_anew()
        return True

    def _submit(self, batch: Batch) -> None:
        self._job = worker.Job(solve.update, self._config, self._known, batch)

    def _take_over(self, known: Learned) -> None:
        parts, self._known = self._parts, known
        parts.dither.size = known.dither
        if known.progress >= 1 and known.restarts == parts.phases.restarts:
            parts.samples.theta = damped_forecast(self._config, known)
            parts.harmonics.table, parts.line.K = known.table, known.on_line
            parts.K, parts.steered, parts.phases.measured = known.K, known.effective > 0, 1
            if parts.phases.phase == phases.MEASURING:
                phases.enter(parts.phases, phases.STEERING)


def _empty_batch(parts: step.AddOnState) -> Batch:
    return Batch(parts.rows[:0].copy(), parts.record[:0].copy())


def _saved_state(parts: step.AddOnState) -> dict[str, Any]:
    return {f"state.{name}": view for name, view in parts.arrays("state").items()}


def restored(arrays: dict[str, Array]) -> AddOn:
    """The add-on that a file holds."""
    arrays = migration.with_arguments(arrays) if arrays["version"] == 6 else arrays
    addon = AddOn(storage.config_from(arrays))
    addon._restore(arrays)
    return addon
