"""Fit a model and its variants to a log of inputs and outputs."""

from __future__ import annotations

import argparse
import shlex
from pathlib import Path

from olcontrol.cli import record as record_flags
from olcontrol.cli.common import Output, prepare_folder, tell


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the flags."""
    add, columns = parser.add_argument, {"type": record_flags.names, "metavar": "COLUMNS"}
    add("log", type=Path, nargs="+", metavar="LOG", help=f"one or more: {record_flags.KINDS}")
    for flag, about in (("--inputs", "what was sent, dither included"), ("--outputs", "measured")):
        add(flag, required=True, help=about, **columns)  # type: ignore[arg-type]
    add("--out", type=Path, default=Path("out"), metavar="DIR", help="the folder (default: ./out)")
    add("--order", type=int, help="the number of states (default: chosen)")
    add("--dt", type=float, help="the model's sample time (default: the log's)")
    record_flags.add_flags(parser)


def run(arguments: argparse.Namespace) -> Output:
    """Read the log, identify, and save the model file and the report."""
    from olcontrol.identification import identify
    from olcontrol.reporting.identification import OUTPUTS

    groups: dict[str, int | None] = {"inputs": None, "outputs": None}
    logs, notes, dt = [], [], arguments.dt
    for log in arguments.log:  # The later ones must have the first one's step.
        found, own, dt = record_flags.read_groups(arguments, log, groups, dt)
        if dt is None:
            raise ValueError(f"{log} gives no times; pass its step with --record-dt.")
        logs.append(found)
        notes += own
    prepare_folder(arguments.out, OUTPUTS, arguments.log)
    for note in notes:
        tell(note)
    u, y = ([found[flag].values for found in logs] for flag in groups)
    names = {flag: logs[0][flag].names for flag in groups}
    model = identify(u, y, dt, order=arguments.order, **names)
    path = model.save(arguments.out, context=[shlex.join(["olcontrol", *arguments.words]), *notes])
    tell(f"Wrote {path} and {path.with_name('report.html')}")
    figures = {"fit": model.fit, "order": model.order, "delay": model.delay, "dt": dt}
    return str(model), figures | {"model": str(path), "notes": model.notes, "inputs": notes}
