"""The network between processes: each site has some of the actors and one UDP socket."""

import asyncio
import contextlib
import ipaddress
import math
import socket
import time
from collections.abc import Mapping, Sequence
from typing import TypeAlias

import msgspec

from actornum.errors import InputError
from actornum.network.datagram import DATA, MOST_BYTES, PING, PONG, REASONS, ROOM, Codec, RejectedError
from actornum.network.local import Local
from actornum.runtime import Message, Network, RealClock, System
from actornum.runtime.system import UnknownAddressError

Endpoint: TypeAlias = tuple[str, int]

LOOPBACK = "127.0.0.1"
_BUFFER = 4 << 20  # asked of the kernel, whose buffer is the only queue on the way in
_MOST_READS = 512  # in one go, so that a flood cannot starve the actors
_PONGS = 5


class Traffic(msgspec.Struct):
    """What one site put on the wire, and took from it."""

    datagrams_sent: int = 0
    datagrams_received: int = 0
    bytes_sent: int = 0  # of UDP payload
    messages_sent: int = 0
    messages_delivered: int = 0  # into a mailbox
    ignored: dict[str, int] = msgspec.field(default_factory=lambda: dict.fromkeys(REASONS, 0))


class Udp(Network):
    """Messages for one site are batched until a datagram is full or the actors pause.

    Fill in `peers` before use, give the system a listening `RealClock`, and `close` it at the end.
    Messages between actors of the same site stay in the process.
    """

    def __init__(self, codec: Codec, host: str = LOOPBACK) -> None:
        self.peers: Mapping[int, Endpoint] = {}
        self.traffic = Traffic()
        self._codec = codec
        self._local = Local()
        self._batches: dict[int, list[bytes]] = {}  # by site
        self._sizes: dict[int, int] = {}
        self._loop: asyncio.AbstractEventLoop | None = None
        self._trips: dict[int, list[float]] = {}
        self._socket = _bind(host)
        self.endpoint: Endpoint = self._socket.getsockname()[:2]

    async def greet(self, patience: float) -> dict[int, float]:
        """The round trip to each site that this one talks to; infinite if it never answers.

        Those sites must be greeting too. This one answers them until `deafen`.
        """
        self._trips = {home.site: [] for home in self._codec.homes.values() if home.site != self._codec.site}
        self._listen()
        deadline = time.monotonic() + patience
        while time.monotonic() < deadline and (
            unheard := [site for site, trips in self._trips.items() if len(trips) < _PONGS]
        ):
            for site in unheard:
                self._emit(site, self._codec.seal(site, time.perf_counter(), purpose=PING))
            await asyncio.sleep(0.01)
        return {site: min(trips, default=math.inf) for site, trips in self._trips.items()}

    def open(self, system: System) -> None:
        if not isinstance(system.clock, RealClock):
            raise TypeError("datagrams need a RealClock(listening=True)")
        self._clock, self._mailboxes = system.clock, system.mailboxes
        self._local.open(system)
        self._listen()

    def send(self, message: Message, receivers: Sequence[str], delays: Sequence[float] | None = None) -> int:
        mailboxes = self._mailboxes
        if all(map(mailboxes.__contains__, receivers)):
            return self._local.send(message, receivers, delays)
        homes, lost = self._codec.homes, 0
        near: list[str] = []
        near_delays: list[float] = []
        far: dict[int, tuple[list[int], list[int]]] = {}
        for receiver, delay in zip(receivers, delays or [0.0] * len(receivers), strict=True):
            if receiver in mailboxes:
                near.append(receiver)
                near_delays.append(delay)
            elif receiver not in homes:
                raise UnknownAddressError(receiver, homes)
            elif delay > 1e12:  # for ever
                lost += 1
            else:
                site, number = homes[receiver]
                numbers, microseconds = far.get(site) or far.setdefault(site, ([], []))
                numbers.append(number)
                microseconds.append(round(delay * 1e6))
        for site, (numbers, microseconds) in far.items():
            self.traffic.messages_sent += len(numbers)
            for entry in self._codec.entries(message, numbers, microseconds):
                self._batch(site, entry)
        return lost + self._local.send(message, near, near_delays) if near else lost

    def flush(self) -> None:
        """Send what is batched, and read what has come."""
        batches, self._batches = self._batches, {}
        for site, entries in batches.items():
            self._send_batch(site, entries)
        self._read()

    def deafen(self) -> None:
        """Leave what comes in the kernel's buffer."""
        if self._loop:
            self._loop.remove_reader(self._socket)
            self._loop = None

    def close(self) -> None:
        self.deafen()
        self._socket.close()

    def _listen(self) -> None:
        self._loop = asyncio.get_running_loop()
        self._loop.add_reader(self._socket, self._read)

    def _batch(self, site: int, entry: bytes) -> None:
        if not self._batches:
            self._clock.call_at(self._clock.now, self.flush)
        if (entries := self._batches.get(site)) and self._sizes[site] + len(entry) <= ROOM:
            entries.append(entry)
            self._sizes[site] += len(entry)
            return
        if entries:
            self._send_batch(site, entries)
        self._batches[site], self._sizes[site] = [entry], len(entry)

    def _send_batch(self, site: int, entries: list[bytes]) -> None:
        data = self._codec.seal(site, self._clock.read(), entries)
        self.traffic.datagrams_sent += 1
        self.traffic.bytes_sent += len(data)
        self._emit(site, data)

    def _emit(self, site: int, data: bytes) -> None:
        with contextlib.suppress(OSError):  # a full buffer or a firewall: one more lost datagram
            self._socket.sendto(data, self.peers[site])

    def _read(self) -> None:
        traffic = self.traffic
        for _ in range(_MOST_READS):
            try:
                site, purpose, sent, copies = self._codec.open(self._socket.recv(MOST_BYTES + 1))
            except OSError:  # nothing more, or the echo of a closed port
                return
            except RejectedError as error:
                traffic.ignored[error.reason] += 1
                continue
            if purpose == PING:
                self._emit(site, self._codec.seal(site, sent, purpose=PONG))
            elif purpose == PONG and len(trips := self._trips.get(site, [])) < _PONGS:
                trips.append(time.perf_counter() - sent)
            elif purpose == DATA:
                self._clock.catch_up(sent)
                now, mailboxes = self._clock.now, self._mailboxes
                traffic.datagrams_received += 1
                for message, receiver, delay in copies:
                    traffic.messages_delivered += mailboxes[receiver].post(message, now + delay)


def _bind(host: str) -> socket.socket:
    family = socket.AF_INET6 if ipaddress.ip_address(host).version == 6 else socket.AF_INET
    bound = socket.socket(family, socket.SOCK_DGRAM)
    bound.setblocking(False)
    with contextlib.suppress(OSError):  # some systems refuse more than their limit, where Linux gives less
        bound.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, _BUFFER)
    try:
        bound.bind((host, 0))
    except OSError as error:
        bound.close()
        raise InputError(f"bind: cannot open a UDP port on {host}: {error.strerror}") from None
    return bound
