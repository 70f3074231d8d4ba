"""Find the wanted signals in a log, and bring them to one clock."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import numpy as np

from olcontrol._checks import Array
from olcontrol.files import sampling
from olcontrol.files.logs import readers, ros
from olcontrol.files.logs.topics import Topic, Wanted
from olcontrol.files.table import Table, near_names, require_rows

READERS = {
    "PX4 log": readers.read_ulog,
    "ArduPilot log": readers.read_dataflash,
    "WPILib log": readers.read_wpilog,
    "TDMS file": readers.read_tdms,
    "ROS 1 bag": ros.read_bag,
    "ROS 2 bag": ros.read_bag2,
}
# Loggers drop samples. A log is mended unasked, unless gaps of more than
LONG, LOST = 5, 0.05  # so many steps take this share of its time.
REPEATS = 0.01  # This share of a signal's rows may be lost because they share a time with the next.
NEAR = 0.25  # Records within this share of a step are from the same pass of a loop.


def read_topics(path: Path, kind: str, wanted: Wanted | None, notes: list[str]) -> list[Topic]:
    """The topics that have any rows."""
    try:
        with np.errstate(all="ignore"):
            return [each for each in READERS[kind](path, wanted, notes) if len(each.time)]
    except ImportError as error:
        raise ValueError(
            f"{path} is a {kind}, which needs {error.name}. Install the extra named logs: "
            'pip install "olcontrol[logs]", or in a clone pip install ".[logs]".'
        ) from None
    except Exception as error:  # Each library fails in its own ways on a damaged file.
        raise ValueError(
            f"{path} cannot be read as a {kind} ({error or type(error).__name__}); copy it again, "
            "or export the signals as CSV."
        ) from None


def _signals(path: Path, kind: str, names: list[str], notes: list[str]) -> list[tuple[str, Topic]]:
    """A name is whole, or else the end of just one whole name."""

    def held_in(whole: list[str]) -> dict[str, Topic]:
        topics = read_topics(path, kind, lambda own: any(n.startswith(own) for n in whole), notes)
        return {name: topic for topic in topics for name in topic.signals}

    found = held_in(names) if names else {}
    if names and all(name in found for name in names):
        return [(name, found[name]) for name in names]
    known = [name for topic in read_topics(path, kind, None, []) for name in topic.signals]
    if not names and len(known) != 1:
        raise ValueError(
            f"{path} holds {len(known)} signals, such as {', '.join(known[:3]) or 'none'}; name "
            "some with --columns. olcontrol inspect lists them all."
        )
    whole = []
    for name in names or known:
        ends = [name] if name in known else [n for n in known if n.endswith("/" + name.lstrip("/"))]
        if len(ends) != 1:
            near = ", ".join(ends[:6] or near_names(name, known)) or "none"
            raise ValueError(
                f"{path} has {'several signals' if ends else 'no signal'} {name!r}; the nearest "
                f"are {near}. olcontrol inspect lists them all."
            )
        whole.append(ends[0])
    found = held_in(whole)
    return [(name, found[name]) for name in whole]


def _in_order(topic: Topic) -> Any:
    """The rows by time. Of those with one time, the last stands."""
    return len(topic.time) - 1 - np.unique(topic.time[::-1], return_index=True)[1]


def _require_one_value(path: Path, name: str, topic: Topic) -> None:
    """Refuse a signal whose clock is too coarse to tell its rows apart."""
    order = np.argsort(topic.time, kind="stable")
    changed = np.abs(np.diff(np.asarray(topic.signals[name], float)[order])) > 0
    if (count := np.sum(changed & (np.diff(topic.time[order]) == 0))) > 3 + REPEATS * len(order):
        raise ValueError(
            f"{path}: time repeats in {count} of the {len(order)} rows of {name!r}, with another "
            "value. Export it with finer times, or pass --time for a column that has them."
        )


def _step(topic: Topic) -> float:
    return sampling.usual_step(np.unique(topic.time))


def read_log(path: Path, kind: str, names: list[str], dt: float | None, as_logged: bool) -> Table:
    """The signals of these names, and then their time."""
    notes: list[str] = []
    return on_one_clock(path, _signals(path, kind, names, notes), dt, notes, as_logged)


def _passes(time: Array, step: float) -> Array | None:
    """When each pass of the loop that logged on change came; None if they keep to no such loop."""
    own = min(sampling.usual_step(time), step)
    counts, every = np.diff(time) / own, round(step / own)
    if np.mean(np.abs(counts - counts.round()) < NEAR) < 0.9 or abs(step / own / every - 1) > 0.05:
        return None
    passes = np.r_[0, np.cumsum(counts.round())]
    return np.asarray(np.interp(np.arange(0, passes[-1] + 1, every), passes, time) + own / 2)


def on_one_clock(
    path: Path,
    signals: list[tuple[str, Topic]],
    dt: float | None,
    notes: list[str],
    as_logged: bool = False,
) -> Table:
    """The clock is that of the slowest topic, or of the one whose step is nearest ``dt``."""
    names = [name for name, _ in signals]
    for name, topic in signals:
        _require_one_value(path, name, topic)
    topics = list({topic.name: topic for _, topic in signals}.values())
    moving = [topic for topic in topics if _step(topic) > 0] or topics
    moving = [topic for topic in moving if not topic.held] or moving
    if dt and _step(moving[0]):
        lead = min(moving, key=lambda topic: abs(np.log(_step(topic) / dt)))
    else:
        lead = (min if moving[0].held else max)(moving, key=_step)
    time, step = np.unique(lead.time), _step(lead)
    first = max(topic.time.min() for topic in topics)
    last = min((each.time.max() for each in topics if not each.held), default=np.inf)
    if lead.held and step and not as_logged:
        step, end = dt or step, max(topic.time.max() for topic in topics)
        require_rows(path, rows := int(max(end - first, 0) / step) + 1)
        if (read := _passes(time, step)) is None:
            read = first + step * np.arange(rows)
        else:  # Half a step into a pass, all of its values are logged, and none of the next.
            step = dt or float(np.ptp(read) / max(len(read) - 1, 1))
            before, after = (
                step * np.arange(1, int(gap / step + 1.5))
                for gap in (read[0] - first, end - read[-1])
            )
            read = np.r_[read[0] - before[::-1], read, read[-1] + after]
            read = read[(read >= first) & (read < end + step)]
        time = first + step * np.arange(len(read))
    else:
        time = time[(time >= first - step / 2) & (time <= last + step / 2)]
        read = time + lead.held * np.diff(time, append=np.inf).clip(max=step) / 2
    if len(time) < 2:
        raise ValueError(f"{path} has fewer than two instants with all of {names}; choose others.")
    columns = [_at(topic, name, read, step, topic is lead) for name, topic in signals]
    notes = list(dict.fromkeys(notes)) + [_how(topic, lead, step) for topic in topics]
    labels = [[name] for name, _ in signals]
    table = Table(
        path, [*labels, ["time"]], [*columns, time], np.arange(1, len(time) + 1), "sample"
    )
    table.notes, table.clocks = [note for note in notes if note], [len(labels)]
    table.mend = np.diff(time)[np.diff(time) > LONG * step].sum() < LOST * np.ptp(time)
    return table


def _in_step(own: Array, time: Array, step: float) -> Any:
    """The nearest rows, if a topic is logged in the same passes: blending would mix those."""
    nearest = np.interp(time, own, np.arange(len(own))).round().astype(int)
    same = abs(sampling.usual_step(own) - step) < NEAR * step
    return nearest if same and np.mean(np.abs(own[nearest] - time) < NEAR * step) > 0.9 else None


def _at(topic: Topic, name: str, time: Array, step: float, leads: bool) -> Array:
    """A signal at these times."""
    rows = _in_order(topic)
    own, values = topic.time[rows], np.asarray(topic.signals[name], float)[rows]
    if topic.held or leads or len(own) < 2:
        return values[np.maximum(np.searchsorted(own, time, side="right") - 1, 0)]
    between = np.interp(time, own, values)
    if (nearest := _in_step(own, time, step)) is not None:
        return np.where(np.abs(own[nearest] - time) < step / 2, values[nearest], between)
    if _step(topic) > step / 1.5:
        return between
    first, last = np.searchsorted(own, [time - step / 2, time + step / 2])
    good = np.isfinite(values)
    sums, counts = (np.r_[0, np.cumsum(each)] for each in (np.where(good, values, 0), good))
    count = counts[last] - counts[first]
    return np.where(count > 0, (sums[last] - sums[first]) / np.maximum(count, 1), between)


def _how(topic: Topic, lead: Topic, step: float) -> str:
    if topic.held:
        return f"{topic.name} is logged on change, and each value was held until the next."
    if topic is lead or np.array_equal(topic.time, lead.time):
        return ""
    if _in_step(np.unique(topic.time), np.unique(lead.time), step) is not None:
        how = "paired with the nearest samples of"
    else:
        how = "interpolated to" if _step(topic) > step / 1.5 else "averaged over each step of"
    text = f"{topic.name}, every {_step(topic):.4g} s, was {how} {lead.name}, every {step:.4g} s."
    if len(gaps := sampling.gaps(np.unique(topic.time))):
        return f"Warning: {text} It has {len(gaps)} gap(s) of up to {gaps.max():.4g} s."
    return text
