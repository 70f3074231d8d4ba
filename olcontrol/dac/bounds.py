"""The constants in the regret theorem for control."""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import ArrayLike

from olcontrol import _checks
from olcontrol.linear.certificate import Certificate


def history_lipschitz(certificate: Certificate, B: ArrayLike, W: float, L0: float) -> float:
    """L, the Lipschitz constant of the cost as a function of the DAC history.

    Pass it to `oco.step_size` and `oco.regret_bound` with a `DACMemory` and a `DACClass`.

    Parameters
    ----------
    certificate : Certificate
        Of the base gain K.
    B : array_like
        The plant's input matrix.
    W : float
        A bound on the norm of every disturbance and of the first state.
    L0 : float
        Where |x| and |u| are at most D, the cost's gradients in x and in u are at most L0 D.

    Returns
    -------
    float
        The constant L.

    See Also
    --------
    control_rate : The order of the bound that follows from it.
    """
    kappa, rho, W = certificate.kappa, certificate.rho, _checks.positive(W, "W")
    input_gain = np.linalg.norm(np.atleast_2d(_checks.real_array(B, "B")), 2)
    feed_forward = W * kappa**4 * rho / (1 - rho)
    state = kappa**2 / (1 - rho) * (W + input_gain * feed_forward)
    slope = _checks.positive(L0, "L0") * (kappa * state + feed_forward)
    # Cauchy-Schwarz over the lags (weights rho^s) and over the history (weights 1 / xi^2).
    over_lags, over_history = W * math.sqrt(rho / (1 - rho)), math.sqrt(1 + 1 / (1 - rho))
    return float(slope * over_lags * ((1 + kappa) * over_history + 1))


def control_rate(certificate: Certificate, rounds: int, W: float, L0: float) -> float:
    """L0 W^2 sqrt(T d) kappa^17 / (1 - rho)^4.5: the order of this paper's bound.

    ``rounds`` is T; ``certificate``, ``W`` and ``L0`` are as in `history_lipschitz`.

    Returns
    -------
    float
        The order of the regret after T rounds, without its constant.

    See Also
    --------
    agarwal_rate : The order of the earlier bound, for a truncated DAC.
    """
    scale = _checks.positive(L0, "L0") * _checks.positive(W, "W") ** 2
    root = math.sqrt(_checks.count(rounds, "rounds") * len(certificate.H))
    return scale * root * certificate.kappa**17 / (1 - certificate.rho) ** 4.5


def agarwal_rate(certificate: Certificate, rounds: int, W: float, L0: float) -> float:
    """The order of Agarwal et al.'s (2019) bound, as the paper accounts it with kappa_B = kappa.

    It is `control_rate` of ``certificate``, ``rounds``, ``W`` and ``L0``, times
    d log(T)^3.5 kappa^5 / (1 - rho).

    Returns
    -------
    float
        The order of their bound after T rounds.

    See Also
    --------
    control_rate : The order of this paper's bound.
    """
    rate = control_rate(certificate, rounds, W, L0)
    return (
        rate
        * len(certificate.H)
        * math.log(rounds) ** 3.5
        * certificate.kappa**5
        / (1 - certificate.rho)
    )
