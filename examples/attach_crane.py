"""Steady a crane's boom on a rolling ship, with no model. This is a simulation, in synthetic waves.

The boom has gravity, dry friction and a slow, limited drive, under a PID with anti-windup.
"""

from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

import olcontrol

DT, STEPS, TARGET = 0.02, 9000, 0.6


def simulate(correction):
    """The boom's error in degrees. ``correction`` maps the measured error to a torque."""
    roll = 0.15 * olcontrol.disturbances.sinusoids(STEPS, periods=[310, 170])[0]
    roll += olcontrol.disturbances.coloured(STEPS, pole=0.998, std=0.02)[0]
    noise = np.random.default_rng(0).normal(0, 1e-4, STEPS)
    angle, speed, torque, integral, errors = TARGET, 0.0, 8.1, 8.1, []
    for t in range(STEPS):
        errors.append(angle - TARGET)
        error = errors[-1] + noise[t]
        asked = integral - 40 * error - 9 * speed + correction(error)
        integral -= 40 * DT * error * (abs(asked) < 15)
        torque += DT / 0.06 * (np.clip(asked, -15, 15) - torque)
        speed += DT * (torque - 9.81 * np.cos(angle + roll[t]) - 0.2 * np.tanh(speed / 0.02))
        angle += DT * speed
    return np.degrees(errors)


addon = olcontrol.attach(outputs=["angle"], inputs=["torque"], authority=4, settling=2, dt=DT)
errors = {"PID": simulate(lambda error: 0), "PID + attach": simulate(lambda e: addon.step(e)[0])}

print("A simulated crane on a rolling ship. RMS error over the last half:")
late = {name: np.sqrt(np.mean(each[STEPS // 2 :] ** 2)) for name, each in errors.items()}
figure, ax = plt.subplots(figsize=(8, 3), layout="constrained")
for (name, each), colour in zip(errors.items(), ("0.6", "C0"), strict=True):
    print(f"  {name:14s}{late[name]:.3f} degrees")
    ax.plot(DT * np.arange(STEPS), each, colour, lw=1, label=name)
ax.set(xlabel="time (s)", ylabel="error (degrees)")
ax.legend()
print(f"The add-on is {addon.status.mode}. {addon.status.reason}")

folder = Path("out/demo-attach")
folder.mkdir(parents=True, exist_ok=True)
figure.savefig(folder / "error.png", dpi=120)
addon.plot().savefig(folder / "learned.png", dpi=120)
print(f"Wrote error.png and learned.png to {folder}.\n")
