"""Policy regret on the pricing problem, as the population's memory rho grows."""

import numpy as np
from common import table

from olcontrol.performative import pricing

ROUNDS = 2000
STEPS = 10.0 ** np.arange(-3, -0.4, 0.5)


def main():
    rows = []
    for rho in (0.1, 0.5, 0.9, 0.97, 0.99):
        problem = pricing.pricing_problem(ROUNDS, rho=rho)
        learners = problem.ftrl(), problem.performative_gradient(), problem.retraining()
        own, plain, retrained = (problem.play(learner).regret for learner in learners)
        tuned = min(problem.play(problem.performative_gradient(step)).regret for step in STEPS)
        rows.append([str(rho), *(f"{regret:.0f}" for regret in (own, plain, tuned, retrained))])
    table(
        ["rho", "FTRL", "performative gradient", "the same, at its best step", "retraining"], rows
    )


if __name__ == "__main__":
    main()
