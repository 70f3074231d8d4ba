"""Write a controller as one header and one C file."""

from __future__ import annotations

import re
from dataclasses import dataclass
from importlib import resources
from pathlib import Path
from typing import Any

import jinja2

import olcontrol
from olcontrol._codegen.c import layout, syntax
from olcontrol._codegen.c.functions import translate
from olcontrol._codegen.c.program import Program
from olcontrol._runtime import ports
from olcontrol.firmware import law
from olcontrol.firmware.forms import Form

_STATUS = "steps saturations guard_events outliers mode last_event directions saving trust debt"
_HEADERS = ("math", "string", "stdint", "stddef", "stdio", "stdlib", "features", "limits", "time")


@dataclass(frozen=True)
class Firmware:
    """The two files' text, and the bytes of the state and of the constant arrays."""

    name: str
    header: str
    source: str
    ram: int
    constants: int
    why_double: str = ""  # If double was not asked for.

    def write(self, folder: Path) -> tuple[Path, Path]:
        """Save the files, over an earlier export but over nothing else."""
        paths = folder / f"{self.name}.h", folder / f"{self.name}.c"
        if folder.exists() and not folder.is_dir():
            raise ValueError(f"folder is {folder}, which is a file; name a folder.")
        for path in paths:
            if path.exists() and b"Written by olcontrol" not in path.read_bytes()[:400]:
                raise ValueError(
                    f"{path} is not an earlier export, and would be lost; "
                    "choose another name or folder."
                )
        folder.mkdir(parents=True, exist_ok=True)
        for path, text in zip(paths, (self.header, self.source), strict=True):
            path.write_text(text, encoding="ascii", newline="\n")
        return paths

    def __str__(self) -> str:
        double = f"\nIt is in double precision, since float will not do: {self.why_double}"
        return (
            f"{self.name} needs {self.ram:,} bytes of RAM for its state, and {self.constants:,} "
            "bytes of flash for its matrices, besides the code."
        ) + (double if self.why_double else "")


def generate(form: Form, name: str, precision: str, why_double: str = "") -> Firmware:
    """The controller in its present state."""
    config, top, dt = form.config, form.top, form.dt
    fields: dict[str, Any] = {
        "name": name,
        "NAME": name.upper(),
        "about": form.about,
        "version": olcontrol.__version__,
        "precision": precision,
        "period": "at each sample" if dt is True or not dt else f"every {dt:.9g} s",
        "outputs": [syntax.inert(label) for label in config.outputs],
        "inputs": [syntax.inert(label) for label in config.inputs],
        "signals": config.signals,
        "addon": hasattr(config, "harmonics"),
        "angle": bool(getattr(config, "harmonics", ())),
        "modes": form.modes,
        "events": form.events,
        "ram": layout.record(top, precision == "float").itemsize,
        "law": [member for member, _ in law.fields(form)],
    }
    if form.law:
        fields["law_bytes"] = len(law.block(form, precision))
        fields["law_head"] = [law.MARK, *law.fingerprints(form, precision)]
    public = syntax.names_in(_render("h", **fields, structs="", engine=""))
    program = Program(top, name, precision, public)
    fields |= {"engine": program.tag(type(top)), "ports": program.tag(ports.Ports)}
    header = _render("h", **fields, structs=layout.structs(program))

    def read(source: Any) -> str:
        if isinstance(source, str):
            return f"s->engine.{source}"
        return f"{translate(program, source).name}(&s->engine)" if source else "0"

    fields["usable"] = translate(program, ports.usable).name
    fields["calls"] = [f"{translate(program, k).name}(&s->engine{part})" for k, part in form.calls]
    fields["status"] = {key: read(form.status.get(key)) for key in _STATUS.split()}
    fields["filling"] = layout.filling(program, top, "s->engine.")
    if form.rested:
        fields["rested"] = layout.filling(program, form.rested, "s->engine.", "rested_")
    needed = program.reached(_render("c", **fields, definitions=""))
    source = _render("c", **fields, definitions=program.text(needed))
    return Firmware(name, header, source, fields["ram"], program.table_bytes(needed), why_double)


def check_name(name: Any) -> None:
    """Refuse a name that C cannot have."""
    if not (isinstance(name, str) and re.fullmatch("[A-Za-z][A-Za-z0-9_]{0,63}", name)):
        raise ValueError(
            f"name is {name!r}, which is no C identifier; use a letter, and then up to 63 "
            "letters, digits or underscores, such as 'wing'."
        )
    if name in syntax.KEYWORDS or name.lower() in _HEADERS:
        raise ValueError(f"name is {name!r}, which C keeps for itself; use '{name}_loop', say.")


def _render(suffix: str, **fields: Any) -> str:
    text = resources.files(__package__).joinpath(f"controller.{suffix}.jinja").read_text("ascii")
    strict = jinja2.StrictUndefined
    template = jinja2.Template(text, trim_blocks=True, keep_trailing_newline=True, undefined=strict)
    return str(template.render(fields))
