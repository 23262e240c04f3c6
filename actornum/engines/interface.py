"""What an engine is given, and what it hands back."""

import math
from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import msgspec

from actornum.network import Fault, Local, Network
from actornum.protocols.acknowledgements import Timing
from actornum.protocols.reliable import ReliableActor
from actornum.runtime import Actor, Trace


@dataclass(frozen=True)
class Conditions:
    """The network that a method runs on."""

    faults: tuple[Fault, ...]
    timing: Timing
    seed: int
    network: Callable[[], Network] = Local  # what the faults wrap; called once for each part
    trace: Trace | None = None  # for the simulated engine


class Messages(msgspec.Struct):
    sent: int = 0  # acknowledgements and repeats included
    dropped: int = 0
    late: int = 0
    duplicated: int = 0  # copies that faults added
    delivered: int = 0  # read by their receiver, late or not
    in_flight: int = 0  # unread at the end


@dataclass
class Cost:
    """What a part's run took. An engine fills it in however the run ends."""

    messages: Messages = field(default_factory=Messages)
    hops: Counter[str] = field(default_factory=Counter)  # by phase
    time: float | None = None  # virtual seconds, where the engine has a clock
    stall: str = ""  # why the actors gave up, if they did
    unreachable: list[str] = field(default_factory=list)

    @property
    def rounds(self) -> Counter[str]:
        """A round is two hops: out and back."""
        dual, consensus = self.hops["dual"], self.hops["consensus"]
        hops = {"dual": dual, "consensus": consensus, "other": self.hops.total() - dual - consensus}
        return Counter({name: math.ceil(count / 2) for name, count in hops.items()})


class Part(NamedTuple):
    """The actors of one connected part, for an engine that runs actors."""

    actors: Sequence[Actor]
    watch: Callable[[str, float, Any], None]  # gets each report, with its address and time
    cost: Cost
    faults: Sequence[Fault] = ()  # an observer's, which act before those of the conditions
    finish: Callable[[], None] = lambda: None  # called at the end, unless reports were lost
    # Who may ever talk to whom, for actors that do not know it themselves. Only the engine sees it.
    neighbours: Mapping[str, Sequence[str]] | None = None
    collected: Callable[[], None] = lambda: None  # called whenever all workers have been asked for reports

    def channels(self) -> Mapping[str, Sequence[str]]:
        return self.neighbours or {actor.address: actor.neighbours for actor in reliable(self.actors)}


def reliable(actors: Iterable[Actor]) -> list[ReliableActor]:
    """Those that acknowledge, count hops and can stall. The others run freely."""
    return [actor for actor in actors if isinstance(actor, ReliableActor)]
