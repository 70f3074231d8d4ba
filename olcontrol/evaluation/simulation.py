"""The one simulator that every controller runs in."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from olcontrol import _checks
from olcontrol._addon.controller import AddOn
from olcontrol._checks import Array
from olcontrol._codegen import jit
from olcontrol._codegen.algebra import LARGEST
from olcontrol._runtime.closed_loop import RUN_LOOP, ClosedLoop, run_loop
from olcontrol._runtime.controller import (
    CompiledController,
    Controller,
    OutputFeedback,
    StateFeedback,
)
from olcontrol._runtime.ports import BAD_SAMPLE, OK
from olcontrol._runtime.problem import Problem, pose, pose_loop
from olcontrol.evaluation.faults import Fault, sensor_noise, true_models
from olcontrol.evaluation.signals import signal_rows, state_disturbance
from olcontrol.evaluation.trajectory import Trajectory
from olcontrol.linear.outputs import as_measured_plant
from olcontrol.linear.plant import Plant, as_plant

_COMPILED_STEPS = (StateFeedback.step, OutputFeedback.step, AddOn.step)
_CHUNK = 20_000  # Steps between returns to Python, for progress and for Ctrl-C.


def simulate(
    sys: Any,
    controller: Controller,
    disturbance: ArrayLike,
    *,
    dt: float | bool | None = None,
    E: ArrayLike | None = None,
    x0: ArrayLike | None = None,
    delay: int = 0,
    fault: Fault | None = None,
    seed: int = 0,
    F: ArrayLike | None = None,
    signals: ArrayLike | None = None,
) -> Trajectory:
    """Run x' = A x + B u + E d in closed loop, measuring the state or y = C x + F d.

    The outputs are measured if the controller is from `attach`, `improve` or `design_fxlms`, if
    ``F`` is given, or if ``sys`` is a transfer function. For `attach`, ``sys`` is your closed loop,
    from the correction to the error. The built-in controllers run in compiled code, but for the
    paper's and those on a callable base.

    Parameters
    ----------
    sys, dt, E
        The plant, as in `design` or `improve`.
    controller : Controller
        Anything with ``step``. It carries on from its present state, and keeps what it learns.
    disturbance : array_like, shape (q, T) or (T, q)
        One signal per column of E and F. With neither, one per state or output that is measured.
    x0 : array_like, shape (n,), optional
        The first state; zero by default.
    delay : int
        Steps by which the input reaches the plant late.
    fault : Fault, optional
        How the real plant differs from ``sys``.
    seed : int
        Seed of the fault's sensor noise.
    F : array_like, shape (p, q), optional
        Where disturbances add to the outputs.
    signals : array_like, shape (k, T) or (T, k), optional
        What to pass as ``signals`` at each step.

    Returns
    -------
    Trajectory
        The states, outputs and inputs, each of shape (signals, time).

    See Also
    --------
    compare : Runs several controllers on one record.
    """
    if not isinstance(fault, Fault | None):
        raise ValueError(f"fault is {fault!r}; pass an olcontrol.Fault.")
    if isinstance(controller, OutputFeedback | AddOn) or measures_outputs(sys, F):
        plant = as_measured_plant(sys, dt, E, F)
    else:
        plant = as_plant(sys, dt, E)
    w = state_disturbance(plant, disturbance)
    start = None if x0 is None else _checks.vector(x0, "x0", plant.n)
    delay, told = _checks.count(delay, "delay", least=0), signal_rows(signals, len(w))
    return run(plant, controller, w, start, delay, fault, seed, signals=told)


def measures_outputs(sys: Any, F: Any) -> bool:
    """Whether the plant alone says that outputs are measured. A StateSpace's C does not."""
    return F is not None or hasattr(sys, "num") or (isinstance(sys, Plant) and sys.C is not None)


def pose_either(sys: Any, base: Any, Q: Any, R: Any, F: Any = None, **plant: Any) -> Problem:
    """`design`'s problem if ``base`` is "lqr" and the state is measured; else `improve`'s."""
    if not isinstance(base, str):
        return pose_loop(sys, base, Q, R, F=F, **plant)
    if base != "lqr":
        raise ValueError(f'base is {base!r}; pass your controller, None or "lqr".')
    if measures_outputs(sys, F):
        return pose_loop(sys, None, Q, R, F=F, **plant)
    return pose(sys, Q, R, **plant)


def signals_for(controller: Any, signals: Array) -> Array | None:
    """The signals, if the controller was made to take some."""
    takes = isinstance(controller, CompiledController) and controller._parts.ports.k
    return signals if takes else None


def run(
    plant: Plant,
    controller: Any,
    w: Array,
    x0: Array | None = None,
    delay: int = 0,
    fault: Fault | None = None,
    seed: int = 0,
    tick: Callable[[int], None] | None = None,
    signals: Array | None = None,
) -> Trajectory:
    """`simulate` on checked arguments. ``tick`` hears of each stretch of steps done."""
    fault, rows, n = fault or Fault(), len(w), plant.n
    healthy, faulty = true_models(plant, delay, fault)
    noise = sensor_noise(fault, rows, plant.p, seed)
    signals = np.zeros((rows, 0)) if signals is None else signals
    hidden = 0 if plant.C is None else n
    loop = ClosedLoop(n=len(faulty), joined=faulty.shape[1], hidden=hidden, p=plant.p)
    loop.xu[:n], loop.sensor = 0 if x0 is None else x0, plant.sensor.T[:hidden]
    x, u = np.full((rows, n), np.nan), np.full((rows, plant.m), np.nan)
    y = np.full((rows, plant.p), np.nan) if hidden else x
    advance, diverged = _runner(controller, plant, signals.shape[1]), False
    for end in sorted({*range(_CHUNK, rows, _CHUNK), min(int(fault.start), rows), rows}):
        begin = loop.t
        loop.model = (faulty if end > fault.start else healthy).T
        if diverged := not advance(loop, np.ascontiguousarray(w[:end]), noise, signals, x, y, u):
            x[loop.t :] = y[loop.t :] = np.nan
            break
        if tick:
            tick(end - begin)
    return Trajectory(x.T, u.T, plant.dt, diverged, y.T if hidden else None)


def _runner(controller: Any, plant: Plant, signals: int) -> Callable[..., bool]:
    if not callable(getattr(controller, "step", None)):
        raise ValueError(
            f"controller is a {type(controller).__name__} with no step method; "
            "pass an object whose step(x) returns u."
        )
    if getattr(controller.step, "__func__", None) not in _COMPILED_STEPS:
        return partial(_run_python, controller)
    ports = controller._parts.ports
    if (ports.m, ports.p) != (plant.m, plant.p):
        raise ValueError(
            f"controller is {controller!r}, but the plant has {plant.p} "
            f"{'states' if plant.C is None else 'outputs'} and {plant.m} inputs; "
            "design it for this plant."
        )
    if ports.k != signals:
        raise ValueError(
            f"signals has {signals} rows, but the controller was made with signals={ports.k}; "
            "pass a record of each."
        )
    return partial(_run_compiled if controller._in_one_call else _run_python, controller)


def _run_compiled(controller: CompiledController, loop: ClosedLoop, w: Array, *rest: Array) -> bool:
    advance = jit.kernel_entry(run_loop, RUN_LOOP, nogil=True)
    while loop.t < len(w):
        parts = controller._parts  # An add-on makes new ones when it finds a dead time.
        handles = controller._law, *map(jit.handle, (parts, parts.ports, loop))
        code = advance((*handles, w, *rest))
        if code == BAD_SAMPLE:
            return False
        if code != OK:
            controller._report(code)
    return True


def _run_python(
    controller: Any,
    loop: ClosedLoop,
    w: Array,
    noise: Array,
    signals: Array,
    x: Array,
    y: Array,
    u: Array,
) -> bool:
    model, xu, n, m = loop.model, loop.xu, x.shape[1], u.shape[1]
    for t in range(loop.t, len(w)):
        loop.t, x[t] = t, xu[:n]
        if y is not x:
            y[t] = x[t] @ loop.sensor + w[t, n:]
        if not np.abs(y[t]).sum() <= LARGEST:
            return False
        told = {"signals": signals[t]} if signals.size else {}
        played = controller.step(y[t] + noise[t] if len(noise) else y[t].copy(), **told)
        played = _checks.vector(played, "The input that step returned", m, finite=False)
        if not np.abs(played).max() <= LARGEST:
            return False
        u[t] = xu[-m:] = played
        xu[:-m] = xu @ model
        xu[:n] += w[t, :n]
    loop.t = len(w)
    return True
