"""The robustness penalty: less feed-forward at the frequencies where the variants disagree.

On a variant, the feed-forward v changes what shadow 0 sees, which closes a loop around the learner.
``xi`` is the state of those error paths, and -K2 xi is the LQR feedback that penalises them.
"""

from __future__ import annotations

from olcontrol._codegen.algebra import axpby, gemv
from olcontrol._codegen.jit import kernel
from olcontrol._codegen.part import Matrix, Part, Vector, scratch, setting, state
from olcontrol._codegen.products import gemv_long


class RobustnessPenalty(Part):
    """Without variants it has no states."""

    n: int = setting()
    m: int = setting()
    joined: int = setting()  # n + m
    penalty: Matrix = setting("joined", "n")  # [A B]'
    gain: Matrix = setting("n", "m")  # -K2'
    xi: Vector = state("joined")
    work: Vector = scratch("n")


@kernel
def apply_feedback(robustness: RobustnessPenalty, u: Vector) -> None:
    """u -= K2 xi."""
    gemv(u, 1.0, robustness.xi[: robustness.n], robustness.gain)


@kernel
def advance(robustness: RobustnessPenalty, u: Vector, nominal: Vector) -> None:
    """Step the error paths, which are driven by all that u adds to the nominal input."""
    for j in range(robustness.m):
        robustness.xi[robustness.n + j] = u[j] - nominal[j]
    gemv_long(robustness.work, 0.0, robustness.xi, robustness.penalty)
    axpby(robustness.xi[: robustness.n], 0.0, 1.0, robustness.work)
