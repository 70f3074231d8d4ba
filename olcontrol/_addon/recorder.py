"""Keep the samples for the solver, and say when they hold something new."""

from __future__ import annotations

from olcontrol._codegen.algebra import SMALLEST, axpby
from olcontrol._codegen.jit import kernel
from olcontrol._codegen.part import Matrix, Part, Vector, setting, state

ROWS = 2048  # The most samples in a batch.
NEW = 0.1  # A batch ends when it holds this share of the samples since anything last changed.
KEPT = 0.5  # After an event of the guard, this share of those samples still counts.
RECENT, USUAL = 32.0, 512.0  # Samples in the two means of the forecast's squared error.
RISE, FALL = 3.0, 0.1  # That error has jumped if the first is past these multiples of the second.


class Recorder(Part):
    """A batch of samples in a row. Frozen firmware has no room for any.

    A sample has z; the newest value in each input's memory; the last correction; the sign of its
    dither; and the steps since the last sample, which are 0 if z was dropped and -1 for an outlier.
    """

    rows: int = setting()
    columns: int = setting()
    features: int = setting()
    record: Matrix = state("rows", "columns")
    first: Vector = state("features")  # The memory at the first sample.
    recorded: int = state(most="rows")
    broken: int = state(most=1)  # Whether a sample has been left out since the last in the record,
    follows: int = state(most=1)  # and whether none was before the first.
    least: int = state(most=ROWS)  # The fewest samples in a batch.
    unchanged: float = state()  # Samples so far. Jumps in the error and the guard's events cut it.
    urgency: float = state()  # A solve is due once this is 1.
    recent: float = state()
    usual: float = state()


@kernel
def has_room(recorder: Recorder, x: Vector, starts: Vector) -> bool:
    """Begin another sample, unless the batch is full or broken. ``starts`` places z in x."""
    if recorder.recorded == 0:
        axpby(recorder.first, 0.0, 1.0, x)
        recorder.follows = 1 - recorder.broken
        recorder.broken = 0
    if recorder.broken or recorder.recorded == recorder.rows:
        recorder.broken = 1
        return False
    last = recorder.recorded - 1
    if last >= 0 and recorder.record[last, recorder.columns - 1] < 0.0:
        # Two outliers that have turned out to be real are put back into the memory.
        for i in range(len(starts)):
            recorder.record[last, i] = x[int(starts[i])]
            if last > 0:
                recorder.record[last - 1, i] = x[int(starts[i]) + 1]
            else:
                recorder.first[int(starts[i])] = x[int(starts[i]) + 1]
    recorder.recorded += 1
    return True


@kernel
def follow_error(recorder: Recorder, squared: float) -> None:
    """Take in the forecast's squared error."""
    recorder.recent += (squared - recorder.recent) / RECENT + SMALLEST * SMALLEST
    recorder.usual += (squared - recorder.usual) / USUAL + SMALLEST * SMALLEST
    if recorder.recent > RISE * recorder.usual or recorder.recent < FALL * recorder.usual:
        recorder.unchanged -= recorder.unchanged / RECENT
        if recorder.recorded >= recorder.least:
            recorder.urgency = max(recorder.urgency, 1.0)


@kernel
def set_urgency(recorder: Recorder, changed: bool) -> None:
    """Batches grow while nothing changes. The urgency goes on rising until the batch is taken."""
    recorder.unchanged = (KEPT if changed else 1.0) * recorder.unchanged + 1.0
    wanted = min(max(NEW * recorder.unchanged, 1.0 * recorder.least, 1.0), 0.9 * recorder.rows)
    rising = recorder.urgency + 1.0 / wanted if recorder.broken else 0.0
    recorder.urgency = max(recorder.recorded / wanted, rising, recorder.urgency, 1.0 * changed)
