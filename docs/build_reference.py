"""Write reference.md from the docstrings of every public name: make reference."""

import functools
import importlib
import inspect
import re
from pathlib import Path

MODULES = (
    "",
    ".controllers",
    ".identification",
    ".evaluation",
    ".disturbances",
    ".files",
    ".linear",
    ".oco",
    ".dac",
    ".performative",
)
# Results, which users receive and never construct.
RESULTS = (
    "AddOn",
    "AddOnStatus",
    "FTRLController",
    "ImprovedController",
    "IdentifiedModel",
    "Account",
    "PaperController",
    "Status",
    "Comparison",
    "Score",
    "Study",
    "Trajectory",
    "Model",
    "Record",
    "Certificate",
    "Outcome",
    "Controller",
    "SolveError",
)


def public_objects():
    """Each public class and function once, as (module, name, object)."""
    seen = set()
    for suffix in MODULES:
        module = importlib.import_module(f"olcontrol{suffix}")
        for name in module.__all__:
            item = getattr(module, name)
            if not inspect.ismodule(item) and item not in seen:
                seen.add(item)
                yield module, name, item


def members(cls, public):
    """Public methods and properties, less those that a public base class documents."""
    for name in sorted(dir(cls)):
        owners = [base for base in cls.__mro__ if name in vars(base)]
        ours = owners and owners[0].__module__.startswith("olcontrol")
        if name.startswith("_") or not ours or any(o is not cls and o in public for o in owners):
            continue
        member = vars(owners[0])[name]
        if inspect.isfunction(member) or isinstance(member, property | functools.cached_property):
            yield name, member


def is_called(name, item):
    """Whether users pass it arguments."""
    return callable(item) and name not in RESULTS and not inspect.isabstract(item)


def parameters(item):
    return [p for p in inspect.signature(item).parameters.values() if p.name != "self"]


def heading(level, name, item):
    if is_called(name, item):
        name += str(inspect.Signature([p.replace(annotation=p.empty) for p in parameters(item)]))
    return f"{level} `{name}`\n\n{markdown(inspect.getdoc(item))}\n"


def markdown(docstring):
    """NumPy-style sections become lists, and examples become code."""
    summary, *sections = re.split(r"\n\n(\w+)\n-{3,}\n", docstring.replace("``", "`"))
    parts = [summary]
    for title, body in zip(sections[::2], sections[1::2], strict=True):
        if title == "Examples":
            parts.append(f"```pycon\n{body}\n```")
            continue
        entries = [f"{title}:\n"]
        for head, text in re.findall(r"^(\S.*)((?:\n +.*)*)", body, re.MULTILINE):
            name, _, kind = head.partition(" : ")
            entries.append(f"- `{name}`{f' ({kind})' if kind else ''}: {' '.join(text.split())}")
        parts.append("\n".join(entries))
    return "\n\n".join(parts)


def build():
    objects = list(public_objects())
    public, current = {item for *_, item in objects}, None
    parts = [
        "# API reference\n",
        "Built from the docstrings. Whatever is not listed here is private.\n",
    ]
    for module, name, item in objects:
        if module is not current:
            parts.append(f"## {module.__name__}\n\n{markdown(inspect.getdoc(module))}\n")
            current = module
        parts.append(heading("###", name, item))
        if inspect.isclass(item):
            if bases := [base.__name__ for base in item.__mro__[1:] if base in public]:
                parts.append(f"A kind of `{bases[0]}`.\n")
            parts += [heading("####", f"{name}.{key}", m) for key, m in members(item, public)]
    return "\n".join(parts)


if __name__ == "__main__":
    Path(__file__).with_name("reference.md").write_text(build(), encoding="utf-8")
