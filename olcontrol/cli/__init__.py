"""The ``olcontrol`` command: argument parsing and printing only."""

from __future__ import annotations

import json
import os
import sys
import warnings
from collections.abc import Sequence

import olcontrol
from olcontrol._convex import SolveError
from olcontrol.cli import compare, export, identify, inspect, paper, performative
from olcontrol.cli.common import Parser, tell

__all__ = ["main"]


def _parser() -> Parser:
    parser = Parser(prog="olcontrol", description=olcontrol.__doc__)
    parser.add_argument("--version", action="version", version=olcontrol.__version__)
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")
    for module in (inspect, identify, compare, export, paper, performative):
        name = module.__name__.rpartition(".")[2]
        command = commands.add_parser(name, help=module.__doc__, description=module.__doc__)
        command.set_defaults(run=module.run)
        command.add_argument("--json", action="store_true", help="print the results as JSON alone")
        module.add_arguments(command)
    return parser


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command line ``argv``, and return the exit status."""
    words = list(sys.argv[1:] if argv is None else argv)
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):  # A column's name may not fit the terminal's encoding.
            stream.reconfigure(errors="backslashreplace")
    arguments = _parser().parse_args(words)
    arguments.words = words
    try:
        with warnings.catch_warnings():
            warnings.showwarning = lambda message, *_, **__: tell(f"olcontrol: warning: {message}")
            text, data = arguments.run(arguments)
        print(json.dumps(data, indent=2, allow_nan=False) if arguments.json else text, flush=True)
    except KeyboardInterrupt:
        return _fail("interrupted.", 130)
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141
    except (ValueError, SolveError, OSError) as error:
        return _fail(str(error))
    except MemoryError:
        return _fail("out of memory; use fewer rows (--rows) or a smaller model.")
    except Exception as error:
        return _fail(f"unexpected {type(error).__name__}: {error}. Please report it.")
    return 0


def _fail(message: str, status: int = 1) -> int:
    print("olcontrol: error:", " ".join(message.split()), file=sys.stderr)
    return status
