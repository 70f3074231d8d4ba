"""Check the arguments of `identify`, and join several logs into one."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from olcontrol import _checks
from olcontrol._checks import Array
from olcontrol.identification import inactive
from olcontrol.identification.excitation import CURE

FEWEST_ROWS, MOST_LOGS, MOST_SIGNALS = 100, 8, 16
Names = Sequence[str] | None


def _each_log(values: Any, name: str, names: Names) -> tuple[list[Array], list[str]]:
    """A list of plain series of one length is the signals of one log, as NumPy would have it."""
    several = isinstance(values, list | tuple) and all(np.ndim(each) > 0 for each in values)
    several = several and (
        len({np.shape(e) for e in values}) > 1 or any(np.ndim(e) > 1 for e in values)
    )
    logs, given = [], list(values) if several else [values]
    columns = getattr(given[0], "columns", None)
    for each in given:
        if columns is not None and set(getattr(each, "columns", ())) == set(columns) and several:
            each = each[columns]
        array = np.atleast_2d(_checks.real_array(each, name))
        if array.ndim > 2 or not array.size:
            raise ValueError(f"{name} has shape {array.shape}; pass shape (signals, time).")
        logs.append(array.T if array.shape[1] >= len(array) else array)
    names, count = columns if names is None else names, logs[0].shape[1]
    if names is None or not all(isinstance(each, str) for each in names):
        names = [f"{name}[{i}]" for i in range(count)]
    labels = [names] if isinstance(names, str) else list(names)
    if len(set(labels)) != len(labels) or any(len(labels) != log.shape[1] for log in logs):
        found = " and ".join(dict.fromkeys(str(log.shape[1]) for log in logs))
        raise ValueError(f"{name} has {found} signal(s), named {labels}; name each once.")
    spreads = np.max([log.std(axis=0) - 1e-13 * np.abs(log).max(axis=0) for log in logs], axis=0)
    if (spreads <= 0).any():
        cure = CURE if name == "u" else "Leave it out, or check its sensor"
        still = labels[int(np.argmax(spreads <= 0))]
        raise ValueError(f"{still} never changes, so the log cannot tell the plant. {cure}.")
    return logs, labels


def _where_responding(u: list[Array], y: list[Array]) -> tuple[list[Array], list[Array], list[str]]:
    """The stretches in which the plant responds, each as a log, and a note on any others."""
    kept = inactive.responding(*(np.vstack([log - log[0] for log in each]) for each in (u, y)))
    pieces, left_out = [], []
    for k, own in enumerate(np.split(kept, np.cumsum([len(log) for log in u[:-1]], dtype=int))):
        for rows in np.split(np.arange(len(own)), np.flatnonzero(np.diff(own)) + 1):
            if own.all() or (own[rows[0]] and len(rows) >= inactive.FEWEST_ROWS):
                pieces.append((u[k][rows], y[k][rows]))
            elif not own[rows[0]]:
                left_out.append(
                    f"{rows[0] + 1} to {rows[-1] + 1}" + f" of log {k + 1}" * (len(u) > 1)
                )
    note = f"An output does not respond to the inputs in rows {', '.join(left_out)}"
    if sum(len(each) for each, _ in pieces) < FEWEST_ROWS:
        raise ValueError(f"{note}, which leaves too few. Log for longer while the plant is free.")
    notes = [f"{note}, as when the plant is held still. They were left out."] * bool(left_out)
    return [each for each, _ in pieces], [each for _, each in pieces], notes


def joined(
    u: Any, y: Any, inputs: Names, outputs: Names, order: int | None
) -> tuple[Array, Array, list[str], list[str], list[str]]:
    """u and y with a row a step, their names, and notes. u gains two inputs for each join."""
    (sent, inputs), (seen, outputs) = _each_log(u, "u", inputs), _each_log(y, "y", outputs)
    if (count := len(inputs) + len(outputs)) > MOST_SIGNALS or len(sent) > MOST_LOGS:
        raise ValueError(
            f"u and y have {count} signals in {len(sent)} log(s), and the limits are "
            f"{MOST_SIGNALS} and {MOST_LOGS}. Identify each group of coupled signals by itself, or "
            "use attach."
        )
    rows, fewest = [len(log) for log in sent], max(FEWEST_ROWS, 10 * (order or 4) * count)
    if rows != [len(log) for log in seen] or sum(rows) < fewest:
        has = (" + ".join(str(len(log)) for log in each) for each in (sent, seen))
        raise ValueError(
            "u has {} samples and y has {}; pass the same {} or more instants of each.".format(
                *has, fewest
            )
        )
    sent, seen, notes = _where_responding(sent, seen)
    rows = [len(log) for log in sent]
    later = np.arange(sum(rows))[:, None] - np.cumsum(rows[:-1], dtype=int)
    joins = np.stack([later == -1, later >= 0], axis=2).reshape(len(later), -1)
    # Each log is moved to the level of all, so that a join is no large jump.
    sent, seen = (
        [log - log.mean(0) + np.vstack(each).mean(0) for log in each] if len(each) > 1 else each
        for each in (sent, seen)
    )
    return np.hstack([np.vstack(sent), joins]), np.vstack(seen), inputs, outputs, notes
