"""Figures of a comparison, and of a study."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy.signal import welch

from olcontrol import _figures as figures
from olcontrol._checks import Array
from olcontrol._figures import finish, literal, thinned
from olcontrol.reporting.results import Comparison

PANELS = {"cost": 1, "regret": 1, "signals": 2, "spectra": 2, "sensitivity": 1}
_STYLES: dict[str, dict[str, Any]] = {
    "lqr": {"color": figures.GREY},
    "base": {"color": figures.GREY},
    "fxlms": {"color": figures.ORANGE},
    "ftrl": {"color": figures.BLUE, "zorder": 3},
    "truncated_dac": {"color": figures.ORANGE},
    "observer": {"color": figures.GREEN},
    "h_infinity": {"color": figures.RED, "linestyle": "-.", "linewidth": 1},
    "regret_optimal": {"color": figures.PINK, "linestyle": "-.", "linewidth": 1},
    "lqr_disturbance_model": {"color": figures.SKY, "linestyle": "-.", "linewidth": 1},
    "mpc": {"color": figures.GREEN, "linestyle": "-.", "linewidth": 1},
    "hindsight": {"color": "black", "linestyle": "--", "linewidth": 1},
    "clairvoyant": {"color": "black", "linestyle": ":", "linewidth": 1},
}


def draw(result: Comparison, kind: str, ax: Any = None, label: str = "") -> Any:
    """Draw one kind of figure, and return the Figure."""
    if kind not in PANELS:
        raise ValueError(f"kind is {kind!r}; pass one of {', '.join(PANELS)}.")
    if kind == "sensitivity" and not result.sensitivities:
        raise ValueError('kind is "sensitivity", which needs a linear base; pass compare a base.')
    axes = figures.axes_for(ax, PANELS[kind], sharex=True)
    prefix = f"{label} " if label else ""
    if kind == "sensitivity":
        _sensitivities(result, axes[0], prefix)
    elif PANELS[kind] == 1:
        _accumulated(result, axes[0], prefix, against_hindsight=kind == "regret")
    else:
        _before_and_after(result, axes, prefix, spectra=kind == "spectra")
    return axes[0].figure


def _time_label(result: Comparison) -> str:
    return "step" if result.problem.plant.dt is True else "time (s)"


def _frequency_label(result: Comparison) -> str:
    return f"frequency ({'cycles per step' if result.problem.plant.dt is True else 'Hz'})"


def _sensitivities(result: Comparison, ax: Any, prefix: str) -> None:
    for name, each in result.sensitivities.items():
        text = f"{prefix}{name}: peak {each.peak:.2f}, disk margin {each.disk_margin:.2f}"
        ax.loglog(each.frequency, each.gain, label=literal(text), **_STYLES[name])
    ax.set_ylim(bottom=max(ax.get_ylim()[0], 1e-3))
    finish(ax, _frequency_label(result), "largest gain of S", "Sensitivity")


def _accumulated(result: Comparison, ax: Any, prefix: str, against_hindsight: bool) -> None:
    Q, R = result.problem.Q, result.problem.regulator.R

    def running(name: str) -> Array:
        return np.cumsum(result.trajectories[name].stage_costs(Q, R))

    base = running("hindsight") if against_hindsight else 0.0
    others = iter(np.resize([figures.PINK, figures.RED, figures.SKY], len(result.scores)))
    hidden = ("hindsight", "clairvoyant") if against_hindsight else ()
    reach = []
    for name, trajectory in result.trajectories.items():
        if name in hidden or result.scores[name].diverged:
            continue
        curve = running(name) - base
        style = _STYLES.get(name) or {"color": next(others)}
        ax.plot(*thinned(trajectory.time, curve), label=literal(prefix + name), **style)
        if name in ("ftrl", "truncated_dac", "fxlms"):
            reach += [curve.min(), curve.max()]
    if not against_hindsight:
        finish(ax, _time_label(result), "cost so far", "Running cost")
        return
    # The base's regret grows linearly and would flatten the rest, so it runs off the top.
    if reach and (span := max(reach) - min(reach)) > 0:
        ax.set_ylim(min(*reach, 0) - 0.3 * span, max(reach) + span)
    ax.axhline(0, **_STYLES["hindsight"])
    finish(ax, _time_label(result), "cost so far, less hindsight's", "Regret")


def _before_and_after(result: Comparison, axes: Any, prefix: str, spectra: bool) -> None:
    problem = result.problem
    names = [name for name in (problem.base_name, "ftrl") if not result.scores[name].diverged] or [
        "hindsight"
    ]
    symbols = "yu" if problem.loop else "xu"
    for ax, symbol, weight in zip(axes, symbols, (problem.Q, problem.regulator.R), strict=True):
        reference = getattr(result.trajectories[names[0]], symbol)
        i = int(np.argmax(np.diag(weight) * np.einsum("it,it->i", reference, reference)))
        for name in names:
            trajectory = result.trajectories[name]
            signal, style = getattr(trajectory, symbol)[i], _STYLES[name] | {"linewidth": 0.9}
            if spectra:
                segment = min(max(len(signal) // 6, 1), 8192)
                hertz, power = welch(signal, 1 / trajectory.dt, nperseg=segment, detrend=False)
                curve = hertz[1:], power[1:]
                if power[1:].any():
                    ax.set(xscale="log", yscale="log")
            else:
                curve = thinned(trajectory.time, signal)
            ax.plot(*curve, label=literal(prefix + name), **style)
        xlabel = _frequency_label(result) if spectra else _time_label(result)
        ylabel = f"power density of {symbol}[{i}]" if spectra else f"{symbol}[{i}]"
        title = "The costliest " + {"x": "state", "y": "output", "u": "input"}[symbol]
        finish(ax, xlabel if symbol == "u" else "", ylabel, title)


def draw_study(summary: Any, base: str, ax: Any, label: str) -> Any:
    """Draw the mean shares and their intervals, and return the Figure."""
    (ax,) = figures.axes_for(ax, 1)
    faults = list(summary.fault.unique())
    groups = summary[summary.controller != base].groupby("controller", sort=False)
    for i, (name, rows) in enumerate(groups):
        places = np.arange(len(faults)) + 0.5 * (i + 0.5) / len(groups) - 0.25
        text = literal(f"{label} {name}".strip())
        color = figures.PALETTE[i % len(figures.PALETTE)]
        spread = (rows.high - rows.share).fillna(0)
        ax.errorbar(places, rows.share, spread, fmt="o", capsize=3, label=text, color=color)
        for place in places[rows.diverged + rows.failed > 0]:
            where = ax.get_xaxis_transform()
            ax.text(place, 0.98, "runs lost", transform=where, rotation=90, va="top", c=color)
    ax.axhline(1, color=figures.GREY, label=base)
    ax.set_xticks(range(len(faults)), [literal(str(fault)) for fault in faults])
    ax.set(xlim=(-0.5, len(faults) - 0.5), ylim=(0, None))
    whose = "LQR" if base == "lqr" else "the base"
    finish(ax, "fault", f"share of {whose}'s cost, with 95% interval")
    return ax.figure
