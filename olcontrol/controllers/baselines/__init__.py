"""The functions that make the baselines."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from olcontrol import _checks
from olcontrol._runtime.problem import pose, pose_loop
from olcontrol.controllers.baselines import fixed
from olcontrol.controllers.baselines.fixed import FixedController
from olcontrol.controllers.baselines.fxlms import FxLMSController
from olcontrol.controllers.baselines.mpc import MPCController
from olcontrol.controllers.baselines.observer import LQRController, ObserverController
from olcontrol.controllers.baselines.truncated_dac import TruncatedDACController


def design_fxlms(
    sys: Any,
    base: Any,
    Q: ArrayLike,
    R: ArrayLike,
    *,
    taps: int,
    rate: float,
    leak: float = 0.0,
    signals: int = 0,
    **plant: Any,
) -> FxLMSController:
    """Normalised filtered-x LMS in internal-model form, added to the input of a linear base.

    It filters its estimate of the output under the base alone through ``taps`` weights. These
    descend on the cost at the normalised step ``rate``, and lose the share ``leak`` at each step.
    Any ``signals`` are filtered too. They, ``sys``, ``base``, ``Q``, ``R`` and the ``plant``
    keywords (dt, u_min, u_max, du_max, delay) are `improve`'s.

    Returns
    -------
    Controller
        It has the ``step`` and ``reset`` that `simulate` and `compare` need.

    See Also
    --------
    improve : The same aim, with no rate to tune.
    """
    return FxLMSController(pose_loop(sys, base, Q, R, **plant), taps, rate, leak, signals)


def design_lqr(sys: Any, Q: ArrayLike, R: ArrayLike, **plant: Any) -> LQRController:
    """Plain LQR with the same ``step``.

    ``sys``, ``Q``, ``R`` and the ``plant`` keywords (dt, E, u_min, u_max, du_max, delay) are
    `design`'s.

    $$u_t = -K x_t$$

    Returns
    -------
    Controller
        It has the ``step`` and ``reset`` that `simulate` and `compare` need.

    See Also
    --------
    design : LQR with the learned feed-forward.
    """
    return LQRController(pose(sys, Q, R, **plant))


def design_observer(
    sys: Any, Q: ArrayLike, R: ArrayLike, *, bandwidth: float, **plant: Any
) -> ObserverController:
    r"""LQR with a disturbance observer.

    Each step the estimate moves the share ``bandwidth``, in (0, 1], of the way to the last
    disturbance. ``sys``, ``Q``, ``R`` and the ``plant`` keywords are `design`'s.

    $$\hat w_t = \hat w_{t-1} + \mathrm{bandwidth} \, (w_{t-1} - \hat w_{t-1})$$

    Returns
    -------
    Controller
        It has the ``step`` and ``reset`` that `simulate` and `compare` need.

    See Also
    --------
    design_mpc : The same estimate, planned within the limits.
    """
    return ObserverController(pose(sys, Q, R, **plant), bandwidth)


def design_truncated_dac(
    sys: Any,
    Q: ArrayLike,
    R: ArrayLike,
    *,
    lags: int,
    horizon: int,
    rate: float,
    size: float = 1.0,
    **plant: Any,
) -> TruncatedDACController:
    r"""The gradient perturbation controller of Agarwal et al. (2019).

    It acts on the last ``lags`` disturbances, judges them by their effect over ``horizon`` steps,
    and descends at ``rate`` / sqrt(t). Lag i is kept within ``size`` kappa^4 rho^i. ``sys``, ``Q``,
    ``R`` and the ``plant`` keywords are `design`'s.

    $$u_t = -K x_t + \sum_{s=1}^{\mathrm{lags}} M_s w_{t-s}$$

    Returns
    -------
    Controller
        It has the ``step`` and ``reset`` that `simulate` and `compare` need.

    See Also
    --------
    design_paper : FTRL, with no truncation.
    """
    problem = pose(sys, Q, R, **plant)
    return TruncatedDACController(problem, problem.certificate(), lags, horizon, rate, size)


def design_h_infinity(sys: Any, Q: ArrayLike, R: ArrayLike, **plant: Any) -> FixedController:
    """H-infinity state feedback, within 0.1% of the smallest feasible level.

    Its ``K`` is the gain, and the cost is at most its ``level`` squared times |d|^2. ``sys``,
    ``Q``, ``R`` and the ``plant`` keywords are `design`'s; without E, d enters every state.

    Returns
    -------
    Controller
        It has the ``step`` and ``reset`` that `simulate` and `compare` need.

    See Also
    --------
    design_regret_optimal : The least worst-case regret instead.
    """
    return fixed.h_infinity(pose(sys, Q, R, **plant))


def design_regret_optimal(sys: Any, Q: ArrayLike, R: ArrayLike, **plant: Any) -> FixedController:
    """The strictly causal regret-optimal controller of Sabag, Goel, Lale and Hassibi (2021).

    Its cost exceeds the clairvoyant's by at most its ``level`` times |d|^2. ``sys``, ``Q``, ``R``
    and the ``plant`` keywords are as in `design_h_infinity`.

    Returns
    -------
    Controller
        It has the ``step`` and ``reset`` that `simulate` and `compare` need.

    See Also
    --------
    design_h_infinity : The least worst-case cost instead.
    """
    return fixed.regret_optimal(pose(sys, Q, R, **plant))


def design_lqr_disturbance_model(
    sys: Any, Q: ArrayLike, R: ArrayLike, record: ArrayLike, *, order: int = 8, **plant: Any
) -> FixedController:
    """LQR on the plant joined to an autoregression of ``order`` lags, fitted to a ``record``.

    That has shape (q, T), with a signal for each column of E, or else for each state. ``sys``,
    ``Q``, ``R`` and the ``plant`` keywords are `design`'s.

    Returns
    -------
    Controller
        It has the ``step`` and ``reset`` that `simulate` and `compare` need.

    See Also
    --------
    design : Learns the disturbance in the loop, with no record.
    """
    problem = pose(sys, Q, R, **plant)
    E = np.eye(problem.plant.n) if problem.plant.E is None else problem.plant.E
    d = np.atleast_2d(_checks.real_array(record, "record"))
    if d.ndim > 2 or E.shape[1] not in d.shape:
        raise ValueError(f"record has shape {d.shape}; pass shape ({E.shape[1]}, time).")
    return fixed.disturbance_model(problem, (d.T if len(d) == E.shape[1] else d) @ E.T, order, E)


def design_mpc(
    sys: Any, Q: ArrayLike, R: ArrayLike, *, bandwidth: float, horizon: int = 20, **plant: Any
) -> MPCController:
    """Model-predictive control over ``horizon`` steps, within the input limits.

    Its forecast is the estimate of `design_observer` at this ``bandwidth``. ``sys``, ``Q``, ``R``
    and the ``plant`` keywords are `design`'s.

    Returns
    -------
    Controller
        It has the ``step`` and ``reset`` that `simulate` and `compare` need.

    See Also
    --------
    design_observer : The same estimate, with no plan.
    """
    return MPCController(pose(sys, Q, R, **plant), bandwidth, horizon)
