"""Cancel the ripple of a load that repeats with a motor's angle, while its speed doubles.

The drive is motulator's 2.2 kW permanent-magnet machine, under its own current and speed control.
The load is synthetic. This needs ``pip install motulator``.
"""

from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
from motulator.drive import model
from motulator.drive.control import SpeedController, sm
from motulator.drive.utils import SynchronousMachinePars

import olcontrol

DT, SECONDS, INERTIA, BANDWIDTH, POLE_PAIRS = 5e-4, 3.5, 0.015, 50.0, 3


def set_point(t):
    """In rad/s: a start, a steady stretch to learn on, and a ramp."""
    return np.interp(t, [0, 0.2, 2.5, 3.5], [0, 70, 70, 140])


class Corrected(SpeedController):
    """The stock PI, with the add-on's correction as its torque feed-forward."""

    def __init__(self, shaft, addon):
        super().__init__(INERTIA, BANDWIDTH, max_tau_M=20)
        self.shaft, self.addon, self.expected, self.errors = shaft, addon, 0.0, []
        self.noise = np.random.default_rng(0)

    def output(self, reference, speed, feed_forward=0):
        self.errors.append(speed - self.expected)  # Against the PI's own designed response.
        self.expected += DT * BANDWIDTH * (reference - self.expected)
        noise = self.noise.normal(0, 0.01)
        if self.addon and len(self.errors) * DT > 0.3:
            angle = self.shaft.meas_position()
            feed_forward = self.addon.step(self.errors[-1] + noise, angle=angle)[0]
        return super().output(reference, speed + noise, feed_forward)


def speed_errors(addon):
    machine = SynchronousMachinePars(n_p=POLE_PAIRS, R_s=3.6, L_d=0.036, L_q=0.051, psi_f=0.545)
    shaft = model.StiffMechanicalSystem(J=INERTIA)

    def load(t):
        turn = shaft.state.exp_j_theta_M / abs(shaft.state.exp_j_theta_M)
        return 3 + (2.5 * turn + 1j * turn**2 + 0.8 * turn**6).real + 0 * t

    shaft.tau_L = load
    drive = model.Drive(model.VoltageSourceConverter(540), model.SynchronousMachine(machine), shaft)
    limits = sm.CurrentReferenceCfg(machine, nom_w_m=470, max_i_s=9)
    stock = sm.CurrentVectorControl(machine, limits, T_s=DT, J=INERTIA, sensorless=False)
    stock.speed_ctrl = Corrected(shaft, addon)
    stock.ref.w_m = lambda t: POLE_PAIRS * set_point(t)
    model.Simulation(drive, stock).simulate(t_stop=SECONDS)
    return np.array(stock.speed_ctrl.errors)


def main():
    settings = {"outputs": 1, "inputs": 1, "authority": 6, "settling": 0.06, "dt": DT}
    figure, ax = plt.subplots(figsize=(7.5, 3.6), layout="constrained")
    ripples = {}
    for name, addon, color in (
        ("stock PI", None, "#BBBBBB"),
        ("attach", olcontrol.attach(**settings), "#E69F00"),
        ("attach, with harmonics", olcontrol.attach(**settings, harmonics=[1, 2, 6]), "#0072B2"),
    ):
        errors = speed_errors(addon)
        t = DT * np.arange(len(errors))
        ripples[name] = np.sqrt(np.mean(errors[t > 2.5] ** 2))
        print(f"{name}: {ripples[name]:.3f} rad/s RMS through the ramp")
        ax.plot(t, errors, label=name, color=color, linewidth=0.8)
    ax.axvspan(2.5, SECONDS, color="#009E73", alpha=0.1, label="speed ramp, 70 to 140 rad/s")
    ax.set(xlabel="time (s)", ylabel="speed error (rad/s)", title="A drive in motulator")
    ax.spines[["top", "right"]].set_visible(False)
    figure.legend(loc="outside lower center", ncols=4, frameon=False)
    Path("out").mkdir(exist_ok=True)
    figure.savefig("out/motulator.png", dpi=110)
    return ripples


if __name__ == "__main__":
    main()
