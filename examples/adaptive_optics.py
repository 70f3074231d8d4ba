"""Predictive control for adaptive optics: one add-on, with a channel for each mode of the mirror.

This is a simulation, and its turbulence is synthetic. A leaky integrator closes the loop at 1 kHz,
with two frames of delay. The wind carries each mode past the pupil at a frequency of its own, and
the telescope shakes tip and tilt.
"""

from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
from scipy.signal import lfilter

import olcontrol

DT, STEPS, MODES = 0.001, 6000, 20
rng = np.random.default_rng(0)


def resonance(hertz, damping, size):
    """Noise behind a pair of poles, with an RMS of ``size`` nanometres."""
    pole = np.exp(2 * np.pi * hertz * DT * (1j - damping))
    values = lfilter([1], np.poly([pole, pole.conjugate()]).real, rng.normal(size=STEPS + 2000))
    return size * values[2000:] / values[2000:].std()


orders = np.sqrt(2 * np.arange(MODES) + 2)  # About the radial order of each Zernike mode.
phase = np.column_stack([resonance(2 * order, 0.2, 900 / order**1.5) for order in orders])
phase[:, :2] += np.column_stack([resonance(48, 0.003, 60), resonance(71, 0.003, 40)])
phase *= np.minimum(np.arange(STEPS) / 200, 1)[:, None]  # The loop is closed gently.
sensor_noise = rng.normal(0, 2, phase.shape)


def residual(correction):
    """What the mirror leaves of each mode. ``correction`` is added to the integrator's command."""
    integral = mirror = command = np.zeros(MODES)
    left = np.zeros_like(phase)
    for t in range(STEPS):
        left[t] = phase[t] - mirror
        error = left[t] + sensor_noise[t]
        integral = 0.99 * integral + 0.4 * error
        mirror, command = command, integral + correction(error)
    return left


addon = olcontrol.attach(
    MODES,
    MODES,
    authority=2 * phase.std(axis=0),
    settling=0.01,
    dt=DT,
    independent=True,
    realtime=False,
)
runs = {"integrator": residual(lambda error: 0), "integrator + attach": residual(addon.step)}

late = {}
figure, (by_time, by_mode) = plt.subplots(1, 2, figsize=(9, 3), layout="constrained")
for (name, left), colour in zip(runs.items(), ("0.6", "C0"), strict=True):
    late[name] = np.sqrt(np.sum(np.mean(left[STEPS // 2 :] ** 2, axis=0)))
    print(f"{name:20s}{late[name]:6.1f} nm RMS over the last half")
    total = np.sqrt(np.sum(left**2, axis=1).reshape(-1, 100).mean(axis=1))
    by_time.plot(100 * DT * np.arange(1, len(total) + 1), total, colour, label=name)
    by_mode.plot(np.arange(1, MODES + 1), left[STEPS // 2 :].std(axis=0), "o", color=colour)
by_time.set(xlabel="time (s)", ylabel="residual of all modes (nm RMS)", ylim=0)
by_mode.set(xlabel="mode", ylabel="late residual (nm RMS)", ylim=0, xticks=[1, 5, 10, 15, 20])
by_time.legend()
print(addon.status.reason)

Path("out").mkdir(exist_ok=True)
figure.savefig("out/optics.png", dpi=120)
print("Wrote out/optics.png.")
