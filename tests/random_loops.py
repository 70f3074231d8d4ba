"""The random families of `mishaps`, closed by their bases and seen from outside, for `attach`."""

from dataclasses import dataclass

import control
import numpy as np

import olcontrol
from olcontrol.evaluation.faults import true_models
from olcontrol.linear.outputs import as_measured_plant

SLOWEST = 0.999


@dataclass
class Closed:
    """x' = A x + B v + w and y = C x + o. ``settling`` is four of its slowest time constants."""

    A: np.ndarray
    B: np.ndarray
    C: np.ndarray
    w: np.ndarray
    o: np.ndarray
    Q: np.ndarray
    R: np.ndarray
    settling: float
    authority: np.ndarray = None
    alone: np.ndarray = None  # The cost of each step with no correction.

    def settings(self, settling=1, authority=1):
        """The arguments of `attach`, with two of them off by these factors."""
        sizes = {"outputs": len(self.C), "inputs": self.B.shape[1], "Q": self.Q, "R": self.R}
        steps = float(np.clip(settling * self.settling, 1, 5000))
        return sizes | {"dt": 1, "settling": steps, "authority": authority * self.authority}

    @property
    def sys(self):
        return control.ss(self.A, self.B, self.C, 0, 1)

    def run(self, controller):
        n, p = len(self.A), len(self.C)
        entries = {"E": np.eye(n, n + p), "F": np.eye(p, n + p, n)}
        run = olcontrol.simulate(self.sys, controller, np.hstack([self.w, self.o]), **entries)
        return run.y.T, run.u.T

    def costs(self, y, v):
        return np.sum(y @ self.Q * y, axis=1) + np.sum(v @ self.R * v, axis=1)

    def share(self, controller, start=0):
        return self.costs(*self.run(controller))[start:].sum() / self.alone[start:].sum()


def closed(family, seed):
    """A fault is there from the start. None if the loop is unstable, or slower than SLOWEST.

    The authority is twice the largest correction that `improve` makes with the true model.
    """
    trial, real = family(seed)
    plant = as_measured_plant(real.get("sys", trial.sys))
    model = true_models(plant, 0, real.get("fault", olcontrol.Fault()))[1]
    A, B = np.split(model, [len(model)], axis=1)
    C, F = np.pad(plant.C, [(0, 0), (0, len(A) - plant.n)]), trial.F
    w = trial.d.T @ np.pad(trial.E, [(0, len(A) - len(trial.E)), (0, 0)]).T
    o = np.zeros((len(w), len(C))) if F is None else trial.d.T @ F.T
    try:
        law = trial.plain()._problem.base
    except ValueError:  # The base does not even stabilise the model.
        return None
    w = np.hstack([w - o @ (B @ law.D).T, o @ law.B.T])
    A = np.block([[A - B @ law.D @ C, -B @ law.C], [law.B @ C, law.A]])
    B, C = np.pad(B, [(0, len(law.A)), (0, 0)]), np.pad(C, [(0, 0), (0, len(law.A))])
    radius = np.abs(np.linalg.eigvals(A)).max()
    if radius >= SLOWEST or not B.any():
        return None
    loop = Closed(A, B, C, w, o, trial.Q, trial.R, max(-4 / np.log(radius + 1e-9), 10))
    free = control.forced_response(control.ss(A, np.eye(len(A)), C, 0, 1), U=w.T, squeeze=False)
    loop.alone = loop.costs(np.asarray(free.outputs).T + o, np.zeros((len(w), len(trial.R))))
    best = olcontrol.improve(loop.sys, None, trial.Q, trial.R, lags=32)
    loop.authority = 2 * np.abs(loop.run(best)[1]).max(axis=0)
    return loop if loop.authority.all() else None
