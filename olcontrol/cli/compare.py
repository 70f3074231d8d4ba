"""See how much learning saves over LQR or your controller, on a model and a record."""

from __future__ import annotations

import argparse
import re
import shlex
from pathlib import Path
from typing import Any

from olcontrol.cli import model as model_flags
from olcontrol.cli.common import Output, prepare_folder, tell
from olcontrol.cli.model import given, values

Job = tuple[tuple[Any, ...], dict[str, Any], list[str]]  # Arguments, keywords and notes.
_RECORD = ("time", "record_dt", "rows", "scale", "detrend", "fill", "resample")
_COLUMNS = ("columns", "signals", "states", "inputs")
_SPELLING = ("header", "decimal", "encoding", "sheet")


def _names(text: str) -> list[str]:
    return re.split(r",(?![^(]*\))", text)  # A comma inside a unit belongs to the name.


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the flags."""
    add = parser.add_argument
    add("model", nargs="?", type=Path, metavar="MODEL", help="JSON, .npz or .mat; else a demo runs")
    add("record", nargs="?", type=Path, metavar="RECORD", help="text, .xlsx, .npy, .mat or .AT2")
    add("--out", type=Path, metavar="DIR", help="save a report, figures and trajectories here")
    add("--demo", choices=("state", "pid"), help="without files: LQR on a quadrotor, or a PID loop")
    add("--paper", action="store_true", help="also run the paper's controller, which is slower")

    model_flags.add_flags(parser)

    about = "Columns are names, numbers from 1, or ranges such as 2-5, with commas between."
    add = parser.add_argument_group("record", about).add_argument
    add("--columns", type=_names, help="the disturbance (default: all numeric columns but time)")
    add("--signals", type=_names, metavar="COLUMNS", help="measured values that tell of it")
    add("--states", type=_names, metavar="COLUMNS", help="the record is a closed-loop log: its x")
    add("--inputs", type=_names, metavar="COLUMNS", help="and its u")
    add("--time", metavar="COLUMN", help="the time column, or none (default: found)")
    add("--record-dt", type=float, metavar="DT", help="the record's step in seconds")
    add("--rows", metavar="FIRST:LAST", help="rows of data to keep, counted from 1")
    add("--scale", type=values, help="a factor for all signals, or one for each")
    add("--detrend", choices=("mean", "linear"), help="subtract each signal's mean or line")
    add("--fill", action="store_true", help="interpolate over missing values")
    add("--resample", action="store_true", help="interpolate to the model's sample time")
    add("--header", type=int, metavar="LINE", help="the last line before the data, or 0")
    add("--decimal", choices=(".", ","), metavar="MARK", help="the decimal mark: . or ,")
    add("--encoding", help="the code page of the names, such as cp1251")
    add("--sheet", help="the sheet of a workbook")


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
    job: Any = evaluation.compare_log if arguments.states else evaluation.compare
    result = job(*inputs, **options, **given(arguments, *model_flags.DESIGN, "paper"))
    if arguments.out:
        command = shlex.join(["olcontrol", *arguments.words])
        tell(f"Wrote {report.save(result, arguments.out, notes, command)}")
    return str(result), result.to_dict() | {"inputs": notes}


def _demo(arguments: argparse.Namespace) -> Job:
    from olcontrol.evaluation import demo

    unused = given(arguments, *model_flags.PLANT, *_RECORD, *_SPELLING, *_COLUMNS)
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

    if bool(arguments.states) != bool(arguments.inputs) or (arguments.states and arguments.columns):
        raise ValueError("A log needs both --states and --inputs, and no --columns.")
    if arguments.demo:
        raise ValueError("--demo runs a built-in case; leave out either it or the files.")
    model = read_model(arguments.model, **given(arguments, *model_flags.READ))
    data, options, notes = (_log if arguments.states else _record)(arguments, model)
    options |= {"u_min": model.u_min, "u_max": model.u_max}
    return (model.sys, model.Q, model.R, *data), options, model.notes + notes


def _record(arguments: argparse.Namespace, model: Any) -> Job:
    from olcontrol.evaluation.signals import disturbance_entry
    from olcontrol.files import read_record

    plant, reading = model.sys, given(arguments, *_RECORD, *_SPELLING)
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
    from olcontrol.files import read_record

    plant, columns = model.sys, arguments.states + arguments.inputs
    if plant.C is not None:
        raise ValueError("A log holds the state, but this model measures outputs; pass --base lqr.")
    if unused := given(arguments, "signals", "lags", "du_max"):
        raise ValueError(f"--{next(iter(unused)).replace('_', '-')} is not for logs; leave it out.")
    if arguments.resample:
        raise ValueError(
            "--resample would turn interpolation error in a log into false disturbances; "
            "choose evenly sampled --rows, and sample the model at the log's step."
        )
    width, reading = plant.n + plant.m, given(arguments, *_RECORD, *_SPELLING)
    if len(columns) == width and len(arguments.states) != plant.n:
        raise ValueError(
            f"--states names {len(arguments.states)} column(s), but the model has {plant.n} "
            "states; name one for each."
        )
    record = read_record(arguments.record, columns=columns, signals=width, dt=plant.dt, **reading)
    return (record.values[: plant.n], record.values[plant.n :]), {}, record.notes
