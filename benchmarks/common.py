"""What the benchmarks share: the reference data, the peer solver and the clock."""

import contextlib
import json
import os
import platform
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import control
import numpy as np

import olcontrol
from olcontrol.evaluation import demo
from olcontrol.files import read_model, read_record

ROOT = Path(__file__).resolve().parent.parent
SHARED = Path(os.environ.get("OLCONTROL_DATA", ROOT.parent / "shared"))
sys.path.append(str(ROOT / "tests"))  # The loops, the random plants and the C builds are theirs.
FIGURES = ROOT / "docs" / "figures"
CASES = (
    "quadrotor_wind",
    "building_elcentro",
    "car_road",
    "platform_waves",
    "airliner_gusts",
    "room_weather",
)


class Case:
    """A plant, its weights and a record d, shape (signals, T)."""

    def __init__(self, plant, Q, R, d):
        self.A, self.B, self.E, self.dt = plant.A, plant.B, plant.E, plant.dt
        self.Q, self.R, self.d = Q, R, d

    def design(self, factory=None, **options):
        """A controller that is not told E, unless ``options`` holds it."""
        factory = factory or olcontrol.design
        return factory((self.A, self.B), self.Q, self.R, dt=self.dt, **options)

    def run(self, controller, d=None, **options):
        d = self.d if d is None else d
        return olcontrol.simulate((self.A, self.B), controller, d, dt=self.dt, E=self.E, **options)

    def cost(self, controller, d=None, **options):
        return self.run(controller, d, **options).cost(self.Q, self.R)


def require_data():
    if not (SHARED / "cases").is_dir():
        sys.exit(f"The reference data is not in {SHARED}; set OLCONTROL_DATA to its folder.")


def load_case(name):
    require_data()
    model = read_model(SHARED / "cases" / name / "model.json")
    record = read_record(SHARED / "cases" / name / "disturbance.csv", dt=model.sys.dt)
    return Case(model.sys, model.Q, model.R, record.values)


def quadrotor():
    """quadrotor_wind, or the built-in quadrotor of the same size where that is absent."""
    if (SHARED / "cases").is_dir():
        return load_case("quadrotor_wind")
    print("The reference data is absent: using the built-in quadrotor in synthetic gusts.")
    return Case(*demo.quadrotor(), demo.gusts())


def plants():
    """Each published plant by name, smallest first, with its sample time."""
    require_data()
    found = {}
    for path in (SHARED / "plants").glob("*.json"):
        stated = json.loads(path.read_text())
        found[path.stem] = read_model(path, dt=stated["suggested_dt"]).sys
    return dict(sorted(found.items(), key=lambda item: (item[1].n, item[0])))


@contextlib.contextmanager
def silenced():
    """TinyMPC prints from C at every solve."""
    sys.stdout.flush()
    saved, null = os.dup(1), os.open(os.devnull, os.O_WRONLY)
    os.dup2(null, 1)
    try:
        yield
    finally:
        os.dup2(saved, 1)
        os.close(null)
        os.close(saved)


def tinympc_step(case):
    """One TinyMPC solve from a measured state: horizon 10, inputs within 0.5."""
    try:
        import tinympc
    except ImportError:
        sys.exit("This benchmark needs its peer: pip install --no-deps tinympc")
    solver, limit = tinympc.TinyMPC(), np.full(case.B.shape[1], 0.5)
    with silenced():
        solver.setup(case.A, case.B, case.Q, case.R, 10, u_min=-limit, u_max=limit)

    def step(x):
        solver.set_x0(x)
        return solver.solve()["controls"]

    return step


def timed(step, states):
    """Microseconds for each call, the clock's own tenth or so included."""
    clock, times = time.perf_counter_ns, []
    with silenced():
        for x in states:
            start = clock()
            step(x)
            times.append(clock() - start)
    return np.array(times) / 1000


def mean_time(step, states):
    """Microseconds per call, with no clock between the calls."""
    with silenced():
        start = time.perf_counter()
        for x in states:
            step(x)
        return (time.perf_counter() - start) / len(states) * 1e6


def own_states(case, controller, d=None):
    """The states of a controller's own closed loop, to replay after it is reset."""
    states = list(case.run(controller, d).x.T.copy())
    controller.reset()
    return states


def table(header, rows):
    """Print a Markdown table."""
    for row in (header, ["---"] * len(header), *rows):
        cells = (f"{cell:.3g}" if isinstance(cell, float) else str(cell) for cell in row)
        print("| " + " | ".join(cells) + " |")
    print()


def hardware():
    cpuinfo = Path("/proc/cpuinfo")
    lines = cpuinfo.read_text().splitlines() if cpuinfo.exists() else []
    names = [line.partition(": ")[2] for line in lines if line.startswith("model name")]
    print(
        f"{names[0] if names else platform.processor()}, {os.cpu_count()} cores, "
        f"Python {platform.python_version()}, python-control {control.__version__}\n"
    )


def in_parallel(function, calls):
    """The function's result for each tuple of arguments."""
    with ProcessPoolExecutor() as pool:
        return list(pool.map(function, *zip(*calls, strict=True)))
