"""Check the arguments of `identify`, and join several logs into one."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from olcontrol import _checks
from olcontrol._checks import Array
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


def joined(
    u: Any, y: Any, inputs: Names, outputs: Names, order: int | None
) -> tuple[Array, Array, list[str], list[str]]:
    """u and y with a row a step, and their names. u gains the two inputs of `Log` for each join."""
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
    later = np.arange(sum(rows))[:, None] - np.cumsum(rows[:-1], dtype=int)
    joins = np.stack([later == -1, later >= 0], axis=2).reshape(len(later), -1)
    # Each log is moved to the level of all, so that a join is no large jump.
    sent, seen = (
        [log - log.mean(0) + np.vstack(each).mean(0) for log in each] if len(each) > 1 else each
        for each in (sent, seen)
    )
    return np.hstack([np.vstack(sent), joins]), np.vstack(seen), inputs, outputs
