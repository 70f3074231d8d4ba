"""Write wing.h and wing.c, and plant.h for the simulated plant in main.c. `make` runs this."""

import sys
from pathlib import Path

import control
import numpy as np

import olcontrol


def write_plant(folder, **matrices):
    """x' = A x + B u + E d and y = C x + F d, with weights Q and R and a row of d for each step."""
    sizes = {"STATES": len(matrices["A"])}
    sizes["ROWS"], sizes["LOADS"] = matrices["d"].shape
    lines = [f"#define {name} {size}" for name, size in sizes.items()]
    for name, values in matrices.items():
        rows = (", ".join(map(repr, row)) for row in np.asarray(values, float).tolist())
        lines.append(f"static const double {name}[] = {{\n" + ",\n".join(rows) + "};")
    Path(folder, "plant.h").write_text("\n".join(lines) + "\n")


def main(folder):
    """A wing's first bending mode under a rate damper, in a synthetic buffet."""
    dt, omega = 0.001, 2 * np.pi * 12
    wing = control.ss([[0, omega], [-omega, -0.04 * omega]], [[0], [omega]], [[0, 1]], 0).sample(dt)
    controller = olcontrol.improve(wing, 0.3, 1, 0.01, lags=16, u_min=-4, u_max=4)
    controller.export(folder, name="wing", precision="float")

    t, rng = dt * np.arange(5000), np.random.default_rng(0)
    buffet = np.sin(55 * t) + 0.5 * np.sin(130 * t) + 0.1 * rng.normal(size=len(t))
    plant = {"A": wing.A, "B": wing.B, "C": wing.C, "E": wing.B, "F": [[0]]}
    write_plant(folder, **plant, Q=[[1]], R=[[0.01]], d=buffet[:, None])


if __name__ == "__main__":
    main(sys.argv[1])
