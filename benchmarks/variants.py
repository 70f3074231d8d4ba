"""Cost on each measured variant of a loop, told of them or not; and what safety costs when well."""

import numpy as np
from common import CASES, load_case, require_data, table
from loops import LOOPS, load_loop

STARTS = (2000, 5500, 9000, 12500, 16000)  # Other rows at which a record starts, wrapping round.


def shares(loop, **options):
    return np.array(list(loop.variant_shares(**options).values()))


def price(make, cost):
    """Cost over that of the same learner with no ledger and no watchdog."""
    bare = make()
    bare._parts.guarded = 0
    return f"{cost(make()) / cost(bare):.3f}"


def main():
    require_data()
    loops, rows = {name: load_loop(name) for name in LOOPS}, []
    for name, loop in loops.items():
        if loop.variants:
            told, untold = shares(loop, variants=loop.variants)[:, 0], shares(loop)
            summary = np.median(told), told.max(), np.median(untold[:, 0]), *untold.max(axis=0)
            rows.append([name, len(told), *summary, np.sum(untold[:, 0] > 3)])
    header = ["told: median", "worst", "not told: median", "worst", "worst last quarter", "above 3"]
    table(["loop", "variants", *header], rows)
    rows = []
    for name, loop in loops.items():
        if loop.variants:
            whole, late = np.vstack([shares(loop.started_at(row)) for row in STARTS]).T
            counts = np.sum(whole > 3), late.max(), np.sum(late > 1.05)
            rows.append([name, len(whole), np.median(whole), whole.max(), *counts])
    header = ["runs", "median", "worst", "above 3", "worst last quarter", "above 1.05"]
    table(["not told, from other starts", *header], rows)
    prices = {name: price(case.design, case.cost) for name in CASES for case in [load_case(name)]}
    for name, loop in loops.items():
        prices[name] = price(
            loop.improve, lambda controller, loop=loop: loop.costs(controller).sum()
        )
    table(["healthy", "cost over no safety"], prices.items())


if __name__ == "__main__":
    main()
