"""List a file's signals, with their rates and gaps."""

from __future__ import annotations

import argparse
from dataclasses import asdict
from pathlib import Path

from olcontrol._text import format_table
from olcontrol.cli import record as record_flags
from olcontrol.cli.common import Output, tell
from olcontrol.cli.model import given


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the flags."""
    parser.add_argument("file", type=Path, metavar="FILE", help=record_flags.KINDS)
    record_flags.add_spelling(parser)


def run(arguments: argparse.Namespace) -> Output:
    """Survey the file."""
    from olcontrol.files.survey import survey

    signals, notes = survey(arguments.file, **given(arguments, "time", *record_flags.SPELLING))
    for note in notes:
        tell(note)
    rows = []
    for each in signals:
        rate = f"{1 / each.step:.5g}" if each.step else "-"
        gaps = [str(each.gaps), f"{each.longest_gap:.4g}" if each.gaps else "-"]
        name = each.name if each.name.isprintable() else ascii(each.name)
        rows.append([name, str(each.rows), rate, *(["on change", "-"] if each.held else gaps)])
    text = format_table(["signal", "rows", "rate (Hz)", "gaps", "longest (s)"], rows)
    return text, {"signals": list(map(asdict, signals)), "notes": notes}
