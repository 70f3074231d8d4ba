"""Step time and memory from 4 to 120 states, beside one TinyMPC solve on the quadrotor."""

from dataclasses import replace

import numpy as np
from common import (
    Case,
    hardware,
    mean_time,
    own_states,
    plants,
    quadrotor,
    table,
    timed,
    tinympc_step,
)

from olcontrol.disturbances import coloured

STEPS = 4000


def main():
    hardware()
    small = quadrotor()
    peer, peer_states = tinympc_step(small), own_states(small, small.design())

    def measure(case, **options):
        controller = case.design(**options)
        states, times, ratios = own_states(case, controller), [], []
        for _ in range(5):
            controller.reset()
            times.append(mean_time(controller.step, states))
            ratios.append(times[-1] / np.median(timed(peer, peer_states)))
        controller.reset()
        tail = np.percentile(timed(controller.step, states), 99.9)
        arrays = controller._parts.arrays("setting", "state", "scratch").values()
        kilobytes = sum(array.nbytes for array in arrays) // 1000
        return (
            f"{np.median(times):.1f} ({np.median(ratios):.2f})",
            kilobytes,
            controller.status.directions,
            round(tail),
        )

    rows = []
    for name, plant in plants().items():
        E = plant.B if plant.E is None else plant.E
        case = Case(replace(plant, E=E), 1, 1, coloured(STEPS, E.shape[1]))
        everywhere = Case(replace(plant, E=np.eye(plant.n)), 1, 1, coloured(STEPS, plant.n))
        sizes = f"{plant.n}, {plant.m}, {E.shape[1]}"
        rows.append(
            [name, sizes, *measure(case, E=E)[:2], *measure(case)[:3], *measure(everywhere)[::3]]
        )
    print("Mean microseconds, and in brackets the ratio to TinyMPC's median on the quadrotor.\n")
    header = [
        "E given",
        "kB",
        "E not given",
        "kB",
        "directions found",
        "every state disturbed",
        "its 99.9%",
    ]
    table(["plant", "n, m, q", *header], rows)


if __name__ == "__main__":
    main()
