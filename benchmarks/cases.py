"""Cost as a share of LQR's on the six recorded cases."""

import time

import numpy as np
from common import CASES, load_case, table

import olcontrol
from olcontrol.controllers import design_lqr, design_paper
from olcontrol.linear import HuberCost

SEEDS = 200


def share(case, d=None, **options):
    return case.cost(case.design(**options), d) / case.cost(case.design(design_lqr, **options), d)


def huber_share(case, lqr):
    """The paper's controller against its fixed gain; the kink is at half of the RMS cost."""
    cost = HuberCost(case.Q, case.R, np.sqrt(lqr.stage_costs(case.Q, case.R).mean()) / 2)
    own = case.run(design_paper((case.A, case.B), cost, Q=case.Q, R=case.R, dt=case.dt))
    totals = [sum(map(cost.value, run.time, run.x.T, run.u.T)) for run in (own, lqr)]
    return totals[0] / totals[1]


def main():
    names = ["ftrl", "truncated_dac", "observer", "h_infinity", "regret_optimal"]
    names += ["lqr_disturbance_model", "hindsight", "clairvoyant"]
    compared, stressed = [], []
    for name in CASES:
        case = load_case(name)
        lqr, plain = case.run(case.design(design_lqr)), share(case)
        start = time.perf_counter()
        w = case.E @ case.d  # So that ftrl is not told E.
        result = olcontrol.compare((case.A, case.B), case.Q, case.R, w, dt=case.dt, progress=False)
        seconds = time.perf_counter() - start
        compared.append([name, *(f"{result[key].share:.4f}" for key in names), f"{seconds:.1f}"])
        noises = (olcontrol.disturbances.white(3000, len(case.d), seed=s) for s in range(SEEDS))
        limit = np.percentile(np.abs(lqr.u), 90, axis=1)
        drift = max(abs(share(case, scale * case.d) / plain - 1) for scale in (1e-6, 1e6))
        white = np.array([share(case, d) for d in noises])
        start = time.perf_counter()
        options = {"dt": case.dt, "u_min": -limit, "u_max": limit, "progress": False}
        result = olcontrol.compare((case.A, case.B), case.Q, case.R, w, **options)
        compared[-1][-1] += f", {time.perf_counter() - start:.1f} with limits"
        limited = ["runs away" if result[k].diverged else result[k].share for k in ("ftrl", "mpc")]
        if result["lqr"].diverged:
            limited = [cell if cell == "runs away" else "holds" for cell in limited]
        noisy = f"{white.max():.4f}", np.sum(white > 1.01)
        stressed.append([name, *noisy, f"{drift:.0e}", *limited, huber_share(case, lqr)])
    table(["case", *names, "seconds"], compared)
    header = [
        "white noise, worst",
        "above 1.01",
        "change on scaling",
        "with limits",
        "mpc, with limits",
        "paper's controller, Huber",
    ]
    table(["case", *header], stressed)


if __name__ == "__main__":
    main()
