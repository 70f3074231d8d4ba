"""The theorem of docs/bound.md, against plain simulations and adversaries that watch the input."""

import warnings
from dataclasses import dataclass
from typing import Any

import control
import numpy as np
import pytest
from generated import trial
from helpers import seeds
from hypothesis import given, settings
from hypothesis import strategies as st
from loops import Linear
from numpy.testing import assert_allclose

STEPS = 900
FAULTS = {
    "actuator gain 0.3": ([0.3], [1]),
    "actuator gain 2": ([2], [1]),
    "actuator gain 3": ([3], [1]),
    "actuator lag 0.6": ([0.4, 0], [1, -0.6]),
    "actuator lag 0.9": ([0.1, 0], [1, -0.9]),
    "actuator delay 1": ([1], [1, 0]),
    "actuator delay 2": ([1], [1, 0, 0]),
}


def bait(t, v, rng):
    """Pay for a feed-forward, then push with it, over and over."""
    return np.sin(t / 9) if t % 300 < 200 else 3 * np.sign(v)


def silence(t, v, rng):
    """Teach, then leave an unstable loop to itself: the base pays nothing more."""
    return np.sin(t / 3) * (t < 150)


def growth(t, v, rng):
    """Spite the feed-forward, ever harder."""
    return 1.01**t * (np.sign(v) + 0.1 * rng.normal())


def spikes(t, v, rng):
    """Buy credit with rare blows."""
    return 0.01 * np.sin(t / 5) + 50 * (t % 200 in (100, 101, 102))


@dataclass
class Game:
    """A learner, and the plant of one of its accounts as the real one."""

    problem: Any
    controller: Any
    account: str
    real: Any

    @classmethod
    def drawn(cls, seed, choice):
        problem = trial(seed, steps=10)
        sys = problem.sys
        wrong = control.ss(
            0.97 * sys.A, sys.B * np.linspace(-0.5, 1.5, sys.nstates)[:, None], sys.C, 0, 1
        )
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # The base need not stabilise the variant.
            controller = problem.learner(variants={"wrong": wrong}, lags=4)
        plants = {"model": sys, "variant wrong": wrong}
        for name, fraction in FAULTS.items():
            plants[name] = sys * control.append(
                *[control.ss(control.tf(*fraction, 1))] * sys.ninputs
            )
        names = [name for name in controller.status.ledger if name in plants]
        account = names[choice % len(names)]
        return cls(problem, controller, account, plants[account])

    def base(self):
        sys = self.problem.sys
        law = self.problem.base
        if self.problem.F is None:
            law = control.ss([], [], [], control.dlqr(sys, self.problem.Q, self.problem.R)[0])
        return Linear(law, sys.ninputs, sys.noutputs)

    def cost(self, y, u):
        return y @ self.problem.Q @ y + u @ self.problem.R @ u

    def play(self, adversary):
        """A row per step: our cost, the base's, the effort v'Sv, the debt and the budget."""
        A, B, C, parts = self.real.A, self.real.B, self.real.C, self.controller._parts
        base, rng, rows = self.base(), np.random.default_rng(0), []
        x, alone, v = np.zeros(len(A)), np.zeros(len(A)), np.zeros(B.shape[1])
        for t in range(STEPS):
            push = adversary(t, v[0], rng)
            y, y_alone = C @ x + 0.1 * push, C @ alone + 0.1 * push
            u, u_alone = self.controller.step(y), base(y_alone)
            v, books = u - parts.penalised, self.controller.status.ledger[self.account]
            effort = v @ parts.mixture.S @ v
            rows.append(
                [self.cost(y, u), self.cost(y_alone, u_alone), effort, books.debt, books.budget]
            )
            x, alone = A @ x + B @ (u + push), A @ alone + B @ (u_alone + push)
        return np.transpose(rows)

    def gamma(self):
        """The theorem's constant, from the response of the whole loop to a unit effort."""
        model, penalty = self.problem.sys, self.controller._config.penalty
        weight = model.C.T @ self.problem.Q @ model.C
        K = control.dlqr(model.A, model.B, (weight + weight.T) / 2, self.problem.R)[0]
        energy = np.zeros(6000)
        for v in np.linalg.inv(np.linalg.cholesky(penalty.S)):
            x, delta, xi = (np.zeros(len(each.A)) for each in (self.real, model, penalty))
            base = self.base()
            for t in range(len(energy)):
                y, added = self.real.C @ x, v * (t == 0) - penalty.K @ xi
                own = added - K @ delta
                u = base(y - model.C @ delta) + own
                energy[t] += self.cost(y, u)
                x, delta = self.real.A @ x + self.real.B @ u, model.A @ delta + model.B @ own
                xi = penalty.A @ xi + penalty.B @ added
                if t > 50 and energy[t - 20 : t].max() < 1e-12 * energy.max():
                    break
        return np.sqrt(np.cumsum(energy[::-1])).sum()

    def bound(self, base, budget):
        peak = np.maximum.accumulate(budget)
        return np.cumsum(1.05 * base + 0.001 * budget) + (1 + 5.25 * self.gamma() ** 2) * peak


@settings(max_examples=30)
@given(seeds, st.integers(0, 8), st.sampled_from([bait, silence, growth, spikes]))
def test_the_bound_and_each_step_of_its_proof(seed, choice, adversary):
    game = Game.drawn(seed, choice)
    cost, base, effort, debt, budget = game.play(adversary)
    recent, expected = 0, [0]
    for paid in base:  # The shadow knows what the base would have paid.
        recent = 0.92 * recent + 16 * paid
        expected.append(max(0.999 * expected[-1], recent))
    slack = 1e-9 * max(expected)
    assert_allclose(budget, expected[1:], rtol=1e-6, atol=slack)
    assert (np.cumsum(cost - 1.05 * base - 0.001 * budget) <= debt + 1e3 * slack).all()
    assert (effort <= 0.25001 * budget + slack).all()
    assert not effort[1:][debt[:-1] >= budget[1:]].any()
    assert (np.cumsum(budget) <= 16_000 * np.cumsum(base) + 1e3 * slack).all()
    assert (np.cumsum(cost) <= game.bound(base, budget) + slack).all()


def test_without_the_ledger_the_bound_is_broken():
    broken = 0
    for seed in range(12):
        game = Game.drawn(seed, -1)
        game.controller._parts.guarded = 0
        with np.errstate(over="ignore"):
            cost, base, _, _, budget = game.play(silence)
        broken += cost.sum() > game.bound(base, budget)[-1]
    assert broken > 0


def test_the_status_shows_each_account():
    problem = trial(2)
    controller = problem.learner()
    problem.cost(controller)
    status = controller.status
    assert {"model", "actuator gain 0.3", "actuator gain 0"} <= set(status.ledger)
    assert status.debt == pytest.approx(max(a.debt / a.budget for a in status.ledger.values()))
