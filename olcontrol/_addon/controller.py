"""The add-on's public class."""

from __future__ import annotations

import math
import os
from dataclasses import replace
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from olcontrol import _checks
from olcontrol._addon import migration, step, storage, timing
from olcontrol._addon.channel import Channel
from olcontrol._addon.config import Config
from olcontrol._addon.learner import Learner
from olcontrol._addon.schedule import Schedule
from olcontrol._addon.status import AddOnStatus
from olcontrol._checks import Array
from olcontrol._runtime import archive
from olcontrol._runtime.controller import CompiledController
from olcontrol._runtime.exporting import Exportable


class AddOn(Channel, CompiledController, Exportable):
    """A correction that is learned on top of a running loop. Get one from `attach` or `load`."""

    _STEP = step.run_step
    _MEASURED = "error"

    def __init__(self, configs: list[Config]) -> None:
        self._learners = [Learner(config) for config in configs]
        self._names = {
            "y": tuple(name for config in configs for name in config.outputs),
            "applied": tuple(name for config in configs for name in config.inputs),
        }
        self._has_harmonics, self._schedule = bool(configs[0].harmonics), Schedule(self._learners)
        self._join()
        self._parts.countdown = self._schedule.tick

    def _join(self) -> None:
        """Make the part that `step` runs on."""
        self._learner, self._parts = self._learners[0], self._learners[0].parts
        self._angle = self._parts.harmonics.cells
        self._bind()

    def __reduce__(self) -> tuple[Any, ...]:
        running = [each.parts.ports.running for each in self._learners]
        return unpickled, (type(self), self._saved(), running)

    def __setstate__(self, state: dict[str, Any]) -> None:
        """Only a pickle of format version 6 comes here."""
        arrays = migration.from_version_6(migration.from_pickle(state))
        vars(self).update(vars(unpickled(AddOn, arrays, [1])))

    def __repr__(self) -> str:
        ports = self._parts.ports
        return f"<AddOn: {ports.p} outputs, {ports.m} inputs, {self.status.mode}>"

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
        if self._has_harmonics:
            self._set_angle(angle, error is None)
        if applied is signals is None:
            v = self._enter(error)
            return v if type(v) is np.ndarray else self._after(v, error)  # type: ignore[arg-type]
        return self._step(error, applied, None, None, signals)

    def _set_angle(self, angle: Any, dropped: bool) -> None:
        cells = self._angle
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
        """What it is doing and why, how far measuring has got, the saving and the solver's load."""
        load = self._schedule.load(self._parts.steps)
        return replace(self._status(), solver_load=load, late_solves=self._schedule.late)

    def _status(self) -> AddOnStatus:
        return super().status

    def reset(self) -> None:
        """Forget all that was learned, and listen again."""
        AddOn.__init__(self, [timing.at_period(each.config, 1.0) for each in self._learners])

    def pause(self) -> None:
        """Stop learning and dithering. The present law keeps acting, and can still rest."""
        for each in self._learners:
            each.parts.paused = 1

    def resume(self) -> None:
        """Learn again after `pause`."""
        for each in self._learners:
            each.parts.paused = 0

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the arguments and all that was learned to ``path``, atomically, for `load`."""
        for each in self._learners:
            each.parts.ports.running = 0  # So that this add-on and the loaded one carry on alike.
        archive.write(path, self._saved())

    def _saved(self) -> dict[str, Any]:
        schedule = self._schedule
        each = [storage.saved(own, schedule.batches.get(i)) for i, own in enumerate(self._learners)]
        solver = {"solver.ready_at": schedule.ready_at, "solver.late": schedule.late}
        return self._joined(each) | solver | {"version": archive.VERSION}

    def _joined(self, each: list[dict[str, Array]]) -> dict[str, Any]:
        return {key: value.copy() for key, value in each[0].items()}

    @classmethod
    def _split(cls, arrays: dict[str, Array]) -> list[dict[str, Array]]:
        """Each learner's own arrays. This undoes `_joined`."""
        return [arrays]

    @classmethod
    def _restored(cls, arrays: dict[str, Array]) -> Self:
        """The add-on that saved these arrays. The solve that was in hand begins again."""
        each = cls._split(arrays)
        addon = cls(list(map(storage.config_from, each)))
        batches, schedule = map(storage.restore, addon._learners, each), addon._schedule
        schedule.batches = {i: batch for i, batch in enumerate(batches) if len(batch.record)}
        schedule.ready_at = int(arrays["solver.ready_at"])
        schedule.late = int(arrays["solver.late"])
        schedule.submit(addon._learners[0].parts.steps - 1)
        return addon

    def _report(self, code: int) -> None:
        if code & step.PHASE_CHANGED:
            self._learner.log_phase()
        if code & step.TICK:
            parts = self._parts
            parts.countdown = self._schedule.tick
            self._schedule.serve(parts.steps, parts.paused, self._due)
            if self._learner.parts is not parts:
                self._join()

    def _due(self) -> Any:
        return [0] * (self._learner.parts.recorder.urgency >= 1)

    def _fix_lags(self) -> None:
        """From now on every law has the size that the firmware expects."""
        if not any(each.parts.steered.any() for each in self._learners):
            raise ValueError(
                "The add-on has no law to export yet; run it on the loop until status.mode is "
                "'steering'."
            )
        if not all(each.config.exported for each in self._learners):
            for each in self._learners:
                each.config = replace(each.config, exported=True)
            self._schedule.submit(self._parts.steps - 1)

    def _form(self, learning: bool | None) -> Any:
        from olcontrol.firmware.forms import of_addon

        form = of_addon(self._parts, self._learner.config, bool(learning))
        self._fix_lags()
        return form

    def _remarks(self) -> str:
        found = self.margins
        return (
            f".\n   On the learned loop, the law as exported has a peak sensitivity of "
            f"{found.peak:.3g} and a disk margin of {found.disk_margin:.3g}"
        )

    def _float_fault(self) -> str:
        from olcontrol.firmware.rounding import addon_fault

        faults = (addon_fault(each.parts.K, each.known.sums.xx) for each in self._learners)
        return next(filter(None, faults), "")


def unpickled(kind: type[AddOn], arrays: dict[str, Array], running: list[int]) -> AddOn:
    """A copy carries on from the very next sample, so it does not look for a new run."""
    addon = kind._restored(arrays)
    for each, flag in zip(addon._learners, running, strict=True):
        each.parts.ports.running = flag
    return addon
