"""The built-in cases, from physical parameters: a quadrotor under LQR, and a stage under a PID."""

from __future__ import annotations

from typing import Any

import numpy as np

from olcontrol._checks import Array
from olcontrol.disturbances import dryden, sinusoids, white
from olcontrol.linear.plant import Plant, checked_plant

MASS = 1.0  # kg
INERTIA = np.array([0.0082, 0.0082, 0.0149])  # kg m^2
ARM = 0.12  # m, from the centre to a rotor along each body axis
TORQUE_PER_THRUST = 0.016  # m
DRAG = 0.3  # N per m/s of airspeed
GRAVITY = 9.81
DT = 0.02

DESCRIPTION = "Built-in case: a 1 kg quadrotor hovering for 2 minutes in synthetic Dryden gusts."
STAGE = "Built-in case: a positioning stage under a PID at 1 kHz, in 10 s of synthetic vibration."


def quadrotor() -> tuple[Plant, Array, Array]:
    """The plant, Q and R. States: position, attitude and their rates. Inputs: rotor thrusts."""
    A, B, E = np.eye(12, k=6), np.zeros((12, 4)), np.zeros((12, 3))
    A[6, 4], A[7, 3] = GRAVITY, -GRAVITY
    A[6:9, 6:9], E[6:9] = -DRAG / MASS * np.eye(3), DRAG / MASS * np.eye(3)
    B[8] = 1 / MASS
    levers = np.array([[ARM], [ARM], [TORQUE_PER_THRUST]])
    B[9:] = levers * [[1, 1, -1, -1], [-1, 1, 1, -1], [1, -1, 1, -1]] / INERTIA[:, None]
    Q = np.diag(np.repeat([100.0, 1.0, 1.0, 0.1], 3))
    return checked_plant(A, B, E, 0, DT), Q, np.eye(4)


def gusts(steps: int = 6000, seed: int = 0) -> Array:
    """A 3 m/s breeze with light turbulence, shape (3, steps)."""
    turbulence = dryden(steps, DT, airspeed=3.0, altitude=6.0, wind=3.0, seed=seed)
    return turbulence + np.array([[3.0], [0.0], [0.0]])


def stage() -> tuple[Any, Any, Array, Array]:
    """The plant, its PID, Q and R. A mass on a 15 Hz flexure; the input is in units of travel."""
    import control

    s, rate = control.tf("s"), 2 * np.pi * 15
    plant = (rate**2 / (s**2 + 0.2 * rate * s + rate**2)).sample(0.001)
    return plant, 3 + 100 / s + 0.03 * s / (0.001 * s + 1), np.eye(1), 1e-3 * np.eye(1)


def vibration(steps: int = 10_000, seed: int = 0) -> Array:
    """A pump at 24 Hz and mains hum at 50 Hz, over white noise; shape (1, steps)."""
    tones = sinusoids(steps, periods=[1000 / 24, 1000 / 50], seed=seed)
    return tones + white(steps, std=0.05, seed=seed)
