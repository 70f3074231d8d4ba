"""Move from the law in use to a new one without a large jump in the correction.

A law that cancels a large, slow disturbance is a difference of large terms. So a small change in
the fit, or the damping of a mode that is not really there, can make the next law ask for a jump
as large as the authority. A change that the evidence keeps asking for is made over several solves.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from olcontrol._addon.config import Config
from olcontrol._addon.learned import Batch, Learned
from olcontrol._addon.phases import STEERING
from olcontrol._checks import Array


def _corrections(config: Config, batch: Batch, laws: tuple[Learned, ...]) -> list[Array]:
    """What each law would ask for at the end of the batch."""
    x = config.memory.replayed(batch.first, batch.record)[1]
    m, longest = len(config.inputs), config.dead_times.max()
    newest_first = laws[0].record[::-1, config.forecast + m :][:longest, :m]
    sent = np.pad(newest_first, [(0, longest - len(newest_first)), (0, 0)]).T.ravel()
    return [-law.K @ x - law.K_delay @ sent for law in laws]


def limited(config: Config, old: Learned, new: Learned, S: Array, batch: Batch) -> Learned:
    """The new law, or as large a part of the way to it as the jump allows.

    ``S`` prices a departure from the law. The jump may cost what the loop now does in a step, and
    what dropping the present correction would. A law that saves nothing is replaced at once.
    """
    if batch.phase != STEERING or not old.K.any() or batch.cost >= batch.base_cost:
        return new
    present, wanted = _corrections(config, batch, (old, new))
    jump, allowed = (wanted - present) @ S @ (wanted - present), batch.cost + present @ S @ present
    if jump <= allowed:
        return new
    share = np.sqrt(allowed / jump)
    K, K_delay = old.K + share * (new.K - old.K), old.K_delay + share * (new.K_delay - old.K_delay)
    return replace(new, K=K, K_delay=K_delay)
