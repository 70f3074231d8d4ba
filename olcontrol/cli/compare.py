"""See how much learning saves over LQR or your controller, on a model and a record."""

from __future__ import annotations

import argparse
import shlex
from pathlib import Path
from typing import Any

from olcontrol.cli import model as model_flags
from olcontrol.cli import record as record_flags
from olcontrol.cli.common import Output, prepare_folder, tell
from olcontrol.cli.model import given

Job = tuple[tuple[Any, ...], dict[str, Any], list[str]]  # Arguments, keywords and notes.
_COLUMNS = ("columns", "signals", "states", "outputs", "inputs", "setpoints", "u_ref")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the flags."""
    add = parser.add_argument
    add("model", nargs="?", type=Path, metavar="MODEL", help="JSON, .npz or .mat; else a demo runs")
    add("record", nargs="?", type=Path, metavar="RECORD", help=record_flags.KINDS)
    add("--out", type=Path, metavar="DIR", help="save a report, figures and trajectories here")
    add("--demo", choices=("state", "pid"), help="without files: LQR on a quadrotor, or a PID loop")
    add("--paper", action="store_true", help="also run the paper's controller, which is slower")

    model_flags.add_flags(parser)

    group = record_flags.add_flags(parser)
    for flag, about in {
        "--columns": "the disturbance (default: all numeric columns but time)",
        "--signals": "measured values that tell of it",
        "--states": "the record is a closed-loop log: its x,",
        "--outputs": "or its y,",
        "--inputs": "and its u",
        "--setpoints": "the log's x_ref or y_ref",
        "--u-ref": "the log's u_ref, any trim included",
    }.items():
        group.add_argument(flag, type=record_flags.names, metavar="COLUMNS", help=about)


def run(arguments: argparse.Namespace) -> Output:
    """Read the files, compare, and save."""
    files = [path for path in (arguments.model, arguments.record) if path]
    if len(files) == 1:
        raise ValueError("RECORD is missing; give a model and a record, or neither for the demo.")
    from olcontrol import evaluation
    from olcontrol.reporting import report

    inputs, options, notes = _from_files(arguments) if files else _demo(arguments)
    if arguments.out:
        prepare_folder(arguments.out, report.OUTPUTS, files)
    for note in notes:
        tell(note)
    job: Any = evaluation.compare_log if arguments.inputs else evaluation.compare
    result = job(*inputs, **options, **given(arguments, *model_flags.DESIGN, "paper"))
    if arguments.out:
        command = shlex.join(["olcontrol", *arguments.words])
        tell(f"Wrote {report.save(result, arguments.out, notes, command)}")
    return str(result), result.to_dict() | {"inputs": notes}


def _demo(arguments: argparse.Namespace) -> Job:
    from olcontrol.evaluation import demo

    unused = given(arguments, *model_flags.PLANT, *record_flags.READ, *_COLUMNS)
    if unused:
        flag = next(iter(unused)).replace("_", "-")
        raise ValueError(f"--{flag} is for your own files; give MODEL and RECORD, or leave it out.")
    options = given(arguments, "u_min", "u_max")
    if arguments.demo == "pid":
        plant, options["base"], Q, R = demo.stage()
        record, description = demo.vibration(), demo.STAGE
    else:
        plant, Q, R = demo.quadrotor()
        record, description = demo.gusts(), demo.DESCRIPTION
    weights = {"Q": Q, "R": R} | given(arguments, "Q", "R")
    return (plant, weights["Q"], weights["R"], record), options, [description]


def _from_files(arguments: argparse.Namespace) -> Job:
    from olcontrol.files import read_model

    if given(arguments, *_COLUMNS[2:]) and (
        bool(arguments.states) == bool(arguments.outputs)
        or arguments.columns
        or not arguments.inputs
    ):
        raise ValueError("A log needs both --states and --inputs (or --outputs), and no --columns.")
    if arguments.demo:
        raise ValueError("--demo runs a built-in case; leave out either it or the files.")
    model = read_model(arguments.model, **given(arguments, *model_flags.READ))
    data, options, notes = (_log if arguments.inputs else _record)(arguments, model)
    options |= {"u_min": model.u_min, "u_max": model.u_max}
    return (model.sys, model.Q, model.R, *data), options, model.notes + notes


def _record(arguments: argparse.Namespace, model: Any) -> Job:
    from olcontrol.evaluation.signals import disturbance_entry
    from olcontrol.files import read_record

    plant, reading = model.sys, given(arguments, *record_flags.READ)
    entry, columns = disturbance_entry(plant)[0], arguments.columns
    width = plant.n if entry is None else entry.shape[1]
    options, notes = {"base": model.base, "variants": model.variants}, []
    if arguments.signals:
        unscaled = {name: value for name, value in reading.items() if name != "scale"}
        told = read_record(arguments.record, columns=arguments.signals, dt=plant.dt, **unscaled)
        options["signals"], notes = told.values, [f"Signals: {', '.join(told.names)}."]
        if not columns:
            names = read_record(arguments.record, dt=plant.dt, **unscaled).names
            columns = [name for name in names if name not in told.names]
    record = read_record(arguments.record, columns=columns, signals=width, dt=plant.dt, **reading)
    return (record.values,), options, record.notes + notes


def _log(arguments: argparse.Namespace, model: Any) -> Job:
    from olcontrol.files.sampling import NeedsResampling

    plant = model.sys
    if plant.C is not None and arguments.states:
        raise ValueError(
            "--states is given, but this model measures outputs; pass --outputs, or --base lqr."
        )
    if plant.C is None and arguments.outputs:
        raise ValueError("--outputs is given, but this model measures the state; pass --base too.")
    if arguments.signals:
        raise ValueError("--signals is not for logs; leave it out.")
    if arguments.resample:
        raise ValueError(
            "--resample would turn interpolation error in a log into false disturbances; "
            "choose evenly sampled --rows, and sample the model at the log's step."
        )
    measured = "states" if arguments.states else "outputs"
    sizes = {measured: plant.p, "inputs": plant.m, "setpoints": plant.p, "u_ref": plant.m}
    try:
        found, notes, _ = record_flags.read_groups(arguments, arguments.record, sizes, plant.dt)
    except NeedsResampling as error:
        raise ValueError(error.otherwise) from None
    options = {"base": model.base}
    for flag, keyword in (("setpoints", "x_ref"), ("u_ref", "u_ref")):
        options |= {keyword: found[flag].values} if flag in found else {}
    return (found[measured].values, found["inputs"].values), options, notes
