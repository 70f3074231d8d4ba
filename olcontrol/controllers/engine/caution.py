"""Hold the feed-forward back at the frequencies where the declared variants disagree.

On a variant, the feed-forward v leaks into what shadow 0 sees. ``xi`` is the state of those leaks,
and the feedback -K2 xi is the cheapest way to charge for them.
"""

from __future__ import annotations

from olcontrol._compiled.algebra import blend, combine
from olcontrol._compiled.jit import kernel
from olcontrol._compiled.part import Matrix, Part, Vector, scratch, setting, state
from olcontrol._compiled.products import combine_long


class Caution(Part):
    """Without variants it has no states."""

    n: int = setting()
    m: int = setting()
    joined: int = setting()  # n + m
    leak: Matrix = setting("joined", "n")  # [A B]'
    gain: Matrix = setting("n", "m")  # -K2'
    xi: Vector = state("joined")
    work: Vector = scratch("n")


@kernel
def restrain(caution: Caution, u: Vector) -> None:
    """u -= K2 xi."""
    combine(u, 1.0, caution.xi[: caution.n], caution.gain)


@kernel
def advance(caution: Caution, u: Vector, nominal: Vector) -> None:
    """Step the leaks, which are driven by all that u adds to the nominal input."""
    for j in range(caution.m):
        caution.xi[caution.n + j] = u[j] - nominal[j]
    combine_long(caution.work, 0.0, caution.xi, caution.leak)
    blend(caution.xi[: caution.n], 0.0, 1.0, caution.work)
