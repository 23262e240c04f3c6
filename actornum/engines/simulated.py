"""Runs actors under faults in virtual time, and accounts for what it took."""

import gc
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager

from actornum.engines.interface import Conditions, Cost, Messages, Part, reliable
from actornum.engines.stall import explain_stall, unanswered
from actornum.network import Faulty
from actornum.network.aims import warn_of_idle
from actornum.protocols.reliable import ReliableActor, StalledError
from actornum.runtime import ActorError, Clock, DeadlockError, System

_OBJECTS = 20_000  # new ones between two collections


async def run(parts: Iterable[Part], conditions: Conditions) -> None:
    """One part after another, each with its own clock. Its cost is filled in even if cancelled."""
    idle, end = list(conditions.faults), 0.0
    for number, part in enumerate(parts):
        network = await _run(part, conditions, f"{conditions.seed}/{number}")
        here = set() if part.cost.stall else set(map(id, network.idle()))  # a stall explains itself
        idle, end = [fault for fault in idle if id(fault) in here], max(end, part.cost.time or 0.0)
    for fault in idle if end else ():
        warn_of_idle(fault, end)


async def _run(part: Part, conditions: Conditions, seed: str) -> Faulty:
    actors, cost, clock = reliable(part.actors), part.cost, Clock()
    faults = (*part.faults, *conditions.faults)
    network = Faulty(faults, conditions.network(), seed, check=False)  # they may be aimed at other parts
    system = System(
        part.actors,
        network,
        clock,
        lambda address, event: part.watch(address, clock.now, event),
        conditions.trace,
    )
    try:
        with _rare_collections():
            await system.run()
    except DeadlockError as error:  # every actor left is down for good
        explain_stall(cost, str(error), system.down, unanswered(actors), actors, faults)
    except ActorError as error:
        if not isinstance(error.__cause__, StalledError):
            raise
        explain_stall(
            cost, f"{error.address} {error.__cause__}", system.down, unanswered(actors), actors, faults
        )
    finally:
        account(cost, system, network, actors)
        part.finish()
    return network


@contextmanager
def _rare_collections() -> Iterator[None]:
    """Messages in flight set the cycle collector off all the time, though they hold no cycles."""
    first, *older = gc.get_threshold()
    if raised := 0 < first < _OBJECTS:
        gc.set_threshold(_OBJECTS, *older)
    try:
        yield
    finally:
        if raised:
            gc.set_threshold(first, *older)


def account(cost: Cost, system: System, network: Faulty, actors: Sequence[ReliableActor]) -> None:
    mailboxes = system.mailboxes.values()
    cost.messages = Messages(
        sent=network.sent,
        dropped=network.dropped + system.wiped,
        late=sum(actor.late for actor in actors),
        duplicated=network.duplicated,
        delivered=sum(mailbox.read for mailbox in mailboxes),
        in_flight=sum(len(mailbox.pending) for mailbox in mailboxes),
    )
    cost.time = system.clock.now
    for actor in actors:
        cost.hops |= actor.hops
