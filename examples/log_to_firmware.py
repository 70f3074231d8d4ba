"""From a closed-loop log to a model, a verdict and C. The plant and its log are synthetic."""

from pathlib import Path

import control
import numpy as np
import pandas as pd

import olcontrol
from olcontrol import disturbances
from olcontrol.files import read_record

DT, ROWS, Q, R = 0.01, 4000, 1, 1e-3
folder = Path("out/from-log")
folder.mkdir(parents=True, exist_ok=True)
base = control.tf([0.32, -0.3], [1, -1], DT)  # The PI controller that runs today.

# This part stands for your robot: run the loop with a dither, and log what is sent and measured.
robot = control.tf(400, [1, 24, 400]).sample(DT)
shake = disturbances.sinusoids(ROWS, periods=[23, 61]) + disturbances.coloured(ROWS, std=0.2)
dither, closed = disturbances.dither(ROWS, size=1), control.feedback(1, robot * base)
y = control.forced_response(
    closed, U=shake + control.forced_response(robot, U=dither).outputs
).outputs
u = dither[0] - control.forced_response(base, U=y).outputs
log = {"timestamp": 10_000 * np.arange(ROWS), "motor": u, "tilt": y}  # In microseconds.
pd.DataFrame(log).to_csv(folder / "log.csv", index=False)

record = read_record(folder / "log.csv", columns=["motor", "tilt"])
u, y = record.values
model = olcontrol.identify(u, y, record.dt, inputs=["motor"], outputs=["tilt"])
model.save(folder)
print(model)
print(olcontrol.compare_log(model.sys, Q, R, y, u, base=base).verdict)

controller = olcontrol.improve(model.sys, base, Q, R, variants=model.variants, lags=16)
controller.export(folder, name="gimbal")

before = olcontrol.compare(robot, Q, R, shake, base=base, controllers={"from_log": controller})
share = before["from_log"].share
print(f"On the simulated robot itself it costs {share:.1%} of what the PI controller does.")
