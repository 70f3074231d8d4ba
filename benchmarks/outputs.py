"""Cost as a share of the base's on the seven loops that are measured at their outputs."""

import numpy as np
from common import SHARED, load_case, require_data, table
from loops import LOOPS

import olcontrol
from olcontrol.controllers import design_lqr
from olcontrol.files import read_model, read_record

ROWS = ["ftrl", "fxlms", "hindsight", "clairvoyant"]
AHEAD = {"platform_waves": 16, "airliner_gusts": 16, "room_weather": 12}


def compared(name):
    model = read_model(SHARED / "loops" / name / "model.json")
    d = read_record(SHARED / "loops" / name / "disturbance.csv", dt=model.sys.dt).values
    result = olcontrol.compare(model.sys, model.Q, model.R, d, base=model.base, progress=False)
    before, after = (result.sensitivities[key].peak for key in ("base", "ftrl"))
    return [name, *(f"{result[key].share:.4f}" for key in ROWS), f"{before:.2f}, {after:.2f}"]


def with_signals(name, steps):
    case = load_case(name)
    ahead = np.pad(case.d[:, steps:], ((0, 0), (0, steps)))
    noise = olcontrol.disturbances.white(*case.d.shape[::-1], seed=3)
    told = [case.cost(case.design(signals=len(s)), signals=s) for s in (ahead, noise)]
    lqr = case.cost(case.design(design_lqr))
    return [name, steps, *(cost / lqr for cost in (case.cost(case.design()), *told))]


if __name__ == "__main__":
    require_data()
    table(["loop", *ROWS, "peak sensitivity before, after"], map(compared, LOOPS))
    header = ["case", "steps ahead", "no signal", "the look ahead", "pure noise"]
    table(header, [with_signals(*item) for item in AHEAD.items()])
