"""Cancel a synthetic cabin drone in a simulated headphone, and write what the ear hears.

Writes out/noise/before.wav and after.wav, at one scale. The plant is made up, not measured.
"""

from pathlib import Path

import control
import numpy as np
from scipy.io import wavfile

import olcontrol

RATE, SECONDS = 8000, 4
s, z = control.tf("s"), control.tf([1, 0], 1, 1 / RATE)


def cup(resonance):
    """From the speaker to the microphone in the cup: one resonance in Hz, and a step of latency."""
    omega = 2 * np.pi * resonance
    return (omega**2 / (s**2 + 0.8 * omega * s + omega**2)).sample(1 / RATE) / z


# An engine that speeds up a little, with two harmonics, over a rumble.
t = np.arange(RATE * SECONDS) / RATE
phase = 2 * np.pi * (110 * t + t**2)
drone = sum(np.sin(k * phase) / k for k in (1, 2, 3))
noise = drone + olcontrol.disturbances.coloured(len(t), pole=0.99, std=0.3)[0]

# The headphone already has a mild low-pass feedback. On a real head, the cup is not the model's.
base = 0.1 * z / (z - 0.9)
controller = olcontrol.improve(cup(900), base, 1, 1e-3, variants=[cup(750), cup(1100)], lags=32)
worn = cup(800)

before = control.forced_response(control.feedback(1, worn * base), t, noise).outputs
after = olcontrol.simulate(worn, controller, noise, F=1).y[0]

folder = Path("out/noise")
folder.mkdir(parents=True, exist_ok=True)
loudest = np.abs([before, after]).max()
for name, sound in {"before": before, "after": after}.items():
    wavfile.write(folder / f"{name}.wav", RATE, np.int16(30_000 * sound / loudest))
print(f"{10 * np.log10(np.var(before) / np.var(after)):.0f} dB quieter; listen in {folder}.")
