"""The flags that describe a model, which several commands share."""

from __future__ import annotations

import argparse
import re
from typing import Any

PLANT = ("dt", "discrete", "A", "B", "C", "E", "F", "base", "variants")
READ = (*PLANT, "Q", "R", "u_min", "u_max")  # The keywords of `read_model`.
DESIGN = ("delay", "forgetting", "lags", "du_max", "authority", "envelope")


def values(text: str) -> Any:
    """A number, a list, or a matrix in JSON's or MATLAB's notation; anything else is a name."""
    rows = re.split(r";|\]\s*,?\s*\[", text)
    try:
        matrix = [[float(cell) for cell in re.findall(r"[^\s,\[\]]+", row)] for row in rows]
    except ValueError:
        return text
    return matrix[0] if len(matrix) == 1 else matrix


def add_flags(parser: argparse.ArgumentParser) -> None:
    """Declare them."""
    about = "A matrix is a variable's name, NAME:1,3 for some columns, or numbers such as 1,2,3."
    add = parser.add_argument_group("model", about).add_argument
    add("--dt", type=float, help="the model is continuous: sample it at this period")
    add("--discrete", type=float, metavar="DT", help="the model is discrete, with this period")
    add("--A", metavar="NAME", help="the state matrix (default: A)")
    add("--B", metavar="NAME", help="the input matrix (default: B)")
    add("--C", type=values, help="the outputs that are measured")
    add("--F", type=values, help="where the record adds to the outputs")
    add(
        "--base", type=values, help="your controller: a variable, a gain, none, or lqr on the state"
    )
    add("--variants", choices=["none"], help="ignore the file's variants")
    add("--E", type=values, help="where the record enters (default: E, else one signal a state)")
    add("--Q", type=values, help="state or output weight: a matrix, a diagonal or a number")
    add("--R", type=values, help="input weight, likewise")
    add("--u-min", type=values, metavar="U", help="lower input limits")
    add("--u-max", type=values, metavar="U", help="upper input limits")
    add("--du-max", type=values, metavar="U", help="the most that an input changes in one step")
    add("--authority", type=values, metavar="U", help="the most that is added to the base's input")
    add("--envelope", type=values, metavar="Y", help="the error past which the base runs alone")
    add("--lags", type=int, help="plain lags in the filter bank (default: chosen)")
    add("--delay", type=int, default=0, metavar="STEPS", help="a known input delay")
    add("--forgetting", type=float, metavar="F", help="the weight that old data keeps each step")


def given(arguments: argparse.Namespace, *names: str) -> dict[str, Any]:
    """Those of these flags that were given."""
    found = {name: getattr(arguments, name) for name in names}
    return {
        name: value for name, value in found.items() if value is not None and value is not False
    }
