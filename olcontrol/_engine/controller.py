"""The learning controllers' public classes."""

from __future__ import annotations

import copy
import os
from typing import Any

import numpy as np

from olcontrol._checks import Array
from olcontrol._engine import step, systems
from olcontrol._engine.build import build, restart
from olcontrol._engine.config import Config
from olcontrol._engine.status import EVENTS, Status, describe, read_status
from olcontrol._engine.storage import format as file_format
from olcontrol._engine.storage import migration
from olcontrol._runtime.callable_base.copies import Function, call_base, copied
from olcontrol._runtime.controller import LOG, CompiledController, OutputFeedback, StateFeedback
from olcontrol._runtime.exporting import Exportable
from olcontrol.linear.base_controller import LinearController
from olcontrol.linear.model_warnings import warn


class LearningController(CompiledController, Exportable):
    """What `FTRLController` and `ImprovedController` share: all but the signature of ``step``."""

    _STEP = step.run_step

    def __init__(self, config: Config) -> None:
        self._config = config
        self._in_one_call = isinstance(config.problem.base, LinearController)
        super().__init__(config.problem, build(config))
        outputs, inputs = config.outputs, config.inputs
        self._names = {"y": outputs, "y_ref": outputs, "applied": inputs, "u_ref": inputs}
        self._copy_base()

    def _copy_base(self) -> None:
        base, rows = self._problem.base, self._parts.shadows.rows
        self._bases = (
            [] if isinstance(base, LinearController) else [copied(base) for _ in range(rows)]
        )

    def _bind(self) -> None:
        super()._bind()
        if not self._in_one_call:
            self._half, self._enter = self._enter, self._step_in_halves

    def __reduce__(self) -> tuple[Any, ...]:
        saved = file_format.saved(self._config, self._parts)
        arrays = {key: np.array(value) for key, value in saved.items()}
        base = self._problem.base if self._bases else None
        return unpickled, (arrays, base, self._bases, self._parts.ports.running)

    def __deepcopy__(self, memo: dict[int, Any]) -> LearningController:
        """This is quicker than a pickle, which has to build the parts anew."""
        duplicate, state = object.__new__(type(self)), self.__getstate__()
        state.pop("_half", None)
        CompiledController.__setstate__(duplicate, copy.deepcopy(state, memo))
        return duplicate

    def __setstate__(self, state: dict[str, Any]) -> None:
        """Only a pickle of format version 5 or 6 comes here."""
        config, arrays = migration.from_pickle(state)
        LearningController.__init__(self, config)
        file_format.restore(arrays, config, self._parts, [])
        self._bases, self._parts.ports.running = state["_bases"], 1

    def _step_in_halves(self, y: Any) -> Array | int:
        """Sense, run each copy of the callable base, and act."""
        engine, copies = self._parts, self._parts.shadows
        engine.half = step.FIRST
        if isinstance(code := self._half(y), int):
            return code
        m, seen, failure = copies.m, copies.inputs[:, : copies.p], None
        for i, base in enumerate(self._bases):
            try:
                copies.u[i] = -call_base(base, seen[i], m)
            # The step must still finish, or the parts would be a sample apart.
            except Exception as error:
                copies.u[i] = engine.ports.u_ref - copies.lines[i, -m:]
                failure = error if i == 0 else failure
        engine.half = step.SECOND
        u: Array | int = self._half(engine.ports.y)
        if failure:
            engine.ports.missed = 1
            raise failure
        return u

    @property
    def status(self) -> Status:
        """Steps, mode, estimated saving, the ledger and the guard's events, as a `Status`."""
        return read_status(self._parts, self._config)

    def reset(self) -> None:
        """Forget all that was learned, and start again from the base."""
        restart(self._parts, self._problem)
        self._copy_base()

    def pause(self) -> None:
        """Stop learning. What was learned so far keeps acting, and safety stays on."""
        self._parts.paused = 1

    def resume(self) -> None:
        """Learn again after `pause`."""
        self._parts.paused = 0

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the design and all that was learned to ``path``, atomically, for `load`.

        Of a callable base only the numbers in its attributes are written, never its code.
        """
        self._parts.ports.running = 0  # So that this controller and the loaded one carry on alike.
        file_format.write(path, self._config, self._parts, self._bases)

    def to_ss(self) -> Any:
        """The controller as learned so far, base included, as a discrete ``control.StateSpace``.

        It is the paused controller without its limits, from the measurement (and then any signals)
        to u. The minus sign is inside it: close the loop with ``control.feedback(plant, system,
        sign=1)``.
        """
        return systems.state_space(self._parts, self._config)

    def to_iosystem(self, name: str | None = None) -> Any:
        """A copy of the learning controller as a ``control.NonlinearIOSystem`` called ``name``.

        It is labelled like `to_ss`. Start its states at zero: it then carries on from what has been
        learned so far, and leaves this controller untouched.
        """
        return systems.io_system(copy.deepcopy(self), name)

    def _form(self, learning: bool | None) -> Any:
        from olcontrol.firmware.forms import of_engine

        form = of_engine(self._parts, self._config, learning is None or learning)
        if form.law and (not self._parts.ftrl.gains.any() or self.status.mode == "fallback"):
            warn(
                "The law to be frozen has learned nothing yet, or safety has set it aside. Run the "
                "controller on the loop until it is learning, and status.saving is steady."
            )
        return form

    def _float_fault(self) -> str:
        from olcontrol.firmware.rounding import engine_fault

        return engine_fault(self)

    def _report(self, code: int) -> None:
        text = describe(code, self._config)
        LOG.log(EVENTS[code][0], "Step %d: %s", self._parts.actuator.steps, text)


class FTRLController(LearningController, StateFeedback):
    """LQR plus a feed-forward that is learned in the loop. Get one from `design` or `load`."""


class ImprovedController(LearningController, OutputFeedback):
    """Your controller plus what is learned on top of it. Get one from `improve` or `load`."""


def learning_controller(config: Config) -> FTRLController | ImprovedController:
    """The kind of controller that a config calls for."""
    return (ImprovedController if config.problem.loop else FTRLController)(config)


def restored(arrays: dict[str, Array], base: Function | None) -> Any:
    """The controller that a file holds."""
    controller = learning_controller(file_format.config_from(arrays, base))
    file_format.restore(arrays, controller._config, controller._parts, controller._bases)
    return controller


def unpickled(
    arrays: dict[str, Array], base: Function | None, copies: list[Function], running: int
) -> Any:
    """A pickle holds the saved form, and the copies of a callable base whole."""
    controller = restored(arrays, base)
    controller._bases, controller._parts.ports.running = copies, running
    return controller
