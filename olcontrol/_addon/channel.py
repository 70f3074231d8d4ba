"""What a user can read of one learner."""

from __future__ import annotations

from typing import Any

from olcontrol._addon import margins, plot
from olcontrol._addon.learner import Learner
from olcontrol._addon.status import AddOnStatus, read_status
from olcontrol.linear.margins import Sensitivity


class Channel:
    """One of the loops of an add-on that was made with ``independent=True``."""

    def __init__(self, learner: Learner) -> None:
        self._learner = learner

    def __repr__(self) -> str:
        config = self._learner.config
        return f"<Channel: {config.inputs[0]} to {config.outputs[0]}, {self.status.mode}>"

    @property
    def status(self) -> AddOnStatus:
        """What it is doing and why, how far measuring has got, and the saving."""
        return read_status(self._learner.parts, self._learner.config, self._learner.known)

    @property
    def model(self) -> Any:
        """The learned loop, from the correction to the error, as a discrete ``control.StateSpace``.

        It is accurate only where the dither shows above the disturbance: seldom at zero frequency.
        """
        return plot.model(self._learner.config, self._learner.known)

    @property
    def margins(self) -> Sensitivity:
        """The margins of the present law on the learned loop, broken at the correction.

        ``peak`` is the peak sensitivity of the worst input, and ``disk_margin`` the balanced disk
        margin for all inputs at once. They leave out harmonics, and are no better than the `model`.
        """
        return margins.sensitivity(self._learner.config, self._learner.known)

    def plot(self, *, ax: Any = None) -> Any:
        """Draw the loop's gain and phase, and the error's spectrum with the law's sensitivity.

        The bands are two standard deviations of the learned response. ``ax`` is three Axes.
        Returns the figure without showing it.
        """
        return plot.draw(self._learner.config, self._learner.known, ax)
