"""One worker's share of a run. The coordinator calls its public methods, in the order written here."""

import asyncio
import gc
import threading
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from actornum.engines.interface import Cost, reliable
from actornum.engines.simulated import account
from actornum.engines.stall import unanswered
from actornum.network import Fault, Faulty
from actornum.network.datagram import Codec, Home
from actornum.network.udp import Endpoint, Traffic, Udp
from actornum.protocols.acknowledgements import Timing
from actornum.protocols.reliable import StalledError
from actornum.runtime import Actor, ActorError, Phase, RealClock, System

MOST_REPORTS = 200_000  # that wait to be collected; past it, the actors pause


class Assignment(NamedTuple):
    """All that a shard is given. It knows no other actors than its own, and their neighbours' addresses."""

    site: int
    parts: dict[int, list[Actor]]
    homes: dict[str, Home]
    phases: Sequence[Phase[Any]]
    faults: Sequence[Fault]
    seed: int


class News(NamedTuple):
    reports: list[tuple[str, float, object]]  # address, time, event
    finished: bool
    stall: str


@dataclass
class Account:
    cost: Cost = field(default_factory=Cost)
    hops: dict[int, Counter[str]] = field(default_factory=dict)  # by part
    traffic: Traffic = field(default_factory=Traffic)
    down: list[str] = field(default_factory=list)
    unanswered: dict[str, list[str]] = field(default_factory=dict)


class Shard:
    def __init__(self) -> None:
        self.asked = threading.Event()  # set, from another thread, while a call waits
        self._reports: list[tuple[str, float, object]] = []
        self._halted = False
        self._stall = ""
        self._alive_at = 0.0

    async def load(self, assignment: Assignment, key: bytes, host: str) -> Endpoint:
        self._assignment = assignment
        self._actors = [actor for actors in assignment.parts.values() for actor in actors]
        self._udp = Udp(Codec(key, assignment.site, assignment.homes, assignment.phases), host)
        return self._udp.endpoint

    async def introduce(self, endpoints: Sequence[Endpoint]) -> None:
        self._udp.peers = dict(enumerate(endpoints))

    async def greet(self, patience: float) -> dict[int, float]:
        return await self._udp.greet(patience)

    async def prepare(self, timing: Timing) -> None:
        self._udp.deafen()  # a shard that starts sooner may send before this one has mailboxes
        self._patience = timing.patience
        for actor in reliable(self._actors):
            actor.timing, actor.grain = timing, timing.grain
        gc.freeze()  # a collection that walks all the imports would cost a slot

    async def start(self) -> None:
        assignment = self._assignment
        self._clock = RealClock(listening=True)
        seed = f"{assignment.seed}/shard {assignment.site}"
        self._network = Faulty(assignment.faults, self._udp, seed, check=False)
        self._system = System(self._actors, self._network, self._clock, self._watch)
        self._task = asyncio.create_task(self._run())
        await asyncio.sleep(0)

    async def news(self) -> News:
        """What happened since the last call. What an actor raised is raised here."""
        if self._task.done():
            self._task.result()
        system, now = self._system, self._clock.read()
        if not system.unfinished or not system.unfinished <= system.down or not reliable(self._actors):
            self._alive_at = now
        elif now > self._alive_at + self._patience:  # nobody is left to run out of patience
            self._stall = "every actor left is down"
        reports, self._reports = self._reports, []
        return News(reports, not system.unfinished, self._stall)

    async def account(self) -> Account:
        system, cost = self._system, Cost()
        if self._halted:
            self._udp.flush()
        account(cost, system, self._network, reliable(self._actors))
        hops = {part: Counter[str]() for part in self._assignment.parts}
        for part, actors in self._assignment.parts.items():
            for actor in reliable(actors):
                hops[part] |= actor.hops
        return Account(cost, hops, self._udp.traffic, list(system.down), unanswered(reliable(self._actors)))

    async def halt(self) -> None:
        self._halted = True
        self._clock.catch_up()
        await self._task
        self._udp.flush()

    async def _run(self) -> None:
        try:
            await self._system.run(lambda: self._halted)
        except ActorError as error:
            if not isinstance(error.__cause__, StalledError):
                raise
            self._stall = f"{error.address} {error.__cause__}"

    def _watch(self, address: str, event: object) -> None:
        self._reports.append((address, self._clock.now, event))
        if len(self._reports) >= MOST_REPORTS and not self._halted:
            self.asked.wait()
