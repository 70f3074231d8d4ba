"""From the messages of a ROS bag to topics: decode them, name their numbers, and time them."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field, fields, is_dataclass
from typing import Any

import numpy as np

from olcontrol.files.logs.topics import Topic, Wanted

_WIDEST = 64  # A longer array is an image or a scan, and no signal.
_NAMES = re.compile(r"[A-Za-z_][A-Za-z0-9_/]*")
# Nanoseconds from a stamp to its arrival, outside which they are on two clocks. No message arrives
# before it is made, but one topic may have less latency than another that it is compared with.
_EARLY, _EARLIER_THAN_OTHERS, _LATE = -1e6, -1e8, 1e9
Message = tuple[str, tuple[str, str], int, bytes]  # Topic, (type, definition), nanoseconds, data.


@dataclass
class _Rows:
    received: list[int] = field(default_factory=list)
    stamped: list[int] = field(default_factory=list)
    values: dict[str, dict[int, float]] = field(default_factory=lambda: defaultdict(dict))

    @property
    def has_stamps(self) -> bool:
        return len(self.stamped) == len(self.received) > 1 and (np.diff(self.stamped) > 0).all()  # type: ignore[return-value]


def _decoder(kind: str, definition: str, first: bool, sample: bytes) -> Any:
    """From bytes to a message; None if the bag does not say how.

    Up to Humble a bag holds no definitions. The newest release's that decodes the sample is used.
    """
    from rosbags import typesys

    types: dict[str, Any] = {}
    if definition.startswith("=" * 80 + "\nIDL: "):
        for part in definition.split("=" * 80 + "\nIDL: ")[1:]:
            types |= typesys.get_types_from_idl(part.partition("\n")[2])
    elif definition:
        types = typesys.get_types_from_msg(definition, kind)
    # rosbags builds a class for each type. Only plain names, and no constant, may go into that.
    names = [*types, *(name for _, members in types.values() for name, _ in members)]
    if not all(map(_NAMES.fullmatch, names)):
        return None
    releases = [each for each in reversed(typesys.Stores) if each.name.startswith("ROS2")]
    for release in [typesys.Stores.EMPTY] if definition else releases:
        store = typesys.get_typestore(release)
        store.register({k: ([], own) for k, (_, own) in types.items() if k not in store.types})
        if kind not in store.types:
            break
        decode = store.deserialize_ros1 if first else store.deserialize_cdr
        with suppress(Exception):  # A definition that does not fit fails in many ways.
            decode(sample, kind)
            return lambda data: decode(data, kind)
    return None


def _numbers(value: Any, name: str) -> Iterator[tuple[str, float]]:
    if isinstance(value, int | float | np.number | np.bool_):
        yield name, float(value)
    elif is_dataclass(value):
        for member in fields(value):
            if member.name not in ("header", "__msgtype__"):
                joint = "" if name.endswith("/") else "."
                yield from _numbers(getattr(value, member.name), name + joint + member.name)
    elif isinstance(value, list | np.ndarray) and len(value) <= _WIDEST:
        for i, item in enumerate(value):
            yield from _numbers(item, f"{name}[{i}]")


def _entries(message: Any) -> tuple[str, ...]:
    """The names of the joints, frames or bodies that a message's arrays are for, if it has any."""
    frames = [
        each.child_frame_id
        for each in getattr(message, "transforms", ())
        if hasattr(each, "child_frame_id")
    ]
    names = getattr(message, "name", getattr(message, "joint_names", frames))
    return tuple(names) if isinstance(names, list) and len(names) <= _WIDEST else ()


def _by_entry(
    message: Any, topic: str, entries: tuple[str, ...]
) -> Iterator[tuple[str, str, float]]:
    """Each number with its entry, or "" for the whole message, and its name."""
    for name, value in _numbers(message, topic + "/"):
        yield "", name, value
        place = entries and "points[" not in name and re.search(r"\[(\d+)\]", name)
        if place and int(place[1]) < len(entries):
            entry = entries[int(place[1])]
            yield entry, f"{name[: place.start()]}[{entry}]{name[place.end() :]}", value


def topics(
    messages: Iterator[Message], wanted: Wanted | None, notes: list[str], first: bool
) -> list[Topic]:
    """Each joint is a topic of its own, since several publishers may each send some of them."""
    found: dict[tuple[str, str], _Rows] = defaultdict(_Rows)
    orders: dict[str, set[tuple[str, ...]]] = defaultdict(set)
    decoders: dict[tuple[str, str], Any] = {}
    for topic, kind, time, data in messages:
        if kind not in decoders:
            decoders[kind] = _decoder(*kind, first, data)
            notes += [f"{topic} is of a type that the bag does not define."] * (not decoders[kind])
        if decoders[kind] is None:
            continue
        entries = _entries(message := decoders[kind](data))
        if wanted or entries not in orders[topic]:
            for entry, name, value in _by_entry(message, topic, entries):
                if wanted is None or wanted(name):
                    rows = found[topic, entry]
                    rows.values[name][len(rows.received)] = value
        orders[topic].add(entries)
        # Each of the transforms in a message has a header of its own.
        parts = dict(zip(entries, getattr(message, "transforms", ()), strict=False))
        whole = message if hasattr(message, "header") else next(iter(parts.values()), message)
        for entry in {"", *entries}:
            found[topic, entry].received.append(time)
            part = parts[entry] if hasattr(parts.get(entry), "header") else whole
            if hasattr(stamp := getattr(getattr(part, "header", part), "stamp", None), "nanosec"):
                found[topic, entry].stamped.append(stamp.sec * 10**9 + stamp.nanosec)  # type: ignore[union-attr]
    for topic, seen in orders.items():
        if len(seen - {()}) > 1:  # A position in the arrays then means nothing.
            rows = found[topic, ""]
            rows.values = {name: v for name, v in rows.values.items() if "[" not in name}
    result = []
    for ((topic, entry), rows), times in zip(
        found.items(), _times(list(found.values())), strict=True
    ):
        signals = {key: np.full(len(times), np.nan) for key in rows.values}
        for key, values in rows.values.items():
            signals[key][list(values)] = list(values.values())
        result.append(Topic(f"{topic}[{entry}]" if entry else topic, times, signals))
    return result


def _times(found: list[_Rows]) -> Iterator[Any]:
    """In seconds, on one clock. Stamps are steadier than arrivals, but may be a simulator's.

    Then that is the plant's time, and the recorder's clock is carried over to it.
    """
    lags = {id(r): np.median(np.subtract(r.received, r.stamped)) for r in found if r.has_stamps}
    foreign = {id(r): r for r in found if not _EARLY < lags.get(id(r), 0) < _LATE}
    lead = max(foreign.values(), key=lambda rows: len(rows.received), default=None)
    start = min((rows.received[0] for rows in found), default=0)
    for rows in found:
        own = rows.stamped if rows.has_stamps and id(rows) not in foreign else rows.received
        time = 1.0 * (np.array(own) - start)
        if lead:
            arrived = np.array(lead.received) - start
            time += np.interp(time, arrived, np.array(lead.stamped) - lead.stamped[0] - arrived)
        if lead and rows.has_stamps:
            stamps = np.array(rows.stamped) - lead.stamped[0]
            shared = id(rows) in foreign and _EARLIER_THAN_OTHERS < np.median(time - stamps) < _LATE
            since = stamps - stamps[0]
            time = stamps if shared else np.polynomial.Polynomial.fit(since, time, 1)(since)
        yield time / 1e9
