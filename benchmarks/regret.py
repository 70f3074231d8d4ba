"""Policy regret against the best DAC in hindsight as T grows, beside the theorem's bound.

The plant is x' = 0.9 x + u + w, the cost is x^2 + u^2, and each synthetic w lies within 1.
"""

import numpy as np
from common import FIGURES, table

import olcontrol
from olcontrol import _figures, disturbances
from olcontrol._runtime.problem import pose
from olcontrol.controllers import design_lqr, design_paper, design_truncated_dac
from olcontrol.evaluation.comparators import foresight
from olcontrol.linear import QuadraticCost

PLANT, DESIGN = (0.9, 1.0), {"Q": 1, "R": 1, "dt": True}
ROUNDS, SEEDS = 500 * 2 ** np.arange(6), 8
K = design_lqr(PLANT, **DESIGN).K.item()
RATES = 10.0 ** np.arange(-2.5, 0.1, 0.5)


def stochastic(seed):
    w = np.tanh(disturbances.coloured(ROUNDS[-1], pole=0.8, seed=seed)[0])
    return lambda t, v: w[t]


def switching(seed):
    """Slow noise and a quick tone, for 100 steps each."""
    slow = stochastic(seed)
    return lambda t, v: slow(t, v) if t // 100 % 2 else np.sin(2 * t + seed)


def adversarial(seed):
    """It watches the feed-forward v, and pushes the same way."""
    sizes = np.random.default_rng(seed).uniform(0.5, 1, ROUNDS[-1])
    return lambda t, v: np.copysign(sizes[t], v)


def paper(**options):
    return design_paper(PLANT, QuadraticCost(1, 1), **DESIGN, **options)


def regrets(controller, disturbance):
    x, w, costs = np.zeros(1), np.zeros((ROUNDS[-1], 1)), np.zeros(ROUNDS[-1])
    for t in range(len(w)):
        u = controller.step(x)
        w[t], costs[t] = disturbance(t, u[0] + K * x[0]), x[0] ** 2 + u[0] ** 2
        x = PLANT[0] * x + u + w[t]
    best = (foresight(pose(PLANT, **DESIGN), w[:T], np.zeros(1)).hindsight() for T in ROUNDS)
    return np.cumsum(costs)[ROUNDS - 1] - [run.cost(1, 1) for run in best]


def truncated(lags, kind):
    """Its rate is the best for the first seed."""

    def make(rate):
        return design_truncated_dac(PLANT, **DESIGN, lags=lags, horizon=32, rate=rate, size=1e6)

    rate = min(RATES, key=lambda rate: regrets(make(rate), kind(0))[-1])
    return lambda: make(rate)


def exponent(values):
    return np.polyfit(np.log(ROUNDS), np.log(values), 1)[0] if min(values) > 0 else "negative"


def main():
    bound = [paper(rounds=int(T), W=1, L0=2).regret_bound for T in ROUNDS]
    axes, rows = _figures.new_axes(1, 3, detached=True, sharey=True), []
    for ax, kind in zip(axes, (stochastic, switching, adversarial), strict=True):
        makers = {"default": lambda: olcontrol.design(PLANT, **DESIGN), "paper's": paper}
        makers["paper's, wider class"] = lambda: paper(rho=0.9, size=10)
        makers |= {f"truncated to {lags}": truncated(lags, kind) for lags in (1, 8)}
        rows.append([kind.__name__])
        for (name, make), colour in zip(makers.items(), _figures.PALETTE, strict=False):
            mean = np.mean([regrets(make(), kind(seed)) for seed in range(SEEDS)], axis=0)
            ax.plot(ROUNDS, mean, "o-", color=colour, label=name, ms=3)
            power = exponent(mean)
            rows[-1].append(
                f"{mean[-1]:.0f} ({power if isinstance(power, str) else round(power, 2)})"
            )
        ax.plot(ROUNDS, bound, "k--", label="the theorem's bound")
        ax.set(xscale="log", yscale="symlog")
        _figures.finish(ax, "T", "policy regret", kind.__name__, legend=False)
    axes[0].figure.legend(*axes[0].get_legend_handles_labels(), loc="outside right center")
    axes[0].figure.savefig(FIGURES / "regret.png", dpi=90)
    table([f"regret at T = {ROUNDS[-1]} (exponent)", *makers], rows)
    print(f"The bound at T = {ROUNDS[-1]} is {bound[-1]:.3g}, exponent {exponent(bound):.2f}.")


if __name__ == "__main__":
    main()
