"""The learning controllers' public face."""

from __future__ import annotations

import copy
import logging
import os
from pathlib import Path
from typing import Any

from olcontrol._checks import Array
from olcontrol.controllers import archive
from olcontrol.controllers.base import CompiledController, OutputFeedback, StateFeedback
from olcontrol.controllers.callables import Function, call_base, copied
from olcontrol.controllers.engine import interchange, step, storage
from olcontrol.controllers.engine.assembly import assemble, restart
from olcontrol.controllers.engine.blueprint import Blueprint
from olcontrol.controllers.engine.status import EVENTS, Status, describe, read_status
from olcontrol.linear.feedback import Law

_log = logging.getLogger("olcontrol.controller")
_log.addHandler(logging.NullHandler())


class LearningController(CompiledController):
    """What `FTRLController` and `ImprovedController` share: all but the signature of ``step``."""

    _LAW = step.law

    def __init__(self, blueprint: Blueprint) -> None:
        self._blueprint = blueprint
        self._in_one_call = isinstance(blueprint.problem.base, Law)
        super().__init__(blueprint.problem, assemble(blueprint))
        outputs, inputs = blueprint.outputs, blueprint.inputs
        self._names = {"y": outputs, "y_ref": outputs, "applied": inputs, "u_ref": inputs}
        self._copy_base()

    def _copy_base(self) -> None:
        base, rows = self._problem.base, self._parts.shadows.rows
        self._bases = [] if isinstance(base, Law) else [copied(base) for _ in range(rows)]

    def _bind(self) -> None:
        super()._bind()
        if not self._in_one_call:
            self._half, self._enter = self._enter, self._step_in_halves

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in super().__getstate__().items() if name != "_half"}

    def _step_in_halves(self, y: Any) -> Array | int:
        """Sense, run each copy of the callable base, and act."""
        engine, twins = self._parts, self._parts.shadows
        engine.half = step.FIRST
        if isinstance(code := self._half(y), int):
            return code
        m, seen, failure = twins.m, twins.inputs[:, : twins.p], None
        for i, base in enumerate(self._bases):
            try:
                twins.u[i] = -call_base(base, seen[i], m)
            except Exception as error:  # The step must end, or the parts fall out of time.
                twins.u[i] = engine.ports.u_ref - twins.lines[i, -m:]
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
        return read_status(self._parts, self._blueprint)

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
        storage.write(path, self._blueprint, self._parts, self._bases)

    def to_ss(self) -> Any:
        """The controller as learned so far, base included, as a discrete ``control.StateSpace``.

        It is the paused controller without its limits, from the measurement (and then any signals)
        to u. The minus sign is inside it: close the loop with ``control.feedback(plant, system,
        sign=1)``.
        """
        return interchange.state_space(self._parts, self._blueprint)

    def to_iosystem(self, name: str | None = None) -> Any:
        """A copy of the learning controller as a ``control.NonlinearIOSystem`` called ``name``.

        It is labelled like `to_ss`. Start its states at zero: it then carries on from what has been
        learned so far, and leaves this controller untouched.
        """
        return interchange.io_system(copy.deepcopy(self), name)

    def export(
        self, folder: str | os.PathLike[str], name: str = "controller", precision: str = "float"
    ) -> tuple[Path, Path]:
        """Write the whole controller, as learned so far, as C: ``name``.h and .c in ``folder``.

        ``precision`` is "float" or "double". Prints the memory needed, and returns the two paths.
        """
        from olcontrol.firmware.export import generate

        firmware = generate(self._parts, self._blueprint, name, precision)
        paths = firmware.write(Path(folder))
        print(firmware)
        return paths

    def _report(self, code: int) -> None:
        text = describe(code, self._blueprint)
        _log.log(EVENTS[code][0], "Step %d: %s", self._parts.actuator.steps, text)


class FTRLController(LearningController, StateFeedback):
    """LQR plus a feed-forward that is learned in the loop. Get one from `design` or `load`."""


class ImprovedController(LearningController, OutputFeedback):
    """Your controller plus what is learned on top of it. Get one from `improve` or `load`."""


def learning_controller(blueprint: Blueprint) -> FTRLController | ImprovedController:
    """The kind of controller that a blueprint calls for."""
    return (ImprovedController if blueprint.problem.loop else FTRLController)(blueprint)


def load(path: str | os.PathLike[str], base: Function | None = None) -> Any:
    """Read the controller that ``save`` wrote to ``path``.

    It resumes bit for bit, or with all that it had learned if an older format holds it. If it sits
    on a callable, pass that again as ``base``, in its first state.

    Raises
    ------
    ValueError
        If the file is damaged, or was written by a newer release.
    """
    arrays = archive.read(path, storage.VERSION)
    storage.check_base(path, arrays, base)
    base = None if base is None else copied(base)
    try:
        controller = learning_controller(storage.blueprint_from(arrays, base))
        storage.restore(arrays, controller._blueprint, controller._parts, controller._bases)
    except KeyError as error:
        raise archive.damaged(path, f"{error} is missing") from None
    except (ValueError, TypeError, IndexError) as error:
        raise archive.damaged(path, error) from None
    return controller
