"""Pairs each crash with its restart, and each partition with its healing."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from actornum.lab.timeline import Recording
from actornum.runtime.trace import Event


class Outage(NamedTuple):
    mark: Event  # the one that began it
    actors: Sequence[str]
    start: float
    end: float


def outages(recording: Recording, start: float, end: float) -> list[Outage]:
    """Those that reach into this span of time, cut to it."""
    within = (one for one in _paired(recording) if one.start <= end and one.end >= start)
    return sorted(
        (one._replace(start=max(one.start, start), end=min(one.end, end)) for one in within),
        key=lambda one: one.start,
    )


def _paired(recording: Recording) -> Iterator[Outage]:
    begun: dict[tuple[object, ...], list[Outage]] = {}
    for mark in recording.marks:
        actors = mark.get("side") or [mark["actor"]]
        alike = begun.setdefault((mark["part"], mark.get("one_way"), *actors), [])
        if mark["kind"] in ("crash", "partition"):
            alike.append(Outage(mark, actors, mark["time"], recording.ends[mark["part"] - 1]))
        elif alike:
            yield alike.pop(0)._replace(end=mark["time"])
    for alike in begun.values():
        yield from alike
