"""Plants, reference data and a plain simulation that shares no code with the package's."""

import json
import os
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pytest
from hypothesis import strategies

import olcontrol
from olcontrol._engine.storage.keys import saved_state
from olcontrol.controllers import design_lqr

ROOT = Path(__file__).resolve().parent.parent
CASES = (
    "quadrotor_wind",
    "building_elcentro",
    "car_road",
    "platform_waves",
    "airliner_gusts",
    "room_weather",
)
DATA = Path(os.environ.get("OLCONTROL_DATA", ROOT.parent / "shared"))
seeds = strategies.integers(0, 10_000)


def shared(*parts):
    path = DATA.joinpath(*parts)
    if not path.exists():
        pytest.skip("the reference data is absent; set OLCONTROL_DATA to its folder")
    return path


def recent_saving(paid, alone, block=250):
    """From the costs of each step, over the last three whole blocks and the one in hand."""
    steps = 3 * block + (len(paid) - 1) % block + 1
    return 1 - np.sum(paid[-steps:]) / np.sum(alone[-steps:])


def assert_learning_is_kept(saved, controller):
    """The sums, gains and weights that an older release saved. Some have grown since."""
    loaded = saved_state(controller._parts)
    parts = ("state.learner.", "state.leader.", "state.channels.", "state.mixture.")
    keys = [key for key in saved if key in loaded and key.startswith(parts)]
    assert {"state.learner.V", "state.learner.C", "state.leader.gains"} <= set(keys)
    for key in keys:
        assert np.array_equal(loaded[key][tuple(map(slice, saved[key].shape))], saved[key]), key


@dataclass
class Case:
    A: np.ndarray
    B: np.ndarray
    E: np.ndarray
    Q: np.ndarray
    R: np.ndarray
    dt: float
    d: np.ndarray  # A row per sample.

    @property
    def sys(self):
        return self.A, self.B

    @property
    def w(self):
        return self.d @ self.E.T

    def design(self, factory=None, **options):
        return (factory or olcontrol.design)(self.sys, self.Q, self.R, dt=self.dt, **options)

    def run(self, controller, d=None, **options):
        d = self.d if d is None else d
        return olcontrol.simulate(self.sys, controller, d, dt=self.dt, E=self.E, **options)

    def cost(self, controller, d=None, **options):
        return self.run(controller, d, **options).cost(self.Q, self.R)

    def share(self, d=None, fault=None, **options):
        """The default controller's cost over LQR's, in the same conditions."""
        plant = {"fault": fault, "delay": options.get("delay", 0)}
        own = self.cost(self.design(**options), d, **plant)
        return own / self.cost(self.design(design_lqr, **options), d, **plant)

    def loop(self, step, w=None, x=None):
        """States and inputs, a row each, of a plain loop. ``step`` takes (t, x)."""
        x, xs, us = np.zeros(len(self.A)) if x is None else x, [], []
        for t, kick in enumerate(self.w if w is None else w):
            xs.append(x)
            us.append(np.array(step(t, x), dtype=float))
            x = self.A @ x + self.B @ us[-1] + kick
        return np.array(xs), np.array(us)

    def total(self, x, u):
        return np.sum(x @ self.Q * x) + np.sum(u @ self.R * u)


def load_case(name):
    model = json.loads(shared("cases", name, "model.json").read_text())
    d = np.loadtxt(shared("cases", name, "disturbance.csv"), delimiter=",", skiprows=1)[:, 1:]
    return Case(*(np.array(model[key]) for key in "ABEQR"), model["dt"], d)


def cart(steps=1500):
    """A damped mass under a synthetic load: a bias, a slow wave and a little noise."""
    noise = np.random.default_rng(0).standard_normal(steps)
    d = (1 + np.sin(np.arange(steps) / 12) + 0.05 * noise)[:, None]
    A, B = np.array([[0.995, 0.097], [-0.097, 0.946]]), np.array([[0.005], [0.097]])
    return Case(A, B, np.array([[0.02], [0.1]]), np.diag([10.0, 1]), 0.1 * np.eye(1), 0.1, d)


def random_case(seed, steps=300, n=3, m=2, q=2):
    rng = np.random.default_rng(seed)
    A = rng.standard_normal((n, n))
    A *= rng.uniform(0.3, 1.1) / np.abs(np.linalg.eigvals(A)).max()
    d = np.sin(np.outer(np.arange(steps), rng.uniform(0.05, 0.5, q)))
    d += 0.2 * rng.standard_normal(d.shape)
    B, E = rng.standard_normal((n, m)), rng.standard_normal((n, q))
    return Case(A, B, E, np.diag(rng.uniform(0.5, 2, n)), np.diag(rng.uniform(0.5, 2, m)), 1.0, d)
