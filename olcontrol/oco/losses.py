"""Losses on histories, and the idealised loss of a fixed decision."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from olcontrol import _checks
from olcontrol._checks import Array
from olcontrol._convex import solve_convex
from olcontrol.oco.domains import Domain
from olcontrol.oco.memory import Memory, Replay


class Loss(ABC):
    """A loss f(h). The theorems need its idealised form to be convex."""

    @abstractmethod
    def value(self, h: Array) -> float:
        """The loss at the history ``h``."""

    @abstractmethod
    def gradient(self, h: Array) -> Array:
        """A subgradient at ``h``, of the same shape."""

    def _expression(self, h: Any, shape: tuple[int, ...]) -> Any:
        """The loss in cvxpy, of a flattened history; None if there is no such form."""
        return None

    def _idealised(self, replay: Replay) -> Loss:
        """x -> f(the history of having played x in every round)."""
        return _Composed(self, replay.matrix, replay.history_shape)


def idealised_loss(loss: Loss, memory: Memory, domain: Domain, t: int) -> Loss:
    """The function of x in ``domain`` that is ``loss`` at round ``t`` of always playing x.

    That is f(sum over k < t of A^k B x), with A and B from ``memory``.

    Returns
    -------
    Loss
        A loss of one decision, where ``loss`` is one of a history.

    See Also
    --------
    FTRL : It minimises the sum of these losses.
    """
    replay = Replay(memory, domain.centre.shape)
    for _ in range(_checks.count(t, "t")):
        replay.advance()
    return loss._idealised(replay)


class _Composed(Loss):
    def __init__(self, loss: Loss, matrix: Array, shape: tuple[int, ...]) -> None:
        self._loss, self._matrix, self._shape = loss, matrix, shape

    def _history(self, x: Array) -> Array:
        return (self._matrix @ np.ravel(x)).reshape(self._shape)

    def value(self, h: Array) -> float:
        return self._loss.value(self._history(h))

    def gradient(self, h: Array) -> Array:
        return (self._loss.gradient(self._history(h)).ravel() @ self._matrix).reshape(np.shape(h))

    def _expression(self, h: Any, shape: tuple[int, ...]) -> Any:
        return self._loss._expression(self._matrix @ h, self._shape)


def _overlap(size: int, shape: tuple[int, ...], name: str) -> int:
    """How many leading entries coefficients share with a history, which may be shorter."""
    entry = int(np.prod(shape[1:])) if len(shape) > 2 else shape[-1]
    if size % entry or (len(shape) == 1 and size != entry):
        cure = f"{entry} per past decision" if len(shape) > 1 else f"{entry}"
        raise ValueError(
            f"{name} is for {size} entries, but the history has shape {shape}; pass {cure}."
        )
    return min(size, entry * shape[0]) if len(shape) > 1 else size


class LinearLoss(Loss):
    """The sum of ``slope`` * h, plus ``offset``.

    On a sequence, row k of ``slope`` weighs entry k of the history; rows left out are zero.
    """

    def __init__(self, slope: ArrayLike, offset: float = 0.0) -> None:
        self.slope = _checks.real_array(slope, "slope").ravel()
        self.offset = _checks.number(offset, "offset")

    def value(self, h: Array) -> float:
        size = _overlap(len(self.slope), np.shape(h), "slope")
        return float(self.slope[:size] @ np.ravel(h)[:size]) + self.offset

    def gradient(self, h: Array) -> Array:
        size = _overlap(len(self.slope), np.shape(h), "slope")
        gradient = np.zeros(np.shape(h))
        gradient.ravel()[:size] = self.slope[:size]
        return gradient

    def _idealised(self, replay: Replay) -> Loss:
        size = _overlap(len(self.slope), replay.history_shape, "slope")
        return LinearLoss(self.slope[:size] @ replay.matrix[:size], self.offset)


class QuadraticLoss(Loss):
    """h' ``curvature`` h + ``slope``' h + ``offset``, for the flattened history h.

    On a sequence it may cover just the newest entries.
    """

    def __init__(
        self, curvature: ArrayLike, slope: ArrayLike | None = None, offset: float = 0.0
    ) -> None:
        H = _checks.square(curvature, "curvature")
        self.curvature = (H + H.T) / 2
        flat = np.zeros(len(H)) if slope is None else _checks.real_array(slope, "slope").ravel()
        self.slope = _checks.vector(flat, "slope", len(H))
        self.offset = _checks.number(offset, "offset")

    def _parts(self, shape: tuple[int, ...]) -> tuple[Array, Array]:
        size = _overlap(len(self.slope), shape, "curvature")
        return self.curvature[:size, :size], self.slope[:size]

    def value(self, h: Array) -> float:
        H, c = self._parts(np.shape(h))
        head = np.ravel(h)[: len(c)]
        return float(head @ (H @ head + c)) + self.offset

    def gradient(self, h: Array) -> Array:
        H, c = self._parts(np.shape(h))
        gradient = np.zeros(np.shape(h))
        gradient.ravel()[: len(c)] = 2 * H @ np.ravel(h)[: len(c)] + c
        return gradient

    def _idealised(self, replay: Replay) -> Loss:
        H, c = self._parts(replay.history_shape)
        matrix = replay.matrix[: len(c)]
        curvature, terms = matrix.T @ H @ matrix, np.abs(matrix.T) @ np.abs(H) @ np.abs(matrix)
        return QuadraticLoss(without_rounding(curvature, terms, len(c)), c @ matrix, self.offset)


def without_rounding(curvature: Array, terms: Array, count: int) -> Array:
    """Zero the eigenvalues that are only what rounding left of ``count`` terms of these sizes."""
    scale = np.sqrt(np.diag(terms) + (np.diag(terms) == 0))
    sizes = np.outer(scale, scale)
    values, vectors = np.linalg.eigh(curvature / sizes)
    noise = np.abs(values) <= 4 * (count + 2) * _checks.EPS * np.abs(terms / sizes).sum(1).max()
    return sizes * (vectors * (values * ~noise) @ vectors.T) if noise.any() else curvature


class CvxpyLoss(Loss):
    """A loss written in cvxpy: ``function(h)`` builds a convex scalar from the history."""

    def __init__(self, function: Callable[[Any], Any]) -> None:
        self._function = function

    def _expression(self, h: Any, shape: tuple[int, ...]) -> Any:
        import cvxpy as cp

        return self._function(h if len(shape) == 1 else cp.reshape(h, shape, order="C"))

    def _at(self, h: Array) -> tuple[Any, Any]:
        import cvxpy as cp

        flat = cp.Variable(np.size(h), value=np.ravel(h))
        return flat, self._expression(flat, np.shape(h))

    def value(self, h: Array) -> float:
        return _checks.number(self._at(h)[1].value, "The loss")

    def gradient(self, h: Array) -> Array:
        flat, expression = self._at(h)
        try:
            gradient = _differentiable(expression).grad.get(flat, np.zeros(flat.size))
        except (NotImplementedError, ValueError, TypeError):  # cvxpy lacks it for some atoms.
            gradient = None
        if gradient is None:
            gradient = _by_duality(flat, expression)
        return _checks.real_array(gradient, "The loss's gradient").reshape(np.shape(h))


def _differentiable(expression: Any) -> Any:
    """The same, with each infinity norm written in atoms that have a subgradient."""
    import cvxpy as cp

    if not expression.args:
        return expression
    arguments = [_differentiable(each) for each in expression.args]
    if isinstance(expression, cp.atoms.norm_inf):
        return cp.max(cp.abs(arguments[0]), expression.axis, expression.keepdims)
    same = all(new is old for new, old in zip(arguments, expression.args, strict=True))
    return expression if same else expression.copy(arguments)


def _by_duality(flat: Any, expression: Any) -> Array:
    """The multiplier that pins a convex function's argument is one of its subgradients."""
    import cvxpy as cp

    pinned = flat == flat.value.copy()
    solve_convex(cp.Problem(cp.Minimize(expression), [pinned]), "a subgradient of the loss")
    return -np.asarray(pinned.dual_value)


class CallableLoss(Loss):
    """A loss given by ``value(h)`` and ``gradient(h)``."""

    def __init__(
        self, value: Callable[[Array], float], gradient: Callable[[Array], ArrayLike]
    ) -> None:
        self._value, self._gradient = value, gradient

    def value(self, h: Array) -> float:
        return _checks.number(self._value(h), "The loss")

    def gradient(self, h: Array) -> Array:
        return shaped_like(self._gradient(h), h, "The loss's gradient")


def shaped_like(gradient: ArrayLike, point: Array, name: str) -> Array:
    """Accept a finite gradient for ``point``."""
    array = _checks.real_array(gradient, name)
    if array.squeeze().shape != np.squeeze(point).shape:
        raise ValueError(f"{name} has shape {array.shape}; return shape {np.shape(point)}.")
    return array.reshape(np.shape(point))
