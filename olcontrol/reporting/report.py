"""Save a comparison: figures, trajectories, scores and one self-contained page."""

from __future__ import annotations

import json
import zipfile
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from olcontrol import _figures as figures
from olcontrol._checks import Array
from olcontrol._spool import release_pages
from olcontrol.reporting import pages, plots, tables
from olcontrol.reporting.results import Comparison

_CAPTIONS = {
    "cost": "Cost added up over the run. Lower is better.",
    "regret": "Cost beyond that of the best fixed controller in hindsight. Flat means as good.",
    "signals": "The measurement and the input that cost most, with and without learning.",
    "spectra": "The spectrum of each: where learning helps, and where it does not.",
    "sensitivity": "What the loop does to a disturbance on its outputs. Above 1, it amplifies.",
}
OUTPUTS = ("report.html", "results.json", "trajectories.npz", *(f"{k}.png" for k in _CAPTIONS))


def _render(name: str, result: Comparison, **values: Any) -> str:
    return pages.render(name, result=result, tables=tables.tables(result), **values)


def summary_html(result: Comparison) -> str:
    """The verdict, table and notes, for a notebook."""
    return _render("summary.html", result)


def save(result: Comparison, directory: Path, context: Sequence[str], command: str) -> Path:
    """Write `OUTPUTS` into ``directory``, and return the path of the page."""
    directory.mkdir(parents=True, exist_ok=True)
    images = []
    for kind, caption in _CAPTIONS.items():
        if kind == "sensitivity" and not result.sensitivities:
            continue
        path = directory / f"{kind}.png"
        axes = figures.new_axes(plots.PANELS[kind], detached=True, sharex=True)
        images.append((pages.saved_image(plots.draw(result, kind, axes), path), caption))
    problem = result.problem
    _save_trajectories(result, directory / "trajectories.npz")
    (directory / "results.json").write_text(json.dumps(result.to_dict(), indent=2) + "\n")
    page = _render(
        "report.html",
        result,
        images=images,
        context=context,
        command=command,
        certificate=None if problem.loop else problem.certificate(),
        settings=_settings(result),
    )
    (directory / "report.html").write_text(page, encoding="utf-8", errors="replace")
    return directory / "report.html"


def _save_trajectories(result: Comparison, path: Path) -> None:
    """As numpy.savez would save them stacked, but a signal at a time."""
    runs = result.trajectories
    np.savez(path, names=list(runs), time=runs["ftrl"].time)
    with zipfile.ZipFile(path, "a") as archive:
        for key in "xuy" if result.problem.loop else "xu":
            shape = (len(runs), *getattr(runs["ftrl"], key).shape)
            with archive.open(f"{key}.npy", "w", force_zip64=True) as file:
                header = {"descr": "<f8", "fortran_order": False, "shape": shape}
                np.lib.format.write_array_header_1_0(file, header)
                for row in (row for run in runs.values() for row in getattr(run, key)):
                    file.write(row.astype("<f8").tobytes())
                    release_pages(row)


def _settings(result: Comparison) -> dict[str, str]:
    problem = result.problem
    regulator, plant = problem.regulator, problem.regulator.plant
    return {
        "states, inputs, steps": f"{plant.n}, {plant.m}, {result.trajectories['ftrl'].x.shape[1]}",
        "dt": str(plant.dt),
        "Q": _weight(problem.Q),
        "R": _weight(regulator.R),
        "u_min": str(problem.u_min.tolist()),
        "u_max": str(problem.u_max.tolist()),
        "du_max": str(problem.du_max.tolist()),
        "delay": str(problem.delay),
        "forgetting": str(result.forgetting),
    }


def _weight(matrix: Array) -> str:
    """The shortest form that `design` and the command both accept."""
    diagonal = np.diag(matrix)
    if np.count_nonzero(matrix - np.diag(diagonal)):
        return str(matrix.tolist())
    return str(diagonal.tolist() if np.ptp(diagonal) else float(diagonal[0]))
