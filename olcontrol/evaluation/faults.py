"""Ways in which the real plant differs from the model."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from olcontrol import _checks
from olcontrol._checks import Array
from olcontrol.linear.plant import Plant


@dataclass(frozen=True)
class Fault:
    """A model error that the controller is not told of. The default is no error.

    Attributes
    ----------
    gain : float
        The true B is ``gain`` times the model's; 0 is a dead actuator.
    dynamics : float
        The true A - I is ``dynamics`` times the model's; 1.1 makes the plant about 10% faster.
    lag : float
        The actuator delivers f, where f <- lag * f + (1 - lag) * u; from 0 up to 1.
    delay : int
        Steps by which the input is later than the model says.
    noise : float or array_like
        Standard deviation of white noise on each measured state or output.
    start : int
        The step at which all of this begins.
    """

    gain: float = 1.0
    dynamics: float = 1.0
    lag: float = 0.0
    delay: int = 0
    noise: ArrayLike = 0.0
    start: int = 0

    def __post_init__(self) -> None:
        _checks.number(self.gain, "gain")
        _checks.number(self.dynamics, "dynamics")
        _checks.count(self.delay, "delay", least=0)
        _checks.count(self.start, "start", least=0)
        if self.lag != 0:
            _checks.fraction(self.lag, "lag")
        if (_checks.real_array(self.noise, "noise") < 0).any():
            raise ValueError(f"noise is {self.noise}; pass standard deviations, zero or more.")


def true_models(plant: Plant, delay: int, fault: Fault) -> tuple[Array, Array]:
    """[A B] before and after the fault starts, for the state (x, actuator, inputs in transit)."""
    n, m, queue = plant.n, plant.m, delay + int(fault.delay)
    lagged = m if fault.lag else 0
    size = n + lagged + queue * m
    x, actuator, transit, u = np.split(np.eye(size + m), [n, n + lagged, size])
    inputs = np.vstack([u, transit]).reshape(queue + 1, m, -1)  # By age, newest first.

    def model(error: Fault) -> Array:
        force = inputs[delay + int(error.delay)]
        if error.lag:
            force = error.lag * actuator + (1 - error.lag) * force
        A = plant.A + (error.dynamics - 1) * (plant.A - np.eye(n))
        return np.vstack([A @ x + error.gain * plant.B @ force, force[:lagged], *inputs[:-1]])

    return model(Fault()), model(fault)


def sensor_noise(fault: Fault, rows: int, n: int, seed: int) -> Array:
    """A row of noise per step, or no rows if there is none."""
    level = _checks.real_array(fault.noise, "noise")
    if not level.any():
        return np.zeros((0, n))
    level = level.ravel() if level.size == 1 else _checks.vector(level, "noise", n)
    # The spawn key keeps this stream apart from a disturbance drawn with the same seed.
    generator = np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(1,)))
    noise = level * generator.standard_normal((rows, n))
    noise[: int(fault.start)] = 0
    return noise
