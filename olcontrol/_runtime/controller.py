"""The contract that all controllers share, and its compiled implementation."""

from __future__ import annotations

import copy
import logging
from collections.abc import Callable
from typing import Any, ClassVar, Protocol, runtime_checkable

import numpy as np
from numpy.typing import ArrayLike

from olcontrol import _checks
from olcontrol._checks import Array
from olcontrol._codegen import jit
from olcontrol._codegen.algebra import LARGEST
from olcontrol._runtime.entry import FLOAT, step_function
from olcontrol._runtime.ports import BAD_LENGTH, BAD_SAMPLE
from olcontrol._runtime.problem import Problem
from olcontrol.linear.model_warnings import warn
from olcontrol.linear.plant import describe

LOG = logging.getLogger("olcontrol.controller")
LOG.addHandler(logging.NullHandler())
_ARRAY = np.ndarray
_BOUND = ("_enter", "_law", "_ports")


@runtime_checkable
class Controller(Protocol):
    """What `simulate`, `compare` and `sweep` need of a controller. No need to inherit from it."""

    def step(self, x: Any) -> Any:
        """Take the measurement ``x``, the state or the outputs, and return the input."""

    def reset(self) -> None:
        """Return to the state before the first step."""


class CompiledController:
    """A controller whose whole step runs in one compiled call, on a part that has ports."""

    _STEP: ClassVar[Callable[[Any], int]]
    _MEASURED = "x"  # What errors call the measurement.
    _in_one_call = True  # False if a step must come back to Python half way.

    def __init__(self, problem: Problem, parts: Any) -> None:
        self._problem, self._parts = problem, parts
        self._names: dict[str, tuple[str, ...]] = {}  # By argument, to put a Series in order.
        self._bind()

    def _bind(self) -> None:
        """Compile now, and keep at hand what `step` touches."""
        self._law, self._ports = jit.kernel_handle(type(self)._STEP), self._parts.ports.cells
        self._enter: Callable[[Any], Any] = step_function(self._law, self._parts)

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name not in _BOUND}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        self._bind()

    def __copy__(self) -> CompiledController:
        return copy.deepcopy(self)  # Two controllers must never share their parts.

    def __repr__(self) -> str:
        return f"<{type(self).__name__}: {describe(self._problem.plant)}>"

    def reset(self) -> None:
        """Forget everything since the controller was made."""
        self._parts.clear()

    def _step(self, y: Any, applied: Any, y_ref: Any, u_ref: Any, signals: Any) -> Array:
        """A step with every argument checked."""
        ports, measured = self._ports, self._MEASURED
        try:
            if applied is not None:
                self._fill("applied", applied, "applied")
                ports["has_applied"][()] = 1
            if y_ref is not None:
                self._fill("y_ref", y_ref, f"{measured}_ref")
            if u_ref is not None:
                self._fill("u_ref", u_ref, "u_ref")
                ports["has_u_ref"][()] = 1
            if signals is not None or (y is not None and len(ports["signals"])):
                self._fill_signals(signals)
            ports["has_signals"][()] = 1
            if y is None:
                ports["y"][...], ports["dropped"][()] = 0, 1
            else:
                self._fill("y", y, measured)
            u = self._enter(ports["y"])
        except ValueError:
            ports["missed"][()] = 1  # The plant moves on while the caller handles the error.
            raise
        finally:
            for name in ("dropped", "has_applied", "has_u_ref", "has_signals", "y_ref", "u_ref"):
                ports[name].fill(0)
        return u if type(u) is _ARRAY else self._after(u, y)

    def _after(self, code: int, y: Any) -> Array:
        """Finish a step that did not return OK."""
        if code in (BAD_LENGTH, BAD_SAMPLE):
            return self._step(y, None, None, None, None)  # This converts y, or says what is wrong.
        self._report(code)
        return np.array(self._ports["u"])

    def _report(self, code: int) -> None:
        """Act on an event of the controller's own."""

    def _fill_signals(self, signals: Any) -> None:
        count = len(self._ports["signals"])
        if signals is None or not count:
            raise ValueError(
                f"signals is {'missing' if count else 'given'}, but the controller was made with "
                f"signals={count}; pass that many values at every step."
            )
        self._fill("signals", signals, "signals")

    def _fill(self, port: str, value: Any, name: str) -> None:
        target = self._ports[port]
        if not (type(value) is _ARRAY and value.shape == target.shape and value.dtype is FLOAT):
            value = _in_order(value, self._names.get(port), name)
            value = _checks.vector(value, name, len(target), finite=False)
        if not sum(map(abs, value.tolist())) <= LARGEST:
            i = int(np.argmax(np.abs(value)))
            found = "NaN" if np.isnan(value[i]) else f"{value[i]:g}"
            cure = {"y": "call step(None) for a lost sample", "signals": "repeat its last value"}
            raise ValueError(
                f"{name}[{i}] is {found}, but must be finite and below {LARGEST:g}; "
                f"{cure.get(port, 'leave it out if it is unknown')}. "
                "Nothing learned was lost, and the next good sample carries on."
            )
        target[...] = value


def _in_order(value: Any, names: tuple[str, ...] | None, argument: str) -> Any:
    """A pandas Series or a dict that has the plant's names, in the plant's order."""
    if not (names and hasattr(value, "keys")):
        return value
    keys = list(value.keys())
    if len(keys) == len(names) and set(keys) == set(names):
        return [value[name] for name in names]
    if any(key in names for key in keys):
        warn(
            f"{argument} has the labels {keys}, and the plant has {list(names)}. It is read by "
            "position; give it exactly the plant's labels to have it read by name."
        )
    return value


class StateFeedback(CompiledController):
    """A compiled controller u = -K x + v, on the whole state."""

    @property
    def K(self) -> Array:
        """The LQR gain, shape (m, n). With a delay it acts on the predicted state."""
        return self._problem.regulator.K.copy()

    def step(
        self,
        x: ArrayLike | None,
        *,
        applied: ArrayLike | None = None,
        x_ref: ArrayLike | None = None,
        u_ref: ArrayLike | None = None,
        signals: ArrayLike | None = None,
    ) -> Array:
        """Recover the last disturbance, learn from it, and return the next input.

        Parameters
        ----------
        x : array_like, shape (n,), or None
            The measured state. None declares a dropped sample: the controller acts on its own
            forecast. A pandas Series with the plant's state names is read by name.
        applied : array_like, shape (m,), optional
            The input that really reached the plant in the period just ended, if a safety filter
            or an operator changed it.
        x_ref : array_like, shape (n,), optional
            The state to hold at this step. Zero whenever it is left out.
        u_ref : array_like, shape (m,), optional
            The input that holds ``x_ref``, any trim included. Zero whenever it is left out.
        signals : array_like, shape (k,), optional
            The values announced by ``signals=k``. With a dropped sample they may be left out.

        Returns
        -------
        ndarray, shape (m,)
            A new array, u = u_ref - K (x - x_ref) + feed-forward, within the limits.

        Raises
        ------
        ValueError
            If an argument has the wrong shape or is not finite. Nothing learned is lost.
        """
        if applied is x_ref is u_ref is signals is None:
            u = self._enter(x)
            return u if type(u) is _ARRAY else self._after(u, x)
        return self._step(x, applied, x_ref, u_ref, signals)


class OutputFeedback(CompiledController):
    """A compiled controller that measures outputs."""

    _MEASURED = "y"

    def step(
        self,
        y: ArrayLike | None,
        *,
        applied: ArrayLike | None = None,
        y_ref: ArrayLike | None = None,
        u_ref: ArrayLike | None = None,
        signals: ArrayLike | None = None,
    ) -> Array:
        """Learn from the measured outputs, and return the next input.

        Parameters
        ----------
        y : array_like, shape (p,), or None
            The measured outputs. None declares a dropped sample: the controller acts on its own
            forecast. A pandas Series with the plant's output names is read by name.
        applied : array_like, shape (m,), optional
            The input that really reached the plant in the period just ended, if a safety filter
            or an operator changed it.
        y_ref : array_like, shape (p,), optional
            The set-point at this step: the base is given y - y_ref. Zero whenever it is left out.
        u_ref : array_like, shape (m,), optional
            Added to the base's input: a trim, or the input that holds ``y_ref``.
        signals : array_like, shape (k,), optional
            The values announced by ``signals=k``. With a dropped sample they may be left out.

        Returns
        -------
        ndarray, shape (m,)
            A new array: the base's input plus what was learned, within the limits.

        Raises
        ------
        ValueError
            If an argument has the wrong shape or is not finite. Nothing learned is lost.
        """
        if applied is y_ref is u_ref is signals is None:
            u = self._enter(y)
            return u if type(u) is _ARRAY else self._after(u, y)
        return self._step(y, applied, y_ref, u_ref, signals)
