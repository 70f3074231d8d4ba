"""A control loop with limits, set-points, lost samples, a safety filter and a restart."""

import logging
from pathlib import Path

import numpy as np

import olcontrol

A, B = np.array([[1, 0.01], [0, 0.99]]), np.array([[0.00005], [0.01]])  # A cart, at 100 Hz.
SAVED = Path("out", "robot.npz")


class Hardware:
    """Stands in for your drivers: the cart under a synthetic load, with a flaky sensor."""

    def __init__(self):
        self.x, self.t = np.zeros(2), 0

    def read(self):
        return np.full(2, np.nan) if self.t % 500 == 499 else self.x.copy()

    def write(self, u):
        """Drive the motor, and return what the safety filter let through."""
        sent = np.minimum(u, 0) if self.x[1] > 0.5 else u
        self.x = A @ self.x + B @ (sent + 1.5 + np.sin(self.t / 30))
        self.t += 1
        return sent


def run(controller, hardware, steps):
    sent = None
    for _ in range(steps):
        target = [0.5 * (hardware.t // 1000 % 2), 0]
        x = hardware.read()
        u = controller.step(x if np.isfinite(x).all() else None, applied=sent, x_ref=target)
        sent = hardware.write(u)


logging.basicConfig(level=logging.INFO)  # Safety's events arrive here.
hardware = Hardware()
controller = olcontrol.design((A, B), [100, 1], 0.1, dt=0.01, u_min=-5, u_max=5)
run(controller, hardware, 2900)
SAVED.parent.mkdir(exist_ok=True)
controller.save(SAVED)

controller = olcontrol.load(SAVED)  # After a restart.
run(controller, hardware, 2000)
print(controller.status)
