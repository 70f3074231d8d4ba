"""Self-contained HTML pages, in which users' text stays text."""

from __future__ import annotations

import base64
from importlib import resources
from pathlib import Path
from typing import Any

import jinja2

import olcontrol


def render(template: str, **values: Any) -> str:
    """Fill one of this folder's templates."""

    def source(name: str) -> str:
        return resources.files("olcontrol.reporting").joinpath(name).read_text(encoding="utf-8")

    environment = jinja2.Environment(loader=jinja2.FunctionLoader(source), autoescape=True)
    return environment.get_template(template).render(version=olcontrol.__version__, **values)


def saved_image(figure: Any, path: Path) -> str:
    """Save a figure, and return it in base 64."""
    figure.savefig(path, dpi=120)
    return base64.b64encode(path.read_bytes()).decode()
