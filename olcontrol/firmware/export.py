"""Write a controller as one header and one C file."""

from __future__ import annotations

import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import jinja2
import numpy as np

import olcontrol
from olcontrol._addon.independent import BY_CHANNEL
from olcontrol._codegen.c import layout, syntax
from olcontrol._codegen.c.functions import translate
from olcontrol._codegen.c.program import Program
from olcontrol._runtime.ports import Ports, usable
from olcontrol.firmware import law
from olcontrol.firmware.forms import Form

_STATUS = "steps saturations guard_events outliers mode last_event directions saving trust debt"
_HEADERS = ("math", "string", "stdint", "stddef", "stdio", "stdlib", "features", "limits", "time")
_NOT_YET_KNOWN = {"structs": "", "engine": "", "ports": "", "groups": [], "ram": 0}
_TEMPLATES = jinja2.Environment(
    loader=jinja2.PackageLoader("olcontrol.firmware", "."),
    trim_blocks=True,
    keep_trailing_newline=True,
    undefined=jinja2.StrictUndefined,
)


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


def _described(form: Form, name: str, precision: str) -> dict[str, Any]:
    """What the templates say of the controller's interface."""
    config, configs = form.config, [each.config for each in form.members]
    fields: dict[str, Any] = {
        "name": name,
        "NAME": name.upper(),
        "about": form.about,
        "version": olcontrol.__version__,
        "precision": precision,
        "period": "at each sample" if form.dt is True or not form.dt else f"every {form.dt:.9g} s",
        "outputs": [syntax.inert(label) for each in configs for label in each.outputs],
        "inputs": [syntax.inert(label) for each in configs for label in each.inputs],
        "signals": config.signals,
        "addon": hasattr(config, "harmonics"),
        "angle": bool(getattr(config, "harmonics", ())),
        "modes": form.modes,
        "events": form.events,
        "independent": bool(form.groups),
        "frozen": bool(form.law),
    }
    if form.law:
        fields["law_bytes"] = len(law.block(form, precision))
        fields["law_head"] = [law.MARK, *law.fingerprints(form, precision)]
    return fields


def _translated(program: Program, forms: list[Form], access: str) -> dict[str, Any]:
    """The C of controllers that share a program. ``access`` is how C reaches one of them."""
    form = forms[0]

    def read(source: Any) -> str:
        if isinstance(source, str):
            return f"{access}.{source}"
        return f"{translate(program, source).name}(&{access})" if source else "0"

    rested = [each.rested for each in forms if each.rested]
    return {
        "engine": program.tag(type(form.top)),
        "ports": program.tag(Ports),
        "usable": translate(program, usable).name,
        "calls": [f"{translate(program, k).name}(&{access}{part})" for k, part in form.calls],
        "status": {key: read(form.status.get(key)) for key in _STATUS.split()},
        "paid": read(form.status.get("paid")),
        "filling": layout.filling(program, [each.top for each in forms], f"{access}."),
        "rested": rested and layout.filling(program, rested, f"{access}.", "rested_"),
        "law": [member for member, _ in law.fields(form)],
    }


def _groups(form: Form, name: str, precision: str, public: set[str]) -> list[dict[str, Any]]:
    """A program and its C for each group of channels."""
    sizes = [sum(each.size for _, each in law.fields(own)) for own in form.members]
    offsets, groups = np.cumsum([0, *sizes]), []
    for g, group in enumerate(form.groups):
        forms, indices = list(group.values()), np.array(list(group))
        program = Program(forms[0].top, name, precision, public, f"_{g}", BY_CHANNEL)
        own = {
            "program": program,
            "member": f"group_{g}",
            "count": len(group),
            "indices": program.table("channels", indices, "int"),
            "offsets": program.table("law_offsets", offsets[indices], "int"),
        }
        groups.append(own | _translated(program, forms, f"s->group_{g}[k]"))
    return groups


def generate(form: Form, name: str, precision: str, why_double: str = "") -> Firmware:
    """The controller in its present state."""
    fields = _described(form, name, precision)
    public = syntax.names_in(_render("controller.h", **fields, **_NOT_YET_KNOWN))
    if form.groups:
        groups = _groups(form, name, precision, public)
        count, template = len(form.members), "channels.c"
        top = Ports(p=count, m=count, k=form.config.signals)
        programs = [Program(top, name, precision, public), *(each["program"] for each in groups)]
        fields |= {"ports": programs[0].tag(Ports), "usable": groups[0]["usable"]}
        counts = [1, *(each["count"] for each in groups)]
    else:
        programs, groups, counts = [Program(form.top, name, precision, public)], [], [1]
        fields |= _translated(programs[0], [form], "s->engine")
        template = "controller.c"
    records = [layout.record(program, program.top) for program in programs]
    whole = [("", record, (count,)) for record, count in zip(records, counts, strict=True)]
    fields |= {"groups": groups, "ram": np.dtype(whole, align=True).itemsize}
    header = _render("controller.h", **fields, structs="\n\n".join(map(layout.structs, programs)))
    bare = _render(template, **fields, definitions="")
    needed = {program: program.reached(bare) for program in programs}
    definitions = "\n".join(program.text(names) for program, names in needed.items())
    constants = sum(program.table_bytes(names) for program, names in needed.items())
    source = _render(template, **fields, definitions=definitions)
    return Firmware(name, header, source, fields["ram"], constants, why_double)


def check_name(name: Any) -> None:
    """Refuse a name that C cannot have."""
    if not (isinstance(name, str) and re.fullmatch("[A-Za-z][A-Za-z0-9_]{0,63}", name)):
        raise ValueError(
            f"name is {name!r}, which is no C identifier; use a letter, and then up to 63 "
            "letters, digits or underscores, such as 'wing'."
        )
    if name in syntax.KEYWORDS or name.lower() in _HEADERS:
        raise ValueError(f"name is {name!r}, which C keeps for itself; use '{name}_loop', say.")


def _render(template: str, **fields: Any) -> str:
    return _TEMPLATES.get_template(f"{template}.jinja").render(fields)
