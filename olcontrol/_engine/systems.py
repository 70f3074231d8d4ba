"""A learning controller as python-control systems."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy.linalg import block_diag

from olcontrol._checks import Array
from olcontrol._engine.config import Config, default_labels
from olcontrol._engine.state import Engine
from olcontrol._runtime.callable_base.copies import copied
from olcontrol._runtime.callable_base.saving import numbers_of, require_savable, restore_numbers
from olcontrol.dac.bank import SLOW_POLES, long_bank
from olcontrol.linear.base_controller import LinearController, with_transit


def _labels(config: Config) -> dict[str, Any]:
    plant = config.problem.plant
    measured = config.outputs if config.named else default_labels("x", plant.p)
    return {
        "inputs": [*measured, *default_labels("signal", config.signals)],
        "outputs": list(config.inputs if config.named else default_labels("u", plant.m)),
        "dt": plant.dt,
    }


def _banks(engine: Engine) -> tuple[Array, Array]:
    """The banks of the active channels, side by side, from the channels' values to phi."""
    lengths = np.diff(engine.statistics.starts[: engine.ftrl.extra + engine.channels.rank + 1])
    banks = [
        long_bank(int(size) - len(SLOW_POLES)) if size > 1 else (np.zeros((1, 1)), np.ones(1))
        for size in lengths
    ]
    none = np.zeros((0, 0))
    return block_diag(none, *(Az for Az, _ in banks)), block_diag(none, *(b for _, b in banks)).T


def frozen_matrices(engine: Engine, config: Config) -> tuple[Array, Array, Array, Array]:
    """(A, B, C, D) of the law as learned so far, from (y, signals) to u."""
    problem, penalty, loop = config.problem, config.penalty, config.problem.loop
    if not isinstance(base := problem.base, LinearController):
        raise ValueError(
            "base is a callable, which has no state-space form. Use to_iosystem(), or give "
            "improve the base as a python-control system."
        )
    (A, B, C), (Az, feed) = with_transit(problem.plant, problem.delay), _banks(engine)
    K, p, m, n = engine.K.T, problem.plant.p, engine.m, engine.n
    gains = engine.ftrl.gains[: len(Az)].reshape(len(Az), engine.mixture.candidates, m)
    M = engine.trust * (engine.mixture.played @ gains).T
    # Each line below is a linear map of these. LQR needs no shadow, since u_0 - K delta = -K x.
    summed = m if config.offset is not None and M.any() else 0
    sizes = [n, len(Az), len(penalty.A), n if loop else 0, len(base.A), summed, p, config.signals]
    rows = np.split(np.eye(sum(sizes)), np.cumsum(sizes[:-1]))
    prediction, bank, xi, delta, z, total, y, given = rows
    e = y - C[:p] @ prediction
    x = prediction + (np.pad(loop.L, ((0, n - len(loop.L)), (0, 0))) if loop else C[:p].T) @ e
    nominal, g = -K @ x, x[:0]
    if loop:
        seen = np.vstack([y, C[p:] @ prediction]) - C @ delta
        own = -base.C @ z - base.D @ seen
        nominal, g = own - K @ delta, own + K @ (x - delta)
    if summed:
        nominal = nominal - total
    d = engine.channels.dual[:, : engine.channels.rank].T @ e
    phi = Az @ bank + feed @ np.vstack([g, given, d])
    u = nominal - penalty.K @ xi + M @ phi
    rows = [A @ x + B @ u, phi, penalty.A @ xi + penalty.B @ (u - nominal)]
    if loop:
        rows += [A @ delta + B @ (u - own), base.A @ z + base.B @ seen]
    if summed:
        rows += [total + config.offset @ np.vstack([u - nominal - total, seen[:p]])]
    update, size = np.vstack(rows), sum(sizes[:-2])
    return update[:, :size], update[:, size:], u[:, :size], u[:, size:]


def state_space(engine: Engine, config: Config) -> Any:
    """`frozen_matrices` as a labelled StateSpace."""
    import control

    return control.ss(*frozen_matrices(engine, config), **_labels(config))


def _settled_numbers(duplicate: Any) -> dict[str, Array]:
    """A callable base's numbers once it has run, when none is None and its queues are full."""
    plant, used = duplicate._problem.plant, copied(duplicate._bases[0])
    for _ in range(1000):
        used(np.ones(plant.p))
    require_savable(duplicate._bases[0], used, plant.p, plant.m)
    return numbers_of(used)


def io_system(duplicate: Any, name: str | None) -> Any:
    """Wrap a private copy of the controller in functions with no side effects.

    The state vector is a flag, then all that the controller has learned. While the flag is 0, as
    in python-control's default initial state, the controller is as it was when it was wrapped.
    """
    import control

    engine, bases, p = duplicate._parts, duplicate._bases, duplicate._problem.plant.p
    engine.ports.running = 1  # So that the first call is like any other.
    projections = list(engine.arrays("state").values())
    layout = _settled_numbers(duplicate) if bases else {}
    start = np.concatenate([view.ravel() for view in projections])
    # Each of a callable's arrays is its present length, and then room for its longest.
    room = [1 + array.size for array in layout.values()] * len(bases)
    cuts = np.cumsum([view.size for view in projections] + room)

    def unpack(state: Array) -> None:
        pieces = iter(np.split(state[1:] if state[0] else start, cuts))
        for view in projections:
            view[...] = next(pieces).reshape(view.shape)
        duplicate._bases = [copied(base) for base in bases]
        for base in duplicate._bases if state[0] else ():
            for (key, like), piece in zip(layout.items(), pieces, strict=False):
                if piece[0] >= 0:
                    shape = (-1, *like.shape[1:]) if like.ndim and piece[0] else like.shape[:1]
                    values = piece[1 : 1 + int(piece[0])]
                    if np.array_equal(values, values.astype(like.dtype)):
                        values = values.astype(like.dtype)  # A clamp may have made a float whole.
                    restore_numbers(base, {key: values.reshape(shape) if piece[0] else values})
        engine.require_in_range()

    def output(t: float, state: Array, inputs: Array, params: Any) -> Array:
        try:
            unpack(state)
        except ValueError as error:
            raise ValueError(
                f"The controller's state vector is not one that it produced: {error}. "
                "Start its states at zero."
            ) from None
        return duplicate.step(inputs[:p], signals=inputs[p:] if len(inputs) > p else None)

    def update(t: float, state: Array, inputs: Array, params: Any) -> Array:
        output(t, state, inputs, params)
        pieces = [np.ones(1), *(view.ravel() for view in projections)]
        for numbers in map(numbers_of, duplicate._bases):
            for key, like in layout.items():
                values = numbers.get(key, np.zeros(0)).ravel()[-like.size :]
                size = len(values) if key in numbers else -1
                pieces.append(np.r_[size, values, np.zeros(like.size - len(values))])
        return np.concatenate(pieces)

    return control.nlsys(
        update, output, states=cuts[-1] + 1, name=name, **_labels(duplicate._config)
    )
