"""The functions that make the default controllers, and the paper's."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from olcontrol._addon import arguments, timing
from olcontrol._addon import independent as channels
from olcontrol._addon.controller import AddOn
from olcontrol._addon.independent_controller import IndependentAddOn
from olcontrol._engine.config import FORGETTING, configure
from olcontrol._engine.controller import FTRLController, ImprovedController
from olcontrol._runtime.problem import pose, pose_loop
from olcontrol.controllers.paper.constant_input import ConstantInputController
from olcontrol.controllers.paper.dac import PaperController
from olcontrol.linear.certificate import checked_gain
from olcontrol.linear.costs import Cost
from olcontrol.linear.lqr import solve_lqr, spectral_radius
from olcontrol.linear.plant import as_plant
from olcontrol.oco import Domain


def attach(
    outputs: int | Sequence[str],
    inputs: int | Sequence[str],
    *,
    authority: ArrayLike,
    settling: float,
    dt: float | bool,
    Q: ArrayLike = 1.0,
    R: ArrayLike = 0.0,
    envelope: ArrayLike | None = None,
    signals: int = 0,
    seed: int = 0,
    realtime: bool | None = None,
    harmonics: Sequence[int] = (),
    model: Any = None,
    max_sensitivity: float | None = None,
    du_max: ArrayLike | None = None,
    lags: int | dict[str, int] | None = None,
    independent: bool = False,
) -> AddOn:
    r"""Learn a correction v to any stable, running loop, to lower y'Qy + v'Rv. It needs no model.

    It listens to the error y, measures the loop with a dither, and then cancels what it can
    forecast. If the error grows it rests, and measures again.

    The memory $x$ holds the past of the error, the signals and the correction. The add-on fits the
    forecast by least squares, and plays the LQR law for it:

    $$y_{t+1} \approx \Theta x_t, \qquad v_t = -K x_t$$

    Parameters
    ----------
    outputs, inputs : int or list of str
        How many values the error and the correction have, or their names.
    authority : float or array_like, shape (inputs,)
        The most that it may add to each input, as a peak.
    settling : float
        Roughly how long your loop takes to settle, dead time included, in the unit of ``dt``.
    dt : float or True
        The time from one step to the next. With True, ``settling`` is in steps.
    Q, R : array_like
        The weights: each a matrix, its diagonal, or a number for a multiple of I. An output with
        no weight, such as a velocity, still helps the forecast. Besides R, a correction that is
        held at its authority is charged up to 0.3 of the loop's own cost, so no effort is wasted.
    envelope : float or array_like, shape (outputs,), optional
        The size of error at which it lets go: for each output, or one number for all that Q
        weighs. With or without it, it lets go at twice the largest error that the loop has lately
        shown alone.
    signals : int
        How many measured values `step` is given that may tell of the disturbance.
    seed : int
        Of the dither.
    realtime : bool, optional
        If True, ``step`` never waits for a solve, and a late law is taken over later. If False it
        waits, so that a simulation repeats exactly. By default it waits unless the steps come
        about ``dt`` seconds apart.
    harmonics : list of int
        Multiples of an angle with which the disturbance repeats, such as [1, 2, 12]. They are
        learned against the ``angle`` given to `step`, so they stay cancelled as the speed changes.
    model : control.StateSpace, control.TransferFunction or array_like, optional
        What you know of the closed loop from the correction to the error: a system, what
        `identify` returned, or pulse responses of shape (outputs, inputs, time). Sample k of those
        is the error k steps after a correction of 1 for one step, so sample 0 is zero. The add-on
        then steers as soon as it has listened, and gives the model up if the loop contradicts it.
    max_sensitivity : float, optional
        The most that the law's peak sensitivity may be on the learned loop, as a factor. A lower
        limit gives more margin and saves less. By default there is none.
    du_max : float or array_like, shape (inputs,), optional
        The most that each correction changes in one step.
    lags : int or dict, optional
        How many past samples the forecast uses: one number for all, or a dict for any of
        "outputs", "signals" and "inputs". By default each starts short, and is lengthened for as
        long as the forecast gains.
    independent : bool
        If True, there are as many loops as outputs, and input i acts on output i alone. Each has
        its own guard, and may have its own ``authority``, ``Q``, ``R``, ``envelope``, ``du_max``
        and ``model``. All are given the same signals and angle.

    Returns
    -------
    AddOn
        Call its ``step`` in your loop. It is an `IndependentAddOn` if ``independent`` is True.

    Raises
    ------
    ValueError
        If an argument is malformed, or there are over 48 coupled outputs, inputs and signals in
        all, or over 4096 independent loops.

    See Also
    --------
    improve : The same aim with a linear model, and no dither.
    load : Carry on from a saved add-on.

    Examples
    --------
    >>> addon = attach(outputs=1, inputs=1, authority=3, settling=20, dt=1)
    >>> x = 0.0
    >>> for t in range(2000):
    ...     x = 0.8 * x + 0.2 * (addon.step(x)[0] + np.sin(t / 5))  # A closed loop, with a hum.
    >>> addon.status.mode, addon.status.saving > 0.9
    ('steering', True)
    """
    if not isinstance(independent, bool | np.bool_):
        raise ValueError(f"independent is {independent!r}; pass True or False.")
    given: dict[str, Any] = {"authority": authority, "settling": settling, "dt": dt, "Q": Q, "R": R}
    given |= {"envelope": envelope, "signals": signals, "seed": seed, "realtime": realtime}
    given |= {"harmonics": harmonics, "du_max": du_max, "max_sensitivity": max_sensitivity}
    given |= {"model": model, "lags": lags}
    if independent:
        configs = channels.configure(outputs, inputs, **given)
        return IndependentAddOn([timing.at_period(each, 1.0) for each in configs])
    return AddOn([timing.at_period(arguments.configure(outputs, inputs, **given), 1.0)])


def design(
    sys: Any,
    Q: ArrayLike,
    R: ArrayLike,
    *,
    dt: float | bool | None = None,
    E: ArrayLike | None = None,
    u_min: ArrayLike | None = None,
    u_max: ArrayLike | None = None,
    delay: int = 0,
    forgetting: float = FORGETTING,
    variants: Any = None,
    signals: int = 0,
    lags: int | None = None,
    du_max: ArrayLike | None = None,
    plant_names: bool = False,
    authority: ArrayLike | None = None,
    envelope: ArrayLike | None = None,
) -> FTRLController:
    r"""Design LQR for the cost x'Qx + u'Ru, and put the learning feed-forward on top of it.

    $w$ is the disturbance, recovered from the states, and FTRL learns the weights $M$ on its past:

    $$u_t = -K x_t + \sum_{s \ge 1} M_s w_{t-s}$$

    Parameters
    ----------
    sys : control.StateSpace or (A, B)
        The plant x' = A x + B u + E d, whose whole state is measured. A continuous StateSpace is
        sampled by zero-order hold. A pair is taken to be discrete already.
    Q : array_like
        State weight: shape (n, n), its diagonal, or a number for a multiple of I.
    R : array_like
        Input weight, likewise. It must be positive definite.
    dt : float or True, optional
        Sample time. A continuous StateSpace needs it, and so does a pair (True: no period).
    E : array_like, shape (n, q), optional
        Where disturbances enter, in the time base of ``sys``. Without it they may enter anywhere,
        and the controller finds 12 directions for itself, or two for each input up to 48.
    u_min, u_max : float or array_like, shape (m,), optional
        Limits that the input never exceeds.
    delay : int
        Steps by which the input is known to reach the plant late.
    forgetting : float
        The weight that old data keeps at each step. The default remembers about 2000 steps.
    variants : list or dict of plants, optional
        What the real plant might be instead. The learner holds back where they disagree, and while
        no limit acts its cost is bounded on each. One that the base does not stabilise is left out,
        with a warning. That is an error if `identify` has set its attribute ``required``.
    signals : int
        How many measured values `step` is given that may tell of the disturbance.
    lags : int, optional
        Plain lags in the filter bank: fewer take less time and memory. By default it is chosen.
    du_max : float or array_like, shape (m,), optional
        The most that each input changes in one step.
    plant_names : bool
        Label `to_ss` and `to_iosystem` with the plant's state and input names, not x[i] and u[i].
    authority : float or array_like, shape (m,), optional
        The most by which each input may differ from what the base, run on the real measurements,
        would send. It bounds the harm of any wrong model. Moving the correction is then charged.
    envelope : float or array_like, optional
        The error past which the base runs alone: for each measurement, or one number for all that
        Q weighs.

    Returns
    -------
    FTRLController
        Compiled, and ready for its first ``step``.

    Raises
    ------
    ValueError
        If an argument is malformed, or no LQR gain stabilises the plant.

    See Also
    --------
    improve : For measured outputs, or a controller of your own.
    compare : See first whether learning pays.
    controllers.design_paper : The paper's own controller, for any convex cost.

    Examples
    --------
    >>> controller = design((0.9, 1.0), Q=1, R=1, dt=0.1)
    >>> x = 0.0
    >>> for _ in range(500):
    ...     x = 0.9 * x + controller.step(x)[0] + 1.0  # A constant load.
    >>> round(controller.status.saving, 1)
    0.7
    """
    problem = pose(sys, Q, R, dt, E, u_min, u_max, delay, du_max)
    learner = forgetting, variants, signals, lags, sys, plant_names, authority, envelope
    return FTRLController(configure(problem, *learner))


def improve(
    sys: Any,
    base: Any,
    Q: ArrayLike,
    R: ArrayLike,
    *,
    dt: float | bool | None = None,
    variants: Any = None,
    signals: int = 0,
    lags: int | None = None,
    u_min: ArrayLike | None = None,
    u_max: ArrayLike | None = None,
    du_max: ArrayLike | None = None,
    delay: int = 0,
    forgetting: float = FORGETTING,
    authority: ArrayLike | None = None,
    envelope: ArrayLike | None = None,
) -> ImprovedController:
    r"""Keep your controller, and learn on top of it to lower the cost y'Qy + u'Ru.

    With a right model the base sees just what it would have seen alone.

    $e$ is what the model failed to predict of y, and FTRL learns the weights $M$ on its past.
    $\delta$ is how far that feed-forward has moved the state, and $K$ is an LQR gain:

    $$u_t = u^{\mathrm{base}}_t - K \delta_t + \sum_{s \ge 0} M_s e_{t-s}$$

    Parameters
    ----------
    sys : control.StateSpace or control.TransferFunction
        The plant, from the inputs to the measured outputs, with no direct feedthrough. A continuous
        one is sampled by zero-order hold.
    base : control system, array_like, callable or None
        The controller that you have. A system or a gain is in negative feedback, as in
        ``control.feedback(sys, base)``; a continuous system is sampled by Tustin's rule. A callable
        takes y and returns u, and is copied with ``copy.deepcopy``, state and all. None leaves a
        stable plant open, and gives any other an LQG controller.
    Q : array_like
        Output weight: shape (p, p), its diagonal, or a number for a multiple of I.
    R, dt, variants, signals, lags, u_min, u_max, du_max, delay, forgetting, authority, envelope
        As in `design`.

    Returns
    -------
    ImprovedController
        Compiled, and ready for its first ``step``.

    Raises
    ------
    ValueError
        If an argument is malformed, or the base does not stabilise the plant.

    See Also
    --------
    attach : The same aim with no model.
    design : For a measured state, on top of LQR.
    identify : Find the model and its variants from a log.

    Examples
    --------
    >>> import control
    >>> controller = improve(control.tf(0.1, [1, -0.9], 0.1), 2.0, Q=1, R=1e-3)
    >>> x = 0.0
    >>> for t in range(2000):
    ...     x = 0.9 * x + 0.1 * controller.step(x + np.sin(t / 5))[0]  # A hum on the output.
    >>> controller.status.saving > 0.9
    True
    """
    problem = pose_loop(sys, base, Q, R, dt, None, None, u_min, u_max, delay, du_max)
    learner = forgetting, variants, signals, lags, sys, True, authority, envelope
    return ImprovedController(configure(problem, *learner))


def design_paper(
    sys: Any,
    cost: Cost,
    *,
    K: ArrayLike | None = None,
    Q: ArrayLike | None = None,
    R: ArrayLike | None = None,
    dt: float | bool | None = None,
    E: ArrayLike | None = None,
    rho: float | None = None,
    rounds: int | None = None,
    W: float | None = None,
    L0: float | None = None,
    lags: int | None = None,
    size: float = 1.0,
) -> PaperController:
    r"""The paper's controller: FTRL over untruncated DACs, for any convex, time-varying cost.

    It has no input limits, no guard and no compiled step: for hardware, use `design`.

    $$u_t = -K x_t + \sum_{s \ge 1} M_s w_{t-s}, \qquad \|M_s\| \le \kappa^4 \rho^s$$

    Parameters
    ----------
    sys, dt, E
        The plant, as in `design`.
    cost : Cost
        What to minimise.
    K : array_like, shape (m, n), optional
        Your own stabilising gain. Or give ``Q`` and ``R`` to start from LQR.
    Q, R : array_like, optional
        LQR weights for the base gain.
    rho : float, optional
        The class's decay rate, as in `certify`. Nearer 1, it remembers more and costs more.
    rounds, W, L0 : optional
        Give all three for the theorem's step and bound (see `dac.history_lipschitz`). By default
        the step is adaptive, and no bound is claimed.
    lags : int, optional
        Truncate the DAC, to study what that costs.
    size : float
        Widens the class to |M[s]| <= size kappa^4 rho^s. On a quick loop the paper's own, 1, shuts
        out the good policies: raise it, and ``rho`` too.

    Returns
    -------
    PaperController
        It has ``step``, and the theorem's ``regret_bound``.

    See Also
    --------
    design : The same idea for a quadratic cost, with limits, a guard and firmware.
    design_truncated_dac : The earlier method, which keeps a few lags.
    """
    plant = as_plant(sys, dt, E)
    if (K is None) == (Q is None) or (Q is None) != (R is None):
        raise ValueError("The base gain is missing or given twice; pass either K, or Q and R.")
    gain = solve_lqr(plant, Q, R).K if K is None else checked_gain(K, plant.n, plant.m)
    if rounds is not None and W is not None and L0 is not None:
        return PaperController(plant, gain, cost, rho, (rounds, W, L0), lags, size)
    if not (rounds is W is L0 is None):
        raise ValueError("The theorem's step needs rounds, W and L0; pass all three, or none.")
    return PaperController(plant, gain, cost, rho, None, lags, size)


def design_constant_input(
    sys: Any,
    cost: Cost,
    domain: Domain,
    *,
    K: ArrayLike | None = None,
    dt: float | bool | None = None,
    step: float | None = None,
) -> ConstantInputController:
    """FTRL over the constant inputs in ``domain``, for any convex ``cost``.

    ``sys`` and ``dt`` are as in `design`. An unstable plant needs a gain ``K``, on top of which the
    input acts. ``step`` is as in `oco.FTRL`.

    Returns
    -------
    Controller
        Its input is -K x plus the constant that it has learned.

    See Also
    --------
    design_paper : For an input that follows the past disturbances.
    """
    plant = as_plant(sys, dt)
    gain = np.zeros((plant.m, plant.n)) if K is None else checked_gain(K, plant.n, plant.m)
    if (radius := spectral_radius(plant.A - plant.B @ gain)) >= 1:
        raise ValueError(f"A - B K has spectral radius {radius:.6g}; pass a stabilising K.")
    return ConstantInputController(plant, gain, cost, domain, step)
