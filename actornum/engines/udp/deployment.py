"""Where the shards run, how long their actors wait, and what is said of it afterwards."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import msgspec

from actornum.network import Delay, Fault, Truncate
from actornum.network.datagram import REASONS
from actornum.network.udp import LOOPBACK
from actornum.protocols.acknowledgements import Timing

AS_DASK = "dask"  # as a bind address: the one that the Dask worker has
NO_REPLAY = "it ran in real time, so it does not replay exactly"

MESSAGE_TIME = 4e-6  # seconds that a shard is allowed for one unit of work
JITTER = 2e-3  # for the operating system to get round to a process
LEAST_PATIENCE = 20.0


@dataclass(frozen=True)
class Deployment:
    workers: int | None = None  # by default two, or one for each Dask worker
    scheduler: str | None = None
    bind: str = LOOPBACK
    delay: float = 0.0  # an ample allowance for the delay that faults add
    timeout: float | None = None  # as the user set them
    patience: float | None = None


def timing(faults: Sequence[Fault], deployment: Deployment, work: float, trip: float) -> Timing:
    """Waits that allow for the delay, the measured round `trip` and the busiest shard's `work`."""
    latency, busy = deployment.delay + trip, work * MESSAGE_TIME
    timeout = deployment.timeout or latency + 2 * busy + JITTER
    # Where faults lose messages, every phase waits for a repeat, so repeat early. Otherwise, late.
    calm = all(isinstance(fault, Delay | Truncate) for fault in faults)
    retry = latency + (3 * busy + JITTER if calm else busy / 2 + JITTER / 4)
    outages = sum(until - start for start, until in (fault.window for fault in faults) if until < math.inf)
    # Actors that a fault cuts short must sit through the rounds of the others.
    uneven = any(type(fault).cuts is not Fault.cuts and fault.selective for fault in faults)
    patience = LEAST_PATIENCE + 200 * max(retry, timeout) + 2 * outages + uneven * 20_000 * timeout
    return Timing(timeout, retry, deployment.patience or patience, 0.0)


class Transport(msgspec.Struct):
    """How a run went on the wire. docs/distributed.md describes each field."""

    workers: list[str] = msgspec.field(default_factory=list)
    channels: int = 0
    crossing: int = 0
    timeout: float | None = None
    datagrams_sent: int = 0
    datagrams_lost: int = 0
    bytes_sent: int = 0
    ignored: dict[str, int] = msgspec.field(default_factory=lambda: dict.fromkeys(REASONS, 0))
    note: str = NO_REPLAY
