"""A second estimate of the cost without the correction, against which the saving is checked.

The kernel takes the correction's modelled effect out of the error at each step. Any error in that
effect is left behind, and passes for a disturbance that was cancelled. It is largest while the fit
is young, and in the late part of the response. So the solver works the cost out again, with its
newest fit and a response that fades sooner. A saving that rests on either is not reported.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from olcontrol._addon.config import Config
from olcontrol._addon.learned import Batch, Learned, damped_forecast

SOONER = 4.0  # The response fades so many times sooner than the kernel's.
AGREEMENT = 0.1  # A saving is not known if the second estimate of it is lower by more than this.


def checked(config: Config, known: Learned, batch: Batch) -> Learned:
    """With the second estimate, if the record holds all of the guard's window.

    The record leaves out the harmonics, so with them there is no second estimate.
    """
    if config.harmonics or not (0 < batch.window <= len(known.record) and batch.modelled > 0):
        return known
    memory, p = config.memory, len(config.Q)
    forecast = damped_forecast(config, known, SOONER)
    effects = memory.replayed(np.zeros(config.features), known.record, forecast)[0]
    alone = known.record[-batch.window :, :p] - effects[-batch.window :] @ forecast[:p].T
    return replace(known, confirmed=float(np.sum(alone @ config.Q * alone) / batch.modelled))


def is_confirmed(saving: float, paid: float, modelled: float, known: Learned) -> bool:
    """Whether the second estimate bears out this saving, given the costs in the guard's window."""
    return paid <= (1 - saving + AGREEMENT) * known.confirmed * modelled
