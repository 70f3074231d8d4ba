"""The theorems' step size, batch size and regret bound, with the constants from their proofs."""

from __future__ import annotations

import math

from olcontrol import _checks
from olcontrol.oco.domains import Domain
from olcontrol.oco.memory import Memory
from olcontrol.oco.sequences import FiniteMemory


def _terms(
    memory: Memory, domain: Domain, rounds: int, lipschitz: float, batch: int
) -> tuple[float, float]:
    """The bound is a / eta + b * eta; return (a, b)."""
    batch = _checks.count(batch, "batch")
    rounds = math.ceil(_checks.count(rounds, "rounds") / batch) * batch
    idealised = memory.idealised_lipschitz(lipschitz)
    per_round = idealised * (idealised + lipschitz * memory._drift(batch) / batch)
    return batch * domain.radius**2 / 2, rounds * per_round


def step_size(
    memory: Memory, domain: Domain, rounds: int, lipschitz: float, *, batch: int = 1
) -> float:
    """The step that minimises `regret_bound`.

    ``memory``, ``domain``, ``rounds``, ``lipschitz`` and ``batch`` are as there.

    Returns
    -------
    float
        The step eta.

    See Also
    --------
    FTRL : The learner that takes it.
    """
    a, b = _terms(memory, domain, rounds, lipschitz, batch)
    return math.sqrt(a / b)


def regret_bound(
    memory: Memory,
    domain: Domain,
    rounds: int,
    lipschitz: float,
    *,
    step: float | None = None,
    batch: int = 1,
) -> float:
    """S D / eta + eta T Lt^2 + eta T L Lt H / S, a bound on FTRL's policy regret at a fixed step.

    Parameters
    ----------
    memory : Memory
        Gives Lt, the idealised loss's Lipschitz constant, and the capacity H: H_p, or for batches
        H_1 (and the sharper sum in the proof, for finite memory).
    domain : Domain
        Gives D = radius^2 / 2.
    rounds : int
        T.
    lipschitz : float
        L, the losses' Lipschitz constant in the memory's norm.
    step : float, optional
        eta; by default the best.
    batch : int
        S, for mini-batch FTRL.

    Returns
    -------
    float
        The most regret, against the best fixed decision, after T rounds.

    See Also
    --------
    step_size : The step that makes it least.
    """
    a, b = _terms(memory, domain, rounds, lipschitz, batch)
    if step is None:
        return 2 * math.sqrt(a * b)
    return a / _checks.positive(step, "step") + b * step


def batch_size(memory: Memory) -> int:
    """L H_1 / Lt for ``memory``: the largest batch that keeps the order of the bound.

    For a finite memory it is m, in any norm, as its theorem needs.

    Returns
    -------
    int
        The number of rounds in a batch, which is at least 1.

    See Also
    --------
    MiniBatchFTRL : The learner that takes it.
    """
    if isinstance(memory, FiniteMemory):
        return memory.m
    return max(round(memory._input_norm * memory.capacity(1) / memory.idealised_lipschitz()), 1)


def anava_rate(m: int, domain: Domain, rounds: int, lipschitz: float) -> float:
    """Lt sqrt(D T m^1.5), with Lt = sqrt(m) L: the order of Anava, Hazan and Mannor's (2015) bound.

    It is for memory ``m``, with ``domain``, ``rounds`` and ``lipschitz`` as in `regret_bound`. The
    paper quotes it without its constant, so compare how it grows, not its value.

    Returns
    -------
    float
        The order of their bound after T rounds.

    See Also
    --------
    regret_bound : This paper's bound, with its constants.
    """
    m, rounds = _checks.count(m, "m"), _checks.count(rounds, "rounds")
    idealised = math.sqrt(m) * _checks.positive(lipschitz, "lipschitz")
    return idealised * math.sqrt(domain.radius**2 / 2 * rounds * m**1.5)
