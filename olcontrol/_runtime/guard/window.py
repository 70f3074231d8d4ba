"""Sum the costs of the last few blocks of steps, and estimate the saving from them."""

from __future__ import annotations

from olcontrol._codegen.jit import kernel
from olcontrol._codegen.part import Matrix, Part, setting, state

BLOCKS = 4
LEAST_STEPS, SETTLING_TIMES = 250, 2  # A block is the longer of these.
SLACK = 1.5  # A level that was measured in a short time may be too low by this factor.
CLAIMED = 1.25  # No saving is claimed from a cost of more than this many times that level.
DOUBT = 0.15  # The saving is not known if the model and the level disagree on it by more.
LOSS = 1.01  # There is nothing to gain if a window costs this many times the loop alone.
STEADY = 3.0  # The cost is steady while every block is within this factor of their mean.

# What is kept of a block: the sum of the real cost; the sums of the cost without the correction,
# by the model and by the level that the loop has shown alone; and the largest recent mean and
# largest value of the modelled cost.
PAID, MODELLED, MEASURED, CEILING, PEAK = 0, 1, 2, 3, 4


class Window(Part):
    """Row 0 is the block that is being filled."""

    count: int = setting()  # BLOCKS
    kept: int = setting()
    length: int = setting()  # Of a block, in steps.
    filled: int = state(most="length")
    blocks: Matrix = state("count", "kept")
    overstated: float = state()  # The share of the modelled cost that the last check did not find.


def make_window(settling: int) -> Window:
    """For a loop that settles in so many steps."""
    return Window(count=BLOCKS, kept=PEAK + 1, length=max(LEAST_STEPS, SETTLING_TIMES * settling))


def steps(window: Window) -> int:
    """The steps that the blocks hold, once they have all been filled."""
    return (BLOCKS - 1) * window.length + window.filled


@kernel
def total(window: Window, column: int) -> float:
    """Over all the blocks."""
    found = 0.0
    for k in range(BLOCKS):
        found += window.blocks[k, column]
    return found


@kernel
def largest(window: Window, column: int) -> float:
    """Of any block."""
    found = 0.0
    for k in range(BLOCKS):
        found = max(found, window.blocks[k, column])
    return found


@kernel
def add(window: Window, paid: float, modelled: float, measured: float, recent: float) -> bool:
    """Add a step. Return whether that has filled the newest block."""
    if window.filled == window.length:
        for column in range(window.kept):
            passed = 0.0
            for k in range(BLOCKS):
                own = window.blocks[k, column]
                window.blocks[k, column] = passed
                passed = own
        window.filled = 0
    newest = window.blocks[0]
    newest[PAID] += paid
    newest[MODELLED] += modelled
    newest[MEASURED] += measured
    newest[CEILING] = max(newest[CEILING], recent)
    newest[PEAK] = max(newest[PEAK], modelled)
    window.filled += 1
    return window.filled == window.length


@kernel
def is_steady(window: Window) -> bool:
    """Whether the modelled cost has been about the same in all the blocks."""
    mean = total(window, MODELLED) / BLOCKS
    steady = True
    for k in range(BLOCKS):
        steady = steady and mean / STEADY < window.blocks[k, MODELLED] < STEADY * mean
    return steady


@kernel
def calibrate(window: Window, modelled: float, measured: float) -> None:
    """Compare the modelled cost before a rest with the level that the rest has shown."""
    window.overstated = 1.0 - measured / modelled if modelled > SLACK * measured else 0.0
    for k in range(BLOCKS if modelled > 0.0 else 0):  # The level holds for the whole window.
        shown = measured * (window.length if k > 0 else window.filled)
        window.blocks[k, MEASURED] = max(window.blocks[k, MEASURED], shown)


@kernel
def expected(window: Window) -> float:
    """The cost without the correction, by the model as the last check has corrected it."""
    return (1.0 - window.overstated) * total(window, MODELLED)


@kernel
def gained_nothing(window: Window, k: int) -> bool:
    """Whether block k has cost about as much as the loop would have alone, or more."""
    return LOSS * window.blocks[k, PAID] > (1.0 - window.overstated) * window.blocks[k, MODELLED]


@kernel
def is_known(window: Window) -> bool:
    """Whether the measured level bears out the saving that the model gives.

    A wrong model takes the correction's own effect for a disturbance, and so overstates the cost
    without it.
    """
    paid = total(window, PAID)
    measured = total(window, MEASURED)
    least = min(expected(window), SLACK * measured)
    most = max(expected(window), min(total(window, MODELLED), measured) / SLACK)
    return least > 0.0 and paid / least - paid / most <= DOUBT


@kernel
def saving(window: Window) -> float:
    """The share of the cost that the correction has saved, or 0 if that is not known."""
    if not is_known(window):
        return 0.0
    paid = total(window, PAID)
    by_model = 1.0 - paid / total(window, MODELLED)
    checked = 1.0 - paid / min(expected(window), CLAIMED * total(window, MEASURED))
    # A check is short, so it may be as far out as a model.
    return checked if by_model - checked <= DOUBT else 0.0
