"""Actors, mailboxes, supervision and the clock. Nothing here knows of rates or prices."""

from actornum.runtime.actor import Actor
from actornum.runtime.clock import Clock, RealClock
from actornum.runtime.message import Message, Phase
from actornum.runtime.simulation import simulate
from actornum.runtime.system import ActorError, DeadlockError, Network, System
from actornum.runtime.trace import Trace

__all__ = [
    "Actor",
    "ActorError",
    "Clock",
    "DeadlockError",
    "Message",
    "Network",
    "Phase",
    "RealClock",
    "System",
    "Trace",
    "simulate",
]
