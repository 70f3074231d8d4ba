"""Exported C in float: memory and instructions on an emulated Cortex-M4F, and time on this machine.

The peer is filtered-x LMS with as many taps as our bank has lags, written as C in the same way.
"""

import contextlib
import io
import tempfile
from dataclasses import replace
from pathlib import Path

import control
import numpy as np
from common import hardware, require_data, table

# isort: split
from chips import make, prepare
from helpers import load_case
from loops import LOOPS, load_loop, servo
from simulators import job

import olcontrol
from olcontrol._codegen.c import layout
from olcontrol._codegen.c.functions import translate
from olcontrol._codegen.c.program import Program
from olcontrol.controllers import design_fxlms
from olcontrol.controllers.baselines import fxlms

ROWS = 6000  # Of each record, on the emulator.
PEER_HEADER = """/* Written by olcontrol. */
#include <stdint.h>
#define WING_OK 0
#define wing_step_with(s, y, extras, u) ((void)(extras), wing_step(s, y, u))
typedef struct {{ int none; }} wing_extras;
#define WING_OUTPUTS {p}
#define WING_INPUTS {m}
typedef float wing_real;
{structs}
typedef struct {{ {tag} filter; }} wing_state;
typedef struct {{ float saving; }} wing_status;
void wing_init(wing_state *s);
int wing_step(wing_state *s, const float *y, float *u);
void wing_read_status(const wing_state *s, wing_status *status);
"""
PEER_SOURCE = """
void wing_init(wing_state *s) {{ memset(s, 0, sizeof *s); }}
void wing_read_status(const wing_state *s, wing_status *status) {{ (void)s; status->saving = 0; }}
int wing_step(wing_state *s, const float *y, float *u)
{{
    memcpy(s->filter.ports.y, y, sizeof s->filter.ports.y);
    {step}(&s->filter);
    memcpy(u, s->filter.ports.u, sizeof s->filter.ports.u);
    return 0;
}}
"""


def write_peer(folder, loop, taps):
    """Put filtered-x LMS in the place of the export."""
    parts = design_fxlms(loop.sys, loop.base, loop.Q, loop.R, taps=taps, rate=1e-3)._parts
    program = Program(parts, "wing", "float", ("wing_init", "wing_step", "wing_state"))
    sizes = {"p": parts.ports.p, "m": parts.ports.m, "tag": program.tag(fxlms.FilteredX)}
    (folder / "wing.h").write_text(PEER_HEADER.format(structs=layout.structs(program), **sizes))
    entries = PEER_SOURCE.format(step=translate(program, fxlms.filtered_x_step).name)
    includes = (
        '/* Written by olcontrol. */\n#include "wing.h"\n#include <math.h>\n#include <string.h>\n'
    )
    (folder / "wing.c").write_text(includes + program.text(program.reached(entries)) + entries)


def exported(folder, problem, controller, **options):
    with contextlib.redirect_stdout(io.StringIO()):
        prepare(folder, problem, controller, d=problem.d[:ROWS], **options)


def on_target(folder):
    found = make(folder, "emulate")
    ram = found["state bytes"] + found["stack bytes"]
    counts = (f"{found[f'{kind} instructions']:,.0f}" for kind in ("mean", "worst"))
    return [f"{ram / 1000:.1f}", f"{make(folder, 'size')['flash'] / 1000:.1f}", *counts]


def on_host(folder):
    """Mean microseconds a step, in the quickest of three runs."""
    return np.min([make(folder, "host")["mean nanoseconds"] for _ in range(3)]) / 1000


def main(folder):
    case = load_case("quadrotor_wind")
    exported(folder, case, case.design(E=case.E))
    target, host = [["quadrotor_wind, E given", *on_target(folder)]], []
    for name in LOOPS:
        loop = load_loop(name)
        exported(folder, loop, controller := loop.improve())
        target.append([name, *on_target(folder)])
        own, taps = on_host(folder), controller._config.lags[0]
        write_peer(folder, loop, taps)
        peer = on_host(folder)
        host.append([name, f"{1e6 * loop.sys.dt:,.0f}", taps, own, peer, own / peer])
        exported(folder, loop, loop.improve(lags=16))
        target[-1] += on_target(folder)[::3]
    header = ["RAM, kB", "flash, kB", "mean instructions", "worst", "with lags=16: RAM", "worst"]
    table(["", *header], [[*row, "", ""][:7] for row in target])
    table(["microseconds", "sample period", "lags", "ours", "filtered-x LMS", "ratio"], host)


def closed(loop):
    """The loop under its base, from the correction and the record to the outputs."""
    law, (A, B, C) = loop.alone().law, (loop.sys.A, loop.sys.B, loop.sys.C)
    E = loop.E if loop.E.any() else np.zeros((len(A), loop.F.shape[1]))
    whole = np.block([[A - B @ law.D @ C, -B @ law.C], [law.B @ C, law.A]])
    B_whole, C_whole = np.pad(B, ((0, law.nstates), (0, 0))), np.pad(C, ((0, 0), (0, law.nstates)))
    sys = control.ss(whole, B_whole, C_whole, 0, loop.sys.dt)
    return replace(loop, sys=sys, base=None, E=np.vstack([E - B @ law.D @ loop.F, law.B @ loop.F]))


def frozen_cells(folder, loop, controller):
    """RAM, the worst step, and the cost over that of the paused controller in Python."""
    loop.run(controller)
    exported(folder, loop, controller, learning=False)
    ram, _, _, worst = on_target(folder)
    controller.pause()
    return [
        ram,
        worst,
        make(folder, "host")["cost"] / loop.costs(controller, d=loop.d[:ROWS]).sum(),
    ]


def frozen(folder):
    rows = []
    for name in LOOPS:
        loop = load_loop(name)
        addon = olcontrol.attach(**job("loops").settings(name))
        rows.append([name, *frozen_cells(folder, closed(loop), addon)])
        rows[-1] += frozen_cells(folder, loop, controller := loop.improve())
        write_peer(folder, loop, controller._config.lags[0])
        rows[-1] += on_target(folder)[::3]
    header = ["attach: RAM, kB", "worst", "cost", "improve: RAM", "worst", "cost"]
    table(["frozen", *header, "filtered-x LMS: RAM", "worst"], rows)
    loop, angles = closed(servo(ROWS)), 0.05 * np.arange(ROWS)
    addon = olcontrol.attach(1, 1, authority=4, settling=60, dt=1, harmonics=[1, 2, 3, 12])
    loop.by_hand(lambda t, y: addon.step(y, angle=angles[t]))
    exported(folder, loop, addon)
    print("Four harmonics:", make(folder, "emulate", "EXTRA=-DSPEED=0.05"))


if __name__ == "__main__":
    require_data()
    hardware()
    with tempfile.TemporaryDirectory() as scratch:
        frozen(Path(scratch))
        main(Path(scratch))
