"""Draw and save an identified model."""

from __future__ import annotations

import json
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from olcontrol import _figures as figures
from olcontrol._checks import Array
from olcontrol.linear.margins import responses
from olcontrol.reporting import pages
from olcontrol.reporting.results import Model

OUTPUTS = ("model.json", "model.png", "report.html")
_SHOWN = 400  # Steps of the prediction.
_CAPTION = (
    "Above: rows that were held out, and the model's response to their inputs. "
    "Below: the strongest path to each output, and its spread over the variants."
)


def draw(model: Model, held_out: Array, ax: Any) -> Any:
    """The prediction, the gain and the phase. ``held_out`` is y, measured and simulated."""
    above, gain, phase = figures.axes_for(ax, 3)
    sys, (measured, simulated) = model.sys, held_out[:, :, :_SHOWN]
    time = np.arange(measured.shape[1]) * float(sys.dt)
    cycles, found = responses([sys, *model.variants], 4 * held_out.shape[2], 400)
    hertz = cycles / float(sys.dt)
    for i, name in enumerate(map(figures.literal, sys.output_labels)):
        colour = figures.PALETTE[i % len(figures.PALETTE)]
        above.plot(time, measured[i], color=colour, alpha=0.35, lw=2, label=f"{name}, measured")
        above.plot(time, simulated[i], color=colour, lw=0.8, label=f"{name}, simulated")
        j = int(np.argmax(np.abs(found[0, i]).mean(axis=1)))
        path, label = found[:, i, j], f"{figures.literal(sys.input_labels[j])} to {name}"
        angles = np.degrees(np.unwrap(np.angle(path[0])) + np.angle(path / path[0]))
        for axes, values in ((gain, 20 * np.log10(np.abs(path))), (phase, angles)):
            axes.semilogx(hertz, values[0], color=colour, label=label)
            axes.fill_between(hertz, values.min(0), values.max(0), color=colour, alpha=0.25, lw=0)
    seconds, frequency = ("step", "cycles a step") if sys.dt is True else ("time (s)", "Hz")
    figures.finish(above, seconds, "output", f"Held-out rows: fit {model.fit:.1f}%")
    figures.finish(gain, frequency, "gain (dB)", "Frequency response, and its spread")
    figures.finish(phase, frequency, "phase (degrees)", legend=False)
    return above.figure


def save(model: Model, held_out: Array, directory: Path, context: Sequence[str]) -> Path:
    """Write `OUTPUTS` into ``directory``, and return the path of the model file."""

    def matrices(sys: Any) -> dict[str, Any]:
        marks = {key: getattr(sys, key) for key in ("name", "required") if hasattr(sys, key)}
        return marks | {key: getattr(sys, key).tolist() for key in "ABC"}

    directory.mkdir(parents=True, exist_ok=True)
    sys, path = model.sys, directory / "model.json"
    content = matrices(sys) | {
        "F": np.eye(sys.noutputs).tolist(),
        "dt": sys.dt,
        "about": str(model),
    }
    content |= {"input_labels": sys.input_labels, "output_labels": sys.output_labels}
    content |= {"u_offset": model.u_offset.tolist(), "y_offset": model.y_offset.tolist()}
    path.write_text(json.dumps(content | {"variants": list(map(matrices, model.variants))}) + "\n")
    figure = draw(model, held_out, figures.new_axes(3, detached=True))
    names, offsets = sys.input_labels + sys.output_labels, [*model.u_offset, *model.y_offset]
    page = pages.render(
        "identification.html",
        notes=model.notes,
        context=context,
        offsets=zip(names, offsets, strict=True),
        images=[(pages.saved_image(figure, directory / "model.png"), _CAPTION)],
    )
    (directory / "report.html").write_text(page, encoding="utf-8", errors="replace")
    return path
