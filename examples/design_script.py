"""Design with python-control, train in simulation, check the margins, and save for the robot."""

from pathlib import Path

import control
import numpy as np

import olcontrol

# A moored mass, pushed by a thruster and by synthetic waves.
plant = control.ss([[0, 1], [-1, -0.4]], [[0], [1]], np.eye(2), 0)
E, Q, R, dt = [0, 1], [10, 1], 0.1, 0.1
waves = olcontrol.disturbances.sinusoids(3000, periods=[45, 70])
waves += olcontrol.disturbances.coloured(3000, std=0.3)

controller = olcontrol.design(plant, Q, R, dt=dt, E=E)
olcontrol.simulate(plant, controller, waves, dt=dt, E=E)
print(f"K = {controller.K}; learning saves {controller.status.saving:.0%} of LQR's recent cost.")

# Rejecting a disturbance spends robustness. Break the loop at the plant's input to see how much.
sampled = plant.sample(dt)
frequencies = np.geomspace(0.01, 0.999 * np.pi / dt, 2000)
for name, feedback in {"LQR": controller.K, "learned": -controller.to_ss()}.items():
    response = control.frequency_response(feedback * sampled, frequencies)
    phase, distance = control.margin(response)[1], np.abs(1 + response.frdata).min()
    print(f"{name}: phase margin {phase:.0f} degrees, least distance from -1 {distance:.2f}")

Path("out").mkdir(exist_ok=True)
controller.save("out/learned.npz")
