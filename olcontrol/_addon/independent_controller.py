"""The public class for many loops behind one step."""

from __future__ import annotations

from typing import Any, Self

import numpy as np

from olcontrol._addon import independent, storage
from olcontrol._addon.channel import Channel
from olcontrol._addon.controller import AddOn
from olcontrol._addon.learner import Learner
from olcontrol._addon.status import AddOnStatus
from olcontrol._checks import Array
from olcontrol._codegen import jit
from olcontrol._runtime import archive
from olcontrol._runtime.guard import window
from olcontrol._runtime.ports import Ports


class IndependentAddOn(AddOn):
    """An `AddOn` for loops that do not affect each other. Input i acts on output i.

    Its ``status`` is that of all together. `channels` has the rest.
    """

    _STEP = independent.run_step

    def _join(self) -> None:
        n, addresses = len(self._learners), [jit.address(each.parts) for each in self._learners]
        ports = Ports(p=n, m=n, k=self._learners[0].config.signals)
        self._parts = independent.Channels(ports=ports, n=n, addresses=addresses)
        self._angle = self._parts.cells
        self._bind()

    @property
    def channels(self) -> list[Channel]:
        """Each loop's own ``status``, ``model``, ``margins`` and ``plot``."""
        return list(map(Channel, self._learners))

    @property
    def _learner(self) -> Learner:  # type: ignore[override]
        raise ValueError(
            "The channels are independent, so each has its own model, margins and plot; take them "
            "from addon.channels[i]."
        )

    def _status(self) -> AddOnStatus:
        paid = [each.parts.guard.window.blocks[:, window.PAID].sum() for each in self._learners]
        each = [channel.status for channel in self.channels]
        return independent.joined_status(each, np.array(paid), list(self._names["y"]))

    def _own_state(self) -> dict[str, Any]:
        return {f"channels.{name}": view for name, view in self._parts.arrays("state").items()}

    def _joined(self, each: list[dict[str, Array]]) -> dict[str, Any]:
        return storage.stacked(each) | {key: own.copy() for key, own in self._own_state().items()}

    @classmethod
    def _split(cls, arrays: dict[str, Array]) -> list[dict[str, Array]]:
        return storage.unstacked(arrays)

    @classmethod
    def _restored(cls, arrays: dict[str, Array]) -> Self:
        addon = super()._restored(arrays)
        ports = [each.parts.ports for each in addon._learners]
        if {(own.p, own.m, own.k) for own in ports} != {(1, 1, addon._parts.ports.k)}:
            raise ValueError("its channels differ in size")
        archive.restore(addon._own_state(), arrays)
        return addon

    def _report(self, code: int) -> None:
        parts, learners = self._parts, self._learners
        parts.countdown = self._schedule.tick
        for i in np.flatnonzero(parts.changed).tolist():
            learners[i].log_phase(f"{self._names['y'][i]}: ")
        parts.changed = 0
        for i in self._schedule.serve(parts.steps, learners[0].parts.paused, self._due):
            parts.addresses[i] = jit.address(learners[i].parts)

    def _due(self) -> Any:
        return independent.by_urgency(self._parts)

    def _form(self, learning: bool | None) -> Any:
        from olcontrol.firmware.forms import of_addon, of_channels

        forms = [of_addon(each.parts, each.config, bool(learning)) for each in self._learners]
        self._fix_lags()
        return of_channels(forms)

    def _remarks(self) -> str:
        return ""
