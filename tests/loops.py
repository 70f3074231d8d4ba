"""Loops that are measured at their outputs, and a plain simulation of them."""

import json
from dataclasses import dataclass, field, replace
from typing import Any

import control
import numpy as np
from generated import trial
from helpers import shared

import olcontrol

# Loop: the base's cost, tuned FxLMS and the best fixed filter in the reference table, our target.
LOOPS = {
    "hdd_dual_stage": (136072, 0.245, 0.175, 0.20),
    "anc_headphone": (759.028, 0.152, 0.026, 0.029),
    "steering_mirror": (1299.16, 0.095, 0.005, 0.022),
    "landau_suspension": (1.96887, 0.066, 0.028, 0.045),
    "anc_duct": (2.47203, 0.834, 0.599, 0.66),
    "keck_tiptilt": (96.6343, 0.978, 0.948, 0.98),
    "room_thermostat": (9322.25, 0.439, 0.270, 0.30),
}


class Linear:
    """A python-control system, a gain or None in negative feedback, stepped by hand."""

    def __init__(self, base, m, p):
        self.law = control.ss([], [], [], np.zeros((m, p))) if base is None else control.ss(base)
        self.z = np.zeros(self.law.nstates)

    def __call__(self, y):
        u = -self.law.C @ self.z - self.law.D @ y
        self.z = self.law.A @ self.z + self.law.B @ y
        return u


class PID:
    """With a dead band and a clamped sum, so that it is not linear."""

    def __init__(self, kp=3.0, ki=0.1, kd=8.0):
        self.gains, self.sum, self.last = (kp, ki, kd), 0.0, 0.0

    def __call__(self, y):
        error = 0.0 if abs(y[0]) < 1e-3 else -y[0]
        self.sum = min(max(self.sum + error, -5), 5)
        change, self.last = error - self.last, error
        return np.dot(self.gains, [error, self.sum, change])


@dataclass
class Loop:
    sys: Any
    base: Any
    Q: np.ndarray
    R: np.ndarray
    E: np.ndarray
    F: np.ndarray
    d: np.ndarray  # A row per sample.
    variants: dict = field(default_factory=dict)

    def improve(self, **options):
        return olcontrol.improve(self.sys, self.base, self.Q, self.R, **options)

    def alone(self):
        return Linear(self.base, self.sys.ninputs, self.sys.noutputs)

    def run(self, controller, sys=None, d=None, **options):
        sys, d = sys or self.sys, self.d if d is None else d
        E = self.E if self.E.any() else None
        return olcontrol.simulate(sys, controller, d, E=E, F=self.F, **options)

    def costs(self, controller, sys=None, d=None, **options):
        return self.run(controller, sys, d, **options).stage_costs(self.Q, self.R)

    def by_hand(self, step, sys=None, d=None, x=None):
        """Outputs and inputs, a row each. ``step`` takes (t, y)."""
        sys, ys, us = sys or self.sys, [], []
        x = np.zeros(sys.nstates) if x is None else x
        for t, row in enumerate(self.d if d is None else d):
            ys.append(sys.C @ x + self.F @ row)
            us.append(np.ravel(step(t, ys[-1])).astype(float))
            x = sys.A @ x + sys.B @ us[-1] + (self.E @ row if self.E.any() else 0)
        return np.array(ys), np.array(us)

    def logged(self, dither):
        """Inputs and outputs under the base plus this dither, for as long as it lasts."""
        base = self.alone()
        return self.by_hand(lambda t, y: base(y) + dither[:, t], d=self.d[: dither.shape[1]])[::-1]

    def dither(self, seed=0):
        """4000 steps, as large as the base's input or, in an open loop, as the learner's."""
        base = self.alone()
        u = self.by_hand(lambda t, y: base(y))[1]
        size = np.sqrt(np.mean((u if u.any() else self.run(self.improve()).u.T) ** 2, axis=0))
        return olcontrol.disturbances.dither(4000, len(size), size=size, seed=seed)

    def stage_costs(self, y, u):
        return np.sum(y @ self.Q * y, axis=1) + np.sum(u @ self.R * u, axis=1)

    def started_at(self, row):
        """The same loop, with its record wrapped round to start at this row."""
        return replace(self, d=np.roll(self.d, -row, axis=0))

    def variant_shares(self, **options):
        """By variant: the share of the base's cost over the run, and over its last quarter."""
        controller, found = self.improve(**options), {}
        for name, plant in self.variants.items():
            controller.reset()
            own, base = self.costs(controller, plant), self.base_costs(plant)
            late = len(own) * 3 // 4
            found[name] = own.sum() / base.sum(), own[late:].sum() / base[late:].sum()
        return found

    def base_costs(self, sys=None, d=None):
        base = self.alone()
        return self.stage_costs(*self.by_hand(lambda t, y: base(y), sys, d))


def load_loop(name):
    model = json.loads(shared("loops", name, "model.json").read_text())
    d = np.loadtxt(shared("loops", name, "disturbance.csv"), delimiter=",", skiprows=1)[:, 1:]

    def system(parts):
        return control.ss(*(parts[key] for key in "ABC"), parts.get("D", 0), model["dt"])

    sys, base = system(model), system(model["base"]) if model.get("base") else None
    E = np.array(model.get("E", np.zeros((sys.nstates, d.shape[1]))))
    F = np.array(model.get("F", np.zeros((sys.noutputs, d.shape[1]))))
    variants = {each["name"]: system(model | each) for each in model.get("variants", [])}
    return Loop(sys, base, np.array(model["Q"]), np.array(model["R"]), E, F, d, variants)


def random_loop(seed):
    """For an odd seed, whose plant is measured at its outputs."""
    drawn = trial(seed)
    return Loop(drawn.sys, drawn.base, drawn.Q, drawn.R, drawn.E, drawn.F, drawn.d.T)


def servo(steps=2000):
    """A damped mass under a PI controller, with a synthetic hum and a little noise on its load."""
    plant = control.ss([[0, 1], [-1, -1]], [[0], [1]], [[1, 0]], 0, inputs="force", outputs="gap")
    sys, t = plant.sample(0.1), np.arange(steps)
    d = np.sin(t / 7) + 0.5 * np.sin(t / 19) + 0.05 * np.random.default_rng(0).normal(size=steps)
    base = control.tf([1.05, -1], [1, -1], 0.1)
    return Loop(sys, base, np.eye(1), 1e-3 * np.eye(1), sys.B, np.zeros((1, 1)), d[:, None])
