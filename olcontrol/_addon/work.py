"""How long a solve takes, and how much of the loop's time solves may have."""

from __future__ import annotations

SHARE = 0.5  # Of one core.
# A loop that is quicker than this can only be a simulation, in which nothing can fall behind.
SHORTEST_STEP = 5e-4


def seconds(features: int, forecast: int) -> float:
    """An estimate for one core of a desktop machine, so that a simulation plans alike on any.

    The terms are Python's own time, that of the small matrices, and that of the large ones.
    """
    return 6e-4 + 3e-7 * features**2 + 1e-10 * (30 + forecast) * features**3


def allowed(steps: float, dt: float | bool) -> float:
    """The seconds that solves may take during so many steps. With no sample time, they are many."""
    return SHARE * steps * (1.0 if dt is True else max(dt, SHORTEST_STEP))
