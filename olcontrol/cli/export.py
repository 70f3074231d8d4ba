"""Write a controller as C, from a model or from a saved controller."""

from __future__ import annotations

import argparse
import zipfile
from pathlib import Path
from typing import Any

from olcontrol.cli import model as model_flags
from olcontrol.cli.common import Output, prepare_folder, tell
from olcontrol.cli.model import given


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the flags."""
    add = parser.add_argument
    add("model", type=Path, metavar="MODEL", help="JSON, .npz or .mat; or a saved controller")
    add("--out", type=Path, default=Path("out"), metavar="DIR", help="the folder (default: ./out)")
    add("--name", default="controller", help="of the files, and the start of each name in them")
    add("--precision", choices=("float", "double"), help="default: float, if that will do")
    add(
        "--frozen", action="store_true", help="only the law as learned so far, which is far smaller"
    )
    add("--signals", type=int, metavar="COUNT", help="measured values that tell of the disturbance")
    model_flags.add_flags(parser)


def run(arguments: argparse.Namespace) -> Output:
    """Design or load, and write."""
    controller = (_loaded if _is_saved(arguments.model) else _designed)(arguments)
    name, precision = arguments.name, arguments.precision
    firmware = controller._firmware(name, precision, False if arguments.frozen else None)
    prepare_folder(arguments.out, [f"{name}.h", f"{name}.c"], [arguments.model])
    header, source = map(str, firmware.write(arguments.out))
    sizes = {"ram_bytes": firmware.ram, "matrix_bytes": firmware.constants}
    return f"Wrote {header} and {source}.\n{firmware}", {"header": header, "source": source} | sizes


def _is_saved(path: Path) -> bool:
    if not zipfile.is_zipfile(path):
        return False
    with zipfile.ZipFile(path) as archive:
        return {"format.npy", "version.npy"} <= set(archive.namelist())


def _loaded(arguments: argparse.Namespace) -> Any:
    from olcontrol import load

    flags = given(arguments, *model_flags.READ, *model_flags.DESIGN, "signals")
    if unused := [name for name, value in flags.items() if (name, value) != ("delay", 0)]:
        raise ValueError(
            f"--{unused[0].replace('_', '-')} is for a model, but {arguments.model} is a saved "
            "controller, whose design is fixed; leave it out."
        )
    return load(arguments.model)


def _designed(arguments: argparse.Namespace) -> Any:
    from olcontrol import design, improve
    from olcontrol.files import read_model

    model = read_model(arguments.model, **given(arguments, *model_flags.READ))
    for note in model.notes:
        tell(note)
    options = given(arguments, *model_flags.DESIGN, "signals")
    options |= {"u_min": model.u_min, "u_max": model.u_max, "variants": model.variants}
    if model.sys.C is None:
        return design(model.sys, model.Q, model.R, **options)
    return improve(model.sys, model.base, model.Q, model.R, **options)
