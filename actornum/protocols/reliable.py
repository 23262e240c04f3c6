"""An actor with fixed neighbours, and acknowledged messages to them (`tell`, `hear`).

- An actor's nth `tell` of a phase in a step meets its neighbours' nth `hear` of it, so a duplicate
  or a copy from another step changes nothing.
- They are logged before they are sent or acknowledged. The log outlives a crash, so an actor that
  runs its step again hears what it heard before and cannot contradict itself.
"""

import math
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias, TypeVar

from actornum.runtime import Actor, Message, Phase
from actornum.runtime.mailbox import Arrivals
from actornum.runtime.parking import Parking

T = TypeVar("T")
Key: TypeAlias = tuple[int, str, int]  # step, phase, round
_NONE_NEEDED = 2**30  # more messages than will ever come


@dataclass(frozen=True)
class Timing:
    """An actor's waits, in seconds."""

    timeout: float  # a slot of a best-effort round
    retry: float  # before an unacknowledged message is sent again
    patience: float  # before the actor gives up on an acknowledged message
    grain: float  # the mailbox is read at multiples of this; with 0, at any time
    # How long an acknowledgement may be put off, so that one wake-up serves many messages. It holds nothing
    # else up: an actor wakes at the very instant at which the last message that it waits for arrives.
    ack_delay: float = 0.0


class StalledError(RuntimeError):
    """An actor ran out of patience."""


@dataclass(slots=True)
class _Unacknowledged:
    message: Message
    receivers: dict[str, None]  # an ordered set
    due: float
    tries: int = 1


class ReliableActor(Actor):
    """Its waits read the mailbox, so one task at a time may be in `hear`, `sleep` or a round."""

    def __init__(self, address: str, neighbours: Sequence[str], timing: Timing) -> None:
        super().__init__(address)
        self.neighbours = tuple(neighbours)
        self.timing = timing
        self.mailbox_size = 64 * (len(self.neighbours) + 1)
        self.grain = timing.grain
        self.step = 0
        self.late = 0  # best-effort messages that missed their slot
        self.hops: Counter[str] = Counter()  # by phase: how often a message's latency was waited out
        # Best-effort rounds set this while they run. It takes their messages, and returns the others.
        self.absorb: Callable[[Arrivals], Arrivals] | None = None
        self._hops_before: Counter[str] = Counter()
        self._heard: dict[Key, dict[str, Any]] = {}
        self._told: dict[Key, Any] = {}
        self._unacknowledged: dict[Key, _Unacknowledged] = {}
        self._retry_at = math.inf
        self._tells: dict[str, int] = {}
        self._hears: dict[str, int] = {}
        self._deadline = 0.0  # of the present wait
        self._awaited: tuple[Key, dict[str, Any], Sequence[str]] | None = None

    def tell(self, phase: Phase[T], body: T, receivers: Sequence[str] | None = None) -> T:
        """Send `body` to all neighbours, or to some, until they acknowledge it.

        Returns what was sent: after a restart, what was sent the first time.
        """
        name = phase.name
        turn = self._tells.get(name, 0)
        self._tells[name] = turn + 1
        key = self.step, name, turn
        if receivers is None:
            receivers = self.neighbours
            self.hops[name] += 1
        if not receivers:
            return body
        if key not in self._told:
            self._told[key] = body
            port = self.port
            message = Message(self.address, name, body, self.step, turn, "reliable")
            due = port.mailbox.tick(port.clock.now + self.timing.retry)
            self._unacknowledged[key] = _Unacknowledged(message, dict.fromkeys(receivers), due)
            if due < self._retry_at:
                self._retry_at = due
            port.send(message, receivers)
        told: T = self._told[key]
        return told

    async def hear(self, phase: Phase[T], senders: Sequence[str] | None = None) -> dict[str, T]:
        """Wait for what all neighbours, or some, tell in this phase: sender → body."""
        name = phase.name
        turn = self._hears.get(name, 0)
        self._hears[name] = turn + 1
        if senders is None:
            senders = self.neighbours
            self.hops[name] += 1
        if not senders:
            return {}
        key = self.step, name, turn
        heard = self._heard.setdefault(key, {})
        if len(heard) < len(senders):
            self._awaited = key, heard, senders
            await self.wait_until(self.port.clock.now + self.timing.patience)
            if len(heard) < len(senders):
                raise StalledError(f"gave up waiting for {self.waiting_for()}")
            self._awaited = None
        return heard

    def next_step(self) -> None:
        """Commit: a restart now begins from the next step. Save your own state before you next wait."""
        self.step += 1
        self._heard = {key: heard for key, heard in self._heard.items() if key[0] >= self.step}
        self._told, self._tells, self._hears = {}, {}, {}
        self._hops_before = self.hops.copy()

    async def linger(self) -> None:
        """Finish, but go on acknowledging and sending again, as neighbours may still need it."""
        self.port.retire(self.address)
        await self.sleep(math.inf)

    async def sleep(self, seconds: float) -> None:
        await self.wait_until(self.port.clock.now + seconds)

    def wait_until(self, deadline: float) -> Parking:
        """Wait, while messages are read, acknowledged and sent again without waking the task."""
        mailbox, self._deadline = self.port.mailbox, deadline
        if mailbox.attend is None:
            mailbox.attend = self._attend
        if ack_delay := self.timing.ack_delay:
            awaited = self._awaited
            mailbox.expect(len(awaited[2]) - len(awaited[1]) if awaited else _NONE_NEEDED, ack_delay)
        return mailbox.wait(self._retry_at if self._retry_at < deadline else deadline)

    def unanswered(self) -> list[str]:
        """The neighbours that have left a message unacknowledged through several tries."""
        stuck = (entry for entry in self._unacknowledged.values() if entry.tries > 3)
        return list(dict.fromkeys(receiver for entry in stuck for receiver in entry.receivers))

    def waiting_for(self) -> str:
        if self._awaited is None:
            return "its next round"
        (step, phase, _), heard, senders = self._awaited
        missing = [sender for sender in senders if sender not in heard]
        more = f" and {len(missing) - 3} more" if len(missing) > 3 else ""
        return f"'{phase}' of step {step} from {', '.join(missing[:3])}{more}"

    def on_crash(self) -> None:
        self._tells, self._hears, self._awaited, self.absorb = {}, {}, None, None
        self.hops = self._hops_before.copy()

    def _attend(self) -> float | None:
        """Read, acknowledge and send again. Returns when to look next, or None if the wait is over."""
        port = self.port
        entries = port.mailbox.take()
        if self.absorb is not None:
            entries = self.absorb(entries)
        if entries:
            self._read(entries)
        now, awaited = port.clock.now, self._awaited
        if self._retry_at <= now:
            self._send_again()
        if now >= self._deadline or (awaited is not None and len(awaited[1]) >= len(awaited[2])):
            return None
        if awaited is not None and (ack_delay := self.timing.ack_delay):
            port.mailbox.expect(len(awaited[2]) - len(awaited[1]), ack_delay)
        return self._retry_at if self._retry_at < self._deadline else self._deadline

    def _read(self, entries: Arrivals) -> None:
        # Neighbours mostly send the same thing at once, so the log is looked up only when that changes.
        step, phase, turn, kind = -1, "", 0, ""
        log: dict[str, Any] = {}
        senders: list[str] = []
        replies: dict[Key, list[str]] = {}
        for _, message in entries:
            if (
                message.phase != phase
                or message.round != turn
                or message.kind != kind
                or message.step != step
            ):
                key = step, phase, turn = message.step, message.phase, message.round
                if (kind := message.kind) == "reliable":
                    log = self._heard.setdefault(key, {}) if step >= self.step else {}
                    senders = replies.setdefault(key, [])
                elif kind == "ack":
                    log = entry.receivers if (entry := self._unacknowledged.get(key)) else {}
            sender = message.sender
            if kind == "ack":
                if sender in log:
                    del log[sender]
            elif kind == "reliable":
                if sender not in log:
                    log[sender] = message.body
                senders.append(sender)
            else:
                self.late += 1
        for (step, phase, turn), senders in replies.items():
            self.port.send(Message(self.address, phase, None, step, turn, "ack"), senders)

    def _send_again(self) -> None:
        port, self._retry_at = self.port, math.inf
        for key, entry in list(self._unacknowledged.items()):
            if not entry.receivers:
                del self._unacknowledged[key]
                continue
            if entry.due <= port.clock.now:
                # Backing off gently keeps heavy loss quick and a long outage cheap.
                wait = self.timing.retry * (1 + entry.tries // 8) * 1.02 ** max(entry.tries - 500, 0)
                entry.due = port.mailbox.tick(port.clock.now + wait)
                entry.tries += 1
                port.send(entry.message, list(entry.receivers))
            if entry.due < self._retry_at:
                self._retry_at = entry.due
