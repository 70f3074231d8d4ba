"""Seeded synthetic disturbances. Each has shape (channels, steps), as in python-control."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike
from scipy.signal import lfilter

from olcontrol import _checks
from olcontrol._checks import Array

__all__ = ["bias", "coloured", "dither", "dryden", "sinusoids", "switching", "white"]

_FOOT = 0.3048


def _generator(seed: int) -> np.random.Generator:
    return np.random.default_rng(_checks.count(seed, "seed", least=0))


def _shape(steps: int, channels: int) -> tuple[int, int]:
    return _checks.count(channels, "channels"), _checks.count(steps, "steps")


def white(steps: int, channels: int = 1, *, std: float = 1.0, seed: int = 0) -> Array:
    """``steps`` independent Gaussian samples on each of ``channels``, with ``std`` and ``seed``.

    Returns
    -------
    ndarray, shape (channels, steps)
        The synthetic signal.
    """
    return _checks.positive(std, "std") * _generator(seed).standard_normal(_shape(steps, channels))


def coloured(
    steps: int, channels: int = 1, *, pole: float = 0.95, std: float = 1.0, seed: int = 0
) -> Array:
    """Stationary first-order noise, whose correlation at lag k is ``pole`` ** k.

    ``steps``, ``channels``, ``std`` and ``seed`` are as in `white`.

    Returns
    -------
    ndarray, shape (channels, steps)
        The synthetic signal.
    """
    pole = _checks.fraction(pole, "pole")
    drive = white(steps, channels, std=std, seed=seed)
    drive[:, 1:] *= np.sqrt(1 - pole**2)
    return lfilter([1.0], [1.0, -pole], drive)


def dither(
    steps: int, channels: int = 1, *, size: ArrayLike = 1.0, hold: int = 1, seed: int = 0
) -> Array:
    """Plus or minus ``size`` at random, to add to the inputs while you log for `identify`.

    Each sign lasts ``hold`` steps, which moves the power to lower frequencies. ``steps``,
    ``channels`` and ``seed`` are as in `white`; ``size`` may have an entry for each channel.

    Returns
    -------
    ndarray, shape (channels, steps)
        The synthetic signal.
    """
    shape, hold = _shape(steps, channels), _checks.count(hold, "hold")
    sizes = _checks.real_array(size, "size")
    sizes = sizes if sizes.size == 1 else _checks.vector(sizes, "size", shape[0])
    signs = _generator(seed).choice([-1.0, 1.0], (shape[0], -(-shape[1] // hold)))
    return sizes.reshape(-1, 1) * signs[:, np.arange(shape[1]) // hold]


def bias(steps: int, channels: int = 1, *, level: ArrayLike | None = None, seed: int = 0) -> Array:
    """A constant ``level``, or one drawn from ``seed``, for ``steps`` steps on ``channels``.

    Returns
    -------
    ndarray, shape (channels, steps)
        The synthetic signal.
    """
    shape = _shape(steps, channels)
    values = _checks.real_array(white(1, channels, seed=seed) if level is None else level, "level")
    if values.size != 1:
        values = _checks.vector(values, "level", shape[0])
    return values.reshape(-1, 1) * np.ones(shape)


def sinusoids(
    steps: int,
    channels: int = 1,
    *,
    periods: ArrayLike = (20.0, 47.0),
    amplitude: float = 1.0,
    seed: int = 0,
) -> Array:
    """A sum of sines, of ``amplitude`` each, with ``periods`` in steps and phases from ``seed``.

    ``steps`` and ``channels`` are as in `white`.

    Returns
    -------
    ndarray, shape (channels, steps)
        The synthetic signal.
    """
    shape, generator = _shape(steps, channels), _generator(seed)
    total = np.zeros(shape)
    for period in _checks.real_array(periods, "periods").ravel():
        turns = np.arange(shape[1]) / _checks.positive(period, "periods")
        total += np.sin(2 * np.pi * (turns + generator.random((shape[0], 1))))
    return _checks.number(amplitude, "amplitude") * total


def dryden(
    steps: int,
    dt: float,
    *,
    airspeed: float = 10.0,
    altitude: float = 20.0,
    wind: float = 7.7,
    seed: int = 0,
) -> Array:
    """Dryden gusts along, across and below the flight path, in m/s (low-altitude MIL-F-8785C).

    Parameters
    ----------
    steps : int
        Number of samples.
    dt : float
        Sample time in seconds.
    airspeed : float
        Speed through the air in m/s. For a hovering vehicle, the mean wind.
    altitude : float
        Height in metres, up to 300.
    wind : float
        Wind speed at 6 m, which sets the intensity: 7.7 m/s is light turbulence.
    seed : int
        Seed of the noise.

    Returns
    -------
    ndarray, shape (3, steps)
        The synthetic gusts.
    """
    height = _checks.positive(altitude, "altitude")
    if height > 1000 * _FOOT:
        raise ValueError(f"altitude is {height:g} m, but this model holds up to 300 m; pass less.")
    ground = 0.177 + 0.000823 * height / _FOOT
    sigmas = 0.1 * _checks.positive(wind, "wind") / np.array([ground**0.4, ground**0.4, 1.0])
    lengths = height / np.array([ground**1.2, ground**1.2, 1.0])
    rates = _checks.positive(airspeed, "airspeed") * _checks.positive(dt, "dt") / lengths
    lead_in = min(int(10 / rates.min()), 1_000_000)  # So that the record starts out stationary.
    gusts = white(_checks.count(steps, "steps") + lead_in, 3, seed=seed)
    for axis, rate in enumerate(rates):
        pole = np.exp(-rate)
        if axis == 0:
            top, bottom = [np.sqrt(1 - pole**2)], [1, -pole]
        else:  # The pole and zero of (1 + sqrt(3) T s) / (1 + T s)^2, scaled to unit variance.
            zero = np.exp(-rate / np.sqrt(3))
            power = ((1 + zero**2) * (1 + pole**2) - 4 * zero * pole) / (1 - pole**2) ** 3
            top, bottom = [power**-0.5, -zero * power**-0.5], [1, -2 * pole, pole**2]
        gusts[axis] = sigmas[axis] * lfilter(top, bottom, gusts[axis])
    return gusts[:, lead_in:].copy()


def switching(regimes: Sequence[ArrayLike], *, dwell: float = 500.0, seed: int = 0) -> Array:
    """Jump between ``regimes`` of equal shape, every ``dwell`` steps on average, from ``seed``.

    Returns
    -------
    ndarray
        A signal of the same shape as each regime.
    """
    stack = _checks.real_array(regimes, "regimes")
    if stack.ndim != 3 or len(stack) < 2:
        raise ValueError(
            f"regimes has shape {stack.shape}; pass two or more arrays of shape (channels, steps)."
        )
    generator, steps = _generator(seed), stack.shape[2]
    jumps = generator.random(steps) < 1 / _checks.positive(dwell, "dwell")
    active = np.cumsum(jumps * generator.integers(1, len(stack), steps)) % len(stack)
    return stack[active, :, np.arange(steps)].T.copy()
