"""A comparison's tables, as rows of text."""

from __future__ import annotations

import math
from typing import Any

from olcontrol._text import format_table
from olcontrol.reporting.results import Comparison

Table = tuple[list[str], list[list[str]]]


def tables(result: Comparison) -> list[Table]:
    """The scores, and then any variants and margins."""
    base, measured = ("base", "output") if result.problem.loop else ("LQR", "state")
    sizes = ["regret", f"RMS {measured}", "peak input", "us/step"]
    rows = [[name, *_cells(score)] for name, score in result.scores.items()]
    found = [(["controller", "cost", f"share of {base}", *sizes], rows)]
    if result.variants:
        others = list(next(iter(result.variants.values())))[1:]
        rows = [[name, *_shares(*costs.values())] for name, costs in result.variants.items()]
        found.append((["variant", f"cost of {base}", *(f"{n}'s share" for n in others)], rows))
    if result.sensitivities:
        header = ["loop", "peak sensitivity", "disk margin", "gain margin", "phase margin"]
        rows = [[n, *_margins(s.peak, s.disk_margin)] for n, s in result.sensitivities.items()]
        found.append((header, rows))
    return found


def as_text(result: Comparison) -> str:
    """The tables, the notes and the verdict."""
    blocks = [format_table(*table) for table in tables(result)]
    return "\n\n".join([*blocks, "\n".join(result.notes), result.verdict])


def _cells(score: Any) -> list[str]:
    if score.diverged:
        return ["diverged", *["-"] * 5]
    sizes = (f"{value:.4g}" for value in (score.regret, score.rms_state, score.peak_input))
    time = "-" if score.step_time is None else f"{score.step_time * 1e6:.1f}"
    return [f"{score.cost:.6g}", f"{score.share:.3f}", *sizes, time]


def _shares(base: float, *costs: float) -> list[str]:
    if not 0 < base < math.inf:
        word = "not run" if math.isnan(base) else "diverged" if base else "0"
        return [word, *["-"] * len(costs)]
    shares = (f"{cost / base:.3f}" if cost < 1e6 * base else "diverged" for cost in costs)
    return [f"{base:.6g}", *shares]


def _margins(peak: float, disk: float) -> list[str]:
    """The changes of gain alone, and of phase alone, that the disk covers."""
    if math.isinf(peak):
        return ["unstable", *["-"] * 3]
    gain = f"{20 * math.log10((2 + disk) / (2 - disk)):.1f} dB" if disk < 2 - 1e-9 else "any"
    return [f"{peak:.3g}", f"{disk:.3g}", gain, f"{2 * math.degrees(math.atan(disk / 2)):.0f} deg"]
