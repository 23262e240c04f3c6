"""When the messages of a run without faults were sent, so that a fault can strike at such an instant."""

import contextlib
from collections.abc import Sequence
from typing import NamedTuple, TypeAlias

from actornum.network import Local
from actornum.runtime import Message, System, Trace
from actornum.testing.case import Case


class Sending(NamedTuple):
    time: float
    phase: str
    sender: str
    receiver: str


Sendings: TypeAlias = dict[str, list[Sending]]  # by phase; acknowledgements are left out


def sendings_in(trace: Trace) -> Sendings:
    sendings: Sendings = {}
    for event in trace.events:
        if event.kind == "send" and event.mode != "ack":
            sendings.setdefault(event.phase, []).append(Sending(*(event[key] for key in Sending._fields)))
    return sendings


def sendings_of(case: Case) -> Sendings:
    """As far as the case gets. If it raises, it will again when it is held against the properties."""
    sendings: Sendings = {}

    class Listener(Local):  # several times as fast as a trace
        def open(self, system: System) -> None:
            super().open(system)
            self.clock = system.clock

        def send(
            self, message: Message, receivers: Sequence[str], delays: Sequence[float] | None = None
        ) -> int:
            if message.kind != "ack":
                sendings.setdefault(message.phase, []).extend(
                    Sending(self.clock.now, message.phase, message.sender, to) for to in receivers
                )
            return super().send(message, receivers, delays)

    with contextlib.suppress(Exception):
        _ = case.but(network=Listener).outcome
    return sendings
