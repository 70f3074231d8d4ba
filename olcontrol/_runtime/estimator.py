"""The state observer, whose innovation e is all that is known of the disturbance.

Where the whole state is measured, the estimate is the measurement and e = x - A x_last - B u_last.
"""

from __future__ import annotations

from olcontrol._codegen.algebra import EPSILON, SMALLEST, axpby, gemv
from olcontrol._codegen.jit import kernel
from olcontrol._codegen.part import Matrix, Part, Vector, scratch, setting, state
from olcontrol._runtime.actuator import Actuator
from olcontrol._runtime.ports import Ports

# The forgetting factor of the sums that say how well a disturbance predicts the next.
MEMORY = 0.99


class Estimator(Part):
    """The fields from ``sensor`` to ``gain`` are empty where the whole state is measured."""

    n: int = setting()
    p: int = setting()
    hidden: int = setting()  # n, or 0 if the whole state is measured.
    joined: int = setting()  # n + m
    model: Matrix = setting("joined", "n")  # [A B]'
    sensor: Matrix = setting("hidden", "p")  # C'
    gain: Matrix = setting("p", "hidden")  # L'
    terms: Matrix = setting("joined", "p")  # (abs(C) abs([A B]))'
    tolerance: float = setting()  # A prediction is uncertain by this share of its terms.
    weights: Vector = setting("p")  # What each entry of e costs.
    x: Vector = state("n")
    blind: int = state()  # Steps still to come at which e says nothing of the disturbance.
    gap: int = state()  # Samples dropped in a row.
    recent: Vector = state("p")  # The mean e per step, between the last two samples.
    agreement: float = state()
    power: float = state()
    e: Vector = scratch("p")
    miss: Vector = scratch("p")  # y less its prediction.
    xu: Vector = scratch("joined")
    rounding: Vector = scratch("p")


@kernel
def persistence(estimator: Estimator) -> float:
    """The correlation of the disturbance from one sample to the next, kept within [0, 1]."""
    if estimator.power <= 0.0:
        return 0.0
    return min(max(estimator.agreement / estimator.power, 0.0), 1.0)


@kernel
def _forecast(estimator: Estimator) -> float:
    """The share of the recent e that is expected in a dropped sample."""
    return persistence(estimator) / (1.0 + (estimator.gap // 8) * (estimator.gap // 8))


@kernel
def _predict(estimator: Estimator, actuator: Actuator, trim: Vector) -> None:
    """Step x through the model, and put the output that it predicts in e."""
    for i in range(estimator.n):
        estimator.xu[i] = estimator.x[i]
    for j in range(actuator.m):
        estimator.xu[estimator.n + j] = actuator.line[j] - trim[j] if actuator.steps > 0 else 0.0
    gemv(estimator.x, 0.0, estimator.xu, estimator.model)
    for j in range(actuator.m):
        estimator.xu[estimator.n + j] = abs(actuator.line[j]) + abs(trim[j])
    for i in range(estimator.n):
        estimator.xu[i] = abs(estimator.xu[i])
    gemv(estimator.rounding, 0.0, estimator.xu, estimator.terms)
    if estimator.hidden > 0:
        gemv(estimator.e, 0.0, estimator.x, estimator.sensor)
    else:
        axpby(estimator.e, 0.0, 1.0, estimator.x)


@kernel
def _remember(estimator: Estimator, forecast: float) -> None:
    """Spread e, and the forecasts made since the last sample, evenly over the steps between."""
    estimator.agreement *= MEMORY
    estimator.power *= MEMORY
    for i in range(estimator.p):
        before = estimator.recent[i]
        mean = (estimator.e[i] + estimator.gap * forecast * before) / (estimator.gap + 1)
        estimator.agreement += estimator.weights[i] * mean * before
        estimator.power += estimator.weights[i] * (mean * mean + before * before) / 2
        estimator.recent[i] = mean
    if estimator.power < SMALLEST * SMALLEST:
        estimator.power = 0.0
        estimator.agreement = 0.0


@kernel
def innovate(estimator: Estimator, ports: Ports, actuator: Actuator, trim: Vector) -> bool:
    """Set e. Return False, with e = 0, if this step tells nothing of the disturbance.

    A dropped sample is replaced by its forecast. The next real one then corrects that forecast, so
    e still adds up to the disturbance, and can be learned from as ever.
    """
    if ports.missed:
        estimator.blind = actuator.length // actuator.m
        ports.missed = 0
    if actuator.steps == 0 and estimator.hidden == 0:
        estimator.blind = 1
    known = estimator.blind == 0
    _predict(estimator, actuator, trim)
    tolerance = max(estimator.tolerance, 16.0 * EPSILON)
    for i in range(estimator.p):
        if ports.dropped:
            ports.y[i] = estimator.e[i] + _forecast(estimator) * estimator.recent[i]
        estimator.miss[i] = ports.y[i] - estimator.e[i]
        # Rounding error is no disturbance: a scale-free learner would fit it like any other.
        real = abs(estimator.miss[i]) > tolerance * estimator.rounding[i] + SMALLEST
        estimator.e[i] = estimator.miss[i] if known and real else 0.0
    return known


@kernel
def correct(estimator: Estimator, ports: Ports, wild: bool) -> None:
    """Set x. If the sample is wild, x follows e, which the caller has cut down, and not y."""
    if estimator.hidden > 0:
        if wild:
            axpby(estimator.miss, 0.0, 1.0, estimator.e)
        gemv(estimator.x, 1.0, estimator.miss, estimator.gain)
    elif wild:
        axpby(estimator.x, 1.0, 1.0, estimator.e)
    else:
        axpby(estimator.x, 0.0, 1.0, ports.y)
    if ports.dropped:
        estimator.gap = min(estimator.gap + 1, 10000)
    else:
        if estimator.blind == 0:
            _remember(estimator, _forecast(estimator))
        estimator.blind = max(estimator.blind - 1, 0)
        estimator.gap = 0


@kernel
def estimate(estimator: Estimator, ports: Ports, actuator: Actuator, trim: Vector) -> bool:
    """`innovate` and `correct`."""
    known = innovate(estimator, ports, actuator, trim)
    correct(estimator, ports, False)
    return known


@kernel
def regulate(out: Vector, gain: Matrix, x: Vector, actuator: Actuator, ports: Ports) -> None:
    """out = u_ref - K (x - x_ref, inputs in transit - u_ref), where gain is K'. Overwrites x."""
    transit = actuator.length - actuator.m
    for i in range(ports.p):
        x[i] = ports.y[i] - ports.y_ref[i]
    for i in range(transit):
        x[ports.p + i] = actuator.line[actuator.m + i] - ports.u_ref[i % actuator.m]
    gemv(out, 0.0, x[: ports.p + transit], gain)
    axpby(out, -1.0, 1.0, ports.u_ref)
