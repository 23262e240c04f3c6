"""`track` on actors: the world that changes their data, and their reports on the way to the observer."""

import heapq
import itertools
import math
from collections import deque
from collections.abc import Iterator, Mapping
from functools import partial
from typing import Any, ClassVar

import numpy as np

from actornum.engines.interface import Cost, Part
from actornum.lab.track.observer import Observer
from actornum.lab.track.schedule import Epoch, Schedule
from actornum.methods.addresses import link_address, links_of, source_address
from actornum.methods.tracking.actors import Flow, FreeActor, FreeLink, FreeSource, Plan, Rate
from actornum.network import Fault, Packet
from actornum.network.fault import Effect
from actornum.runtime import System


class World(Fault, frozen=True):
    """Hands each change to the one actor whose change it is, at its true time, and ends the run.

    It acts on a system from outside, as a crash does, so the engines take it as a fault.
    """

    schedule: Schedule
    alters: ClassVar[bool] = False

    def bind(self, system: System, random: np.random.Generator) -> None:
        epochs = iter(self.schedule)

        def wait(before: Epoch) -> None:
            if (epoch := next(epochs, None)) is not None:
                system.clock.call_at(epoch.start, partial(change, before, epoch))

        def change(before: Epoch, epoch: Epoch) -> None:
            for address, data in _changes(self.schedule, before, epoch):
                if isinstance(actor := system.actors.get(address), FreeActor):
                    actor.change(data, epoch.start)
            wait(epoch)

        wait(next(epochs))
        system.clock.call_at(self.schedule.times.duration, system.unfinished.clear)


class Distance(Fault, frozen=True):
    """Holds each packet for the time that light takes between its two ends."""

    times: Mapping[tuple[str, str], float]
    alters: ClassVar[bool] = False

    def bind(self, system: System, random: np.random.Generator) -> Effect:
        def effect(packet: Packet) -> tuple[Packet]:
            return (packet.held(self.times[packet.message.sender, packet.receiver]),)

        return effect


def part_of(
    schedule: Schedule, plan: Plan, observer: Observer, *, in_order: bool
) -> tuple[Part, list[Fault]]:
    """All the actors as one part, since a new route may join any two, and what acts on them.

    Unless their reports come `in_order`, they are sorted first.
    """
    first = next(iter(schedule))
    problem = first.problem
    sources, links = [*map(source_address, problem.sources)], [*map(link_address, problem.links)]
    actors: list[FreeActor[Any]] = [
        FreeSource(address, plan, _flow(schedule, first, source)) for source, address in enumerate(sources)
    ]
    actors += map(FreeLink, links, itertools.repeat(plan), problem.capacity.tolist())
    neighbours: dict[str, list[str]] = {actor.address: [] for actor in actors}
    times = {}
    for source, link, time in zip(*(column.tolist() for column in schedule.pairs()), strict=True):
        for one, other in itertools.permutations((sources[source], links[link])):
            neighbours[one].append(other)
            times[one, other] = time
    places = {address: place for addresses in (sources, links) for place, address in enumerate(addresses)}
    reports = _Reports(observer, places, schedule.times.duration)
    faults = [World(schedule), *([Distance(times)] if any(times.values()) else [])]
    if in_order:
        return Part(actors, reports.pass_on, Cost(), neighbours=neighbours), faults
    last = partial(reports.release, math.inf)
    return Part(actors, reports.keep, Cost(), (), last, neighbours, reports.collected), faults


def _flow(schedule: Schedule, epoch: Epoch, source: int) -> Flow:
    problem = epoch.problem
    route = tuple(links_of(problem, source)) if epoch.present[source] else ()
    most = math.inf if problem.max_rate is None else float(problem.max_rate[source])
    return Flow(route, problem.utilities[source], float(schedule.min_rate[source]), most)


def _changes(schedule: Schedule, before: Epoch, epoch: Epoch) -> Iterator[tuple[str, Any]]:
    problem, changed = epoch.problem, (epoch.present != before.present) | epoch.weighing_differently(before)
    changed[list(epoch.rerouted)] = True
    for source in np.flatnonzero(changed).tolist():
        yield source_address(problem.sources[source]), _flow(schedule, epoch, source)
    for link in np.flatnonzero(problem.capacity != before.problem.capacity).tolist():
        yield link_address(problem.links[link]), float(problem.capacity[link])


class _Reports:
    def __init__(self, observer: Observer, places: Mapping[str, int], duration: float) -> None:
        self._observer, self._places, self._duration = observer, places, duration
        self._waiting: list[tuple[float, int, str, Any]] = []
        self._order = itertools.count()
        self._latest = 0.0
        self._marks = deque([0.0, 0.0])  # the latest time at each of the last collections

    def pass_on(self, address: str, time: float, report: Rate | float) -> None:
        if time < self._duration:
            self._observer.advance(time)
            if isinstance(report, Rate):
                self._observer.set_rate(self._places[address], report.value)
            else:
                self._observer.prices[self._places[address]] = report

    def keep(self, address: str, time: float, report: Rate | float) -> None:
        self._latest = max(self._latest, time)
        if isinstance(report, Rate) and report.time is not None:
            time = report.time
        heapq.heappush(self._waiting, (time, next(self._order), address, report))

    def collected(self) -> None:
        """Every worker has been asked again, so none still has a report from before the last times."""
        self._marks.append(self._latest)
        self.release(self._marks.popleft())

    def release(self, until: float) -> None:
        while self._waiting and self._waiting[0][0] <= until:
            time, _, address, report = heapq.heappop(self._waiting)
            self.pass_on(address, time, report)
