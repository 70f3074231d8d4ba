"""One more candidate for the mixture: forecast the channels, and steer against the forecast.

FTRL's losses stop at the present, though recent inputs have yet to pay. Under a large, smooth
disturbance that end effect outweighs what cannot be forecast, and FTRL fits it. A regression of the
channels on their own past, as in `attach`, has no end effect. With phi' = Az phi + b (theta phi),
the best input against its forecast is a DAC too. The work is spread over several steps,
in turn with FTRL's solve, whose work array it shares.

g is a linear filter of e, so it adds nothing to the forecast of e, and needs next to no ridge
itself. Its future matters only under a penalty. Every other solve is then for g.
"""

from __future__ import annotations

from olcontrol._codegen.algebra import EPSILON, LARGEST, SMALLEST, axpby, dot, flush, gemv
from olcontrol._codegen.jit import kernel
from olcontrol._codegen.part import Matrix, Part, Vector, scratch, setting, state
from olcontrol._codegen.products import gemv_long
from olcontrol._engine.learning.ftrl import finish_row
from olcontrol._engine.learning.statistics import Statistics, catch_up
from olcontrol.dac.bank import transpose_bank

# The ridge on a signal's newest lag, over the variance that cannot be forecast. It grows with the
# lag.
RIDGE = 200.0
GAP_RIDGE = 0.1
JUMP = 9.0  # From one solve to the next, the power of the gains may grow by this factor.
# The time between two solves is an eighth of the samples so far, but from 8 to 512 steps.
SOONEST, LATEST, AGE = 8, 512, 8.0


class Forecaster(Part):
    """It uses the first few plain lags of each bank, and its slow filters."""

    m: int = setting()
    p: int = setting()
    drivers: int = setting()  # The entries of (e, g).
    g_length: int = setting()  # Those of g.
    needs_g: int = setting()
    extra: int = setting()  # Channels before those of d.
    channels: int = setting()
    bounds: int = setting()  # channels + 1
    features: int = setting()
    wide: int = setting()  # features + channels
    horizon: int = setting()
    weighed: int = setting()  # horizon m
    fewest: float = setting()  # Samples to wait for.
    budget: int = setting()  # Multiplications in a step.
    starts: Vector = setting("bounds")  # Each channel's first feature.
    places: Vector = setting("features")  # Each feature's place in phi,
    decay: Vector = setting("features")  # and its weight in the ridge.
    ahead: Matrix = setting(
        "weighed", "drivers"
    )  # Row k m + j: input j for (e, g), k + 1 steps on.
    direct: Matrix = setting("g_length", "m")  # The input for g now.
    costs: Vector = setting("m")  # The diagonal of S.
    cross: Matrix = state("channels", "features")  # Sums of each channel times the last phi,
    squares: Vector = state("channels")  # and of its square.
    residual: Vector = state("channels")  # What the fit leaves of that sum.
    # The channels in the solve that is under way, or 0 between solves.
    active: int = state(most="channels")
    for_g: int = state(most=1)  # Whether it is for g, or for the other channels.
    stage: int = state()
    since: int = state(most=LATEST)
    theta: Matrix = state("channels", "features")
    gain: Matrix = state("m", "features")
    power: float = state()
    column: Vector = scratch("wide")


@kernel
def accumulate(forecaster: Forecaster, statistics: Statistics, values: Vector) -> None:
    """Add the active channels' new values, beside the last phi. V has that phi already."""
    phi = forecaster.column[: int(forecaster.starts[len(values)])]
    for a in range(len(phi)):
        phi[a] = statistics.phi[int(forecaster.places[a])]
    for c in range(len(values)):
        axpby(forecaster.cross[c, : len(phi)], statistics.forgetting, values[c], phi)
        forecaster.squares[c] = (
            statistics.forgetting * forecaster.squares[c] + values[c] * values[c]
        )


@kernel
def forget(forecaster: Forecaster) -> None:
    """When V is forgotten."""
    flush(forecaster.squares, LARGEST * LARGEST)
    flush(forecaster.residual, LARGEST * LARGEST)
    forecaster.active = 0
    for c in range(forecaster.channels):
        flush(forecaster.cross[c], LARGEST * LARGEST)


@kernel
def _is_target(forecaster: Forecaster, c: int) -> bool:
    return c < forecaster.g_length if forecaster.for_g else c >= forecaster.g_length


@kernel
def begin_solve(forecaster: Forecaster, statistics: Statistics, work: Matrix, active: int) -> None:
    """Copy the normal equations, with a ridge that is scaled by the last fit's residual."""
    size = int(forecaster.starts[active])
    catch_up(statistics, int(statistics.starts[active]))
    forecaster.for_g = forecaster.needs_g * (1 - forecaster.for_g)
    for c in range(active):
        left = forecaster.residual[c] if forecaster.residual[c] > 0.0 else forecaster.squares[c]
        ridge = (GAP_RIDGE if forecaster.for_g else RIDGE) * left / statistics.count
        if _is_target(forecaster, c):
            forecaster.residual[c] = forecaster.squares[c]
        for a in range(int(forecaster.starts[c]), int(forecaster.starts[c + 1])):
            row = work[a]
            place = int(forecaster.places[a])
            for b in range(a, size):
                row[b] = statistics.V[int(forecaster.places[b]), place]
            row[a] += max(1e-10, 16.0 * EPSILON) * row[a] + ridge * forecaster.decay[a]
            if c < forecaster.g_length and not forecaster.for_g:
                row[a] = 0.0  # This leaves it out.
            for k in range(active):
                row[size + k] = forecaster.cross[k, a] if _is_target(forecaster, k) else 0.0
    for j in range(forecaster.m):
        axpby(forecaster.gain[j, :size], 0.0, 0.0, forecaster.decay)
    forecaster.active = active
    forecaster.stage = 0


@kernel
def _factor(forecaster: Forecaster, work: Matrix, i: int, size: int) -> None:
    """Row i of the Cholesky factor."""
    row = work[i, i : size + forecaster.active]
    least = 8.0 * EPSILON * row[0]
    for k in range(i):
        forecaster.column[k] = -work[k, i]
    gemv_long(row, 1.0, forecaster.column[:i], work[0:, i:])
    finish_row(row, least)
    for c in range(forecaster.active):
        forecaster.residual[c] -= row[size - i + c] * row[size - i + c]


@kernel
def _substitute(forecaster: Forecaster, work: Matrix, i: int, size: int) -> None:
    """Column i of theta, from the later ones."""
    row = work[i]
    for c in range(forecaster.active):
        if _is_target(forecaster, c):
            later = dot(row[i + 1 : size], forecaster.theta[c, i + 1 :])
            forecaster.theta[c, i] = (row[size + c] - later) * row[i]


@kernel
def _look_back(forecaster: Forecaster, statistics: Statistics, basis: Matrix, k: int) -> None:
    """One step of Horner's rule for the sum over k of ahead_k theta (Az + b theta)^k."""
    weights = forecaster.column[: forecaster.active]
    for j in range(forecaster.m):
        gain = forecaster.gain[j, : int(forecaster.starts[forecaster.active])]
        ahead = forecaster.ahead[k * forecaster.m + j]
        for c in range(forecaster.active):
            first = int(forecaster.starts[c])
            weights[c] = gain[first] if abs(gain[first]) < LARGEST else 0.0  # A fit may grow.
            if c < forecaster.g_length:
                weights[c] += ahead[forecaster.p + c]
            elif c >= forecaster.extra:
                weights[c] += dot(ahead[: forecaster.p], basis[c - forecaster.extra])
            transpose_bank(statistics.bank, gain[first : int(forecaster.starts[c + 1])])
        gemv(gain, 1.0, weights, forecaster.theta)


@kernel
def _publish(forecaster: Forecaster, statistics: Statistics, gains: Matrix, size: int) -> None:
    """A fit with a growing mode gives gains far beyond the last, and is passed over."""
    power = 0.0
    for a in range(size):
        place = int(forecaster.places[a])
        for j in range(forecaster.m):
            gain = min(abs(forecaster.gain[j, a]), 1e-6 * LARGEST)
            power += (
                forecaster.costs[j] * gain * gain * statistics.V[place, place] / statistics.count
            )
    most = JUMP * forecaster.power if forecaster.power > 0.0 else LARGEST * LARGEST
    forecaster.power = power if power < most else min(most, LARGEST)
    for a in range(size if power < most else 0):
        for j in range(forecaster.m):
            gain = forecaster.gain[j, a] if SMALLEST < abs(forecaster.gain[j, a]) < LARGEST else 0.0
            now = forecaster.direct[a, j] if a < forecaster.g_length else 0.0
            gains[int(forecaster.places[a]), j] = gain + now
    forecaster.active = 0
    forecaster.since = 0


@kernel
def is_due(forecaster: Forecaster, statistics: Statistics) -> bool:
    """Note one more sample, and say whether to begin a solve."""
    forecaster.since = min(forecaster.since + 1, LATEST)
    late = forecaster.since >= min(max(statistics.count / AGE, SOONEST), LATEST)
    return late and statistics.count >= forecaster.fewest


@kernel
def continue_solve(
    forecaster: Forecaster, statistics: Statistics, work: Matrix, basis: Matrix, gains: Matrix
) -> None:
    """Carry on any solve. Its result goes to the columns of gains."""
    size = int(forecaster.starts[forecaster.active])
    spent = 0
    while forecaster.active > 0 and spent < forecaster.budget:
        stage = forecaster.stage
        if stage < size:
            _factor(forecaster, work, stage, size)
            spent += (stage + 8) * (size + forecaster.active - stage)
        elif stage < 2 * size:
            _substitute(forecaster, work, 2 * size - 1 - stage, size)
            spent += forecaster.active * (stage - size + 8)
        elif stage < 2 * size + forecaster.horizon:
            _look_back(forecaster, statistics, basis, 2 * size + forecaster.horizon - 1 - stage)
            spent += forecaster.m * size * (forecaster.active + 6)
        else:
            catch_up(statistics, int(statistics.starts[forecaster.extra + len(basis)]))
            _publish(forecaster, statistics, gains, size)
        forecaster.stage += 1
