"""A stateful test of the runtime and the fault layer, against a model that is a list for each mailbox.

Faults are scripted by time, so each rule takes one second and adds to a script. After every rule the
whole script runs on a real `System`, which must have done just what the model has.
"""

import asyncio
import math
from collections import Counter
from typing import Any, NamedTuple

from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, invariant, precondition, rule

from actornum.network import Crash, Delay, Drop, Fault, Faulty, Partition
from actornum.runtime import Actor, Phase, System
from actornum.runtime.blocking import block
from actornum.testing.properties.safety import require

ADDRESSES, CAPACITY = ("a", "b", "c"), 3
NOTE = Phase("note", int)  # the second in which it was sent
_ACTORS = st.sampled_from(ADDRESSES)
_ACT = 0.25  # within a second: faults begin and end at 0, actors send now, and messages arrive at 0.75


class _Delivery(NamedTuple):
    arrival: float
    sent: int
    sender: str


class _Recorder(Actor):
    mailbox_size = CAPACITY

    def __init__(self, address: str, sends: dict[int, tuple[str, ...]], end: int) -> None:
        super().__init__(address)
        self.read: list[_Delivery] = []
        self._sends, self._end = sends, end

    async def run(self) -> None:
        for second in [*(second for second in self._sends if second >= self.now), self._end]:
            while message := await self.receive(second + _ACT * (second < self._end) - self.now):
                self.read.append(_Delivery(self.now, message.body, message.sender))
            if second < self._end:
                self.send(self._sends[second], NOTE, second)


class RuntimeMachine(RuleBasedStateMachine):
    def __init__(self) -> None:
        super().__init__()
        self.now = 0
        self.mailboxes: dict[str, list[_Delivery]] = {address: [] for address in ADDRESSES}
        self.read: dict[str, list[_Delivery]] = {address: [] for address in ADDRESSES}
        self.counts = Counter[str]()
        self.restarts = dict.fromkeys(ADDRESSES, 0.0)  # when the last of an actor's crashes ends
        self.cuts: list[dict[str, Any]] = []
        self.sends: dict[str, dict[int, tuple[str, ...]]] = {address: {} for address in ADDRESSES}
        self.script: list[tuple[type[Fault], dict[str, Any]]] = []

    @property
    def down(self) -> set[str]:
        return {address for address, restart in self.restarts.items() if restart > self.now}

    @rule(sender=_ACTORS, receivers=st.lists(_ACTORS, min_size=1, unique=True), delay=st.integers(0, 6))
    def send(self, sender: str, receivers: list[str], delay: int) -> None:
        self._begin(Delay, by=float(delay), until=self.now + 1)
        self._send(sender, receivers, self.now + delay + 0.75)

    @rule(sender=_ACTORS, receivers=st.lists(_ACTORS, min_size=1, unique=True), victim=_ACTORS)
    def drop(self, sender: str, receivers: list[str], victim: str) -> None:
        self._begin(Drop, probability=1.0, channel=(sender, victim), until=self.now + 1)
        self._send(sender, receivers, self.now + 0.75, victim)

    @rule(seconds=st.integers(1, 8))
    def deliver(self, seconds: int = 1) -> None:
        self.now += seconds
        for address, deliveries in self.mailboxes.items():
            arrived = sorted(delivery for delivery in deliveries if delivery.arrival < self.now)
            read = [delivery for delivery in arrived if delivery.arrival > self.restarts[address]]
            self.read[address] += read
            self.counts["lost"] += len(arrived) - len(read)
            deliveries[:] = [delivery for delivery in deliveries if delivery.arrival > self.now]

    @rule(side=st.lists(_ACTORS, min_size=1, max_size=2, unique=True), one_way=st.booleans())
    def partition(self, side: list[str], one_way: bool) -> None:
        self.cuts.append(self._begin(Partition, side=tuple(side), one_way=one_way))
        self.deliver(1)

    @precondition(lambda self: self.cuts)
    @rule()
    def heal(self) -> None:
        self.cuts.pop(0)["until"] = self.now
        self.deliver(1)

    @rule(address=_ACTORS, seconds=st.none() | st.integers(1, 8))
    def crash(self, address: str, seconds: int | None) -> None:
        self._begin(Crash, actor=address, until=seconds and self.now + seconds)
        self.restarts[address] = max(self.restarts[address], self.now + (seconds or math.inf))
        self.deliver(1)

    @invariant()
    def the_system_does_as_the_model(self) -> None:
        block(self._compare())

    async def _compare(self) -> None:
        recorders = [_Recorder(address, self.sends[address], self.now) for address in ADDRESSES]
        network = Faulty([Delay(0.5), *(kind(**fields) for kind, fields in self.script)], check=False)
        system, tasks = System(recorders, network), asyncio.all_tasks()
        system.clock.call_at(self.now, lambda: None)  # with every actor down, nothing else moves the clock
        await system.run(lambda: system.clock.now >= self.now)
        require(system.down == self.down, f"{system.down} are down, and in the model {self.down}")
        read = {recorder.address: recorder.read for recorder in recorders}
        require(read == self.read, f"the actors read {read}, and the model {self.read}")
        counts = Counter(sent=network.sent, lost=network.dropped + system.wiped)
        require(counts == self.counts, f"the network counts {counts}, and the model {self.counts}")
        require(asyncio.all_tasks() == tasks, "a task outlived the run")

    def _begin(self, kind: type[Fault], **fields: Any) -> dict[str, Any]:
        fields["start"] = self.now
        self.script.append((kind, fields))
        return fields

    def _send(self, sender: str, receivers: list[str], arrival: float, victim: str = "") -> None:
        self.sends[sender][self.now] = tuple(receivers)
        for receiver in () if sender in self.down else receivers:
            self.counts["sent"] += 1
            if receiver == victim or arrival < self.restarts[receiver] or self._cut_off(sender, receiver):
                self.counts["lost"] += 1
                continue
            deliveries = sorted([*self.mailboxes[receiver], _Delivery(arrival, self.now, sender)])
            self.mailboxes[receiver] = deliveries[:CAPACITY]
            self.counts["lost"] += len(deliveries[CAPACITY:])
        self.deliver(1)

    def _cut_off(self, sender: str, receiver: str) -> bool:
        return any(
            (sender in cut["side"] and receiver not in cut["side"])
            or (receiver in cut["side"] and sender not in cut["side"] and not cut["one_way"])
            for cut in self.cuts
        )
