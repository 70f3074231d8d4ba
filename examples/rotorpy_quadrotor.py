"""Hold RotorPy's Hummingbird in synthetic gusts, by adding to its stock controller's acceleration.

It needs RotorPy, without its learning tools: pip install --no-deps rotorpy==3.0.0
"""

from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
from rotorpy.controllers.quadrotor_control import SE3Control
from rotorpy.trajectories.hover_traj import HoverTraj
from rotorpy.vehicles.hummingbird_params import quad_params
from rotorpy.vehicles.multirotor import Multirotor

import olcontrol

DT, AUTHORITY = 0.01, 6.0  # s, and m/s^2


def fly(correction, steps):
    """The distance from the goal in cm. ``correction`` maps the error to an acceleration."""
    vehicle = Multirotor(quad_params, integrator_kwargs={"method": "RK23", "first_step": DT})
    stock, goal = SE3Control(quad_params), HoverTraj().update(0)
    wind = olcontrol.disturbances.coloured(steps, 3, pole=0.9995).T * [1.5, 1.5, 0.5] + [3, 1, 0]
    noise = np.random.default_rng(0).normal(size=(steps, 6)) * np.repeat([1e-3, 1e-2], 3)
    hover = np.sqrt(quad_params["mass"] * 9.81 / (4 * quad_params["k_eta"]))
    state = {key: np.zeros(3) for key in "xvw"}
    state |= {"q": np.array([0.0, 0, 0, 1]), "rotor_speeds": np.full(4, hover)}
    distances = []
    for t in range(steps):
        distances.append(100 * np.linalg.norm(state["x"]))
        error = np.r_[state["x"], state["v"]] + noise[t]
        seen = state | {"x": error[:3], "v": error[3:]}
        command = stock.update(t * DT, seen, goal | {"x_ddot": correction(error)})
        state = vehicle.step(state | {"wind": wind[t]}, command, DT)
    return np.array(distances)


class Observer:
    """The usual remedy, which is told the stock gains: low-pass the unexplained acceleration."""

    def __init__(self, bandwidth=8.0):
        self.bandwidth, self.stock = bandwidth, SE3Control(quad_params)
        self.load, self.expected = np.zeros(3), np.zeros(3)

    def __call__(self, error):
        position, velocity = np.split(error, 2)
        self.load = self.load + self.bandwidth * (velocity - self.expected)
        self.load = np.clip(self.load, -AUTHORITY, AUTHORITY)
        self.expected = velocity - DT * (
            self.stock.kp_pos * position + self.stock.kd_pos * velocity
        )
        return -self.load


def main(steps=4000):
    addon = olcontrol.attach(
        outputs=6, inputs=3, authority=AUTHORITY, settling=1.5, dt=DT, Q=[1, 1, 1, 0, 0, 0]
    )
    flights = {"stock": lambda error: np.zeros(3), "observer": Observer(), "attach": addon.step}
    figure, ax = plt.subplots(figsize=(8, 3.2), layout="constrained")
    late = {}
    for (name, correction), colour in zip(flights.items(), ("0.6", "C1", "C0"), strict=True):
        distances = fly(correction, steps)
        late[name] = np.sqrt(np.mean(distances[-steps // 3 :] ** 2))
        print(f"{name}: {late[name]:.2f} cm RMS over the last third")
        ax.semilogy(
            DT * np.arange(steps), distances, colour, lw=1, label=f"{name}: {late[name]:.2g} cm"
        )
    ax.set(xlabel="time (s)", ylabel="distance from the goal (cm)", ylim=(0.05, 200))
    ax.set_title("RotorPy's Hummingbird in synthetic gusts (simulation)", loc="left", fontsize=10)
    ax.legend(ncols=3, loc="upper right", frameon=False)
    Path("out").mkdir(exist_ok=True)
    figure.savefig("out/rotorpy.png", dpi=120)
    return late


if __name__ == "__main__":
    main()
