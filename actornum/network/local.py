"""The network inside one process."""

from collections.abc import Sequence
from itertools import repeat
from math import inf

from actornum.runtime import Message, Network, System
from actornum.runtime.mailbox import WAKING
from actornum.runtime.system import UnknownAddressError


class Local(Network):
    """Delivers every message after just the delay that it is handed."""

    _traced = False

    def open(self, system: System) -> None:
        self._clock = system.clock
        self._mailboxes = system.mailboxes
        self._traced = system.trace is not None

    def send(self, message: Message, receivers: Sequence[str], delays: Sequence[float] | None = None) -> int:
        now, mailboxes, lost = self._clock.now, self._mailboxes, 0
        quiet = message.kind not in WAKING and not self._traced
        held = iter(delays) if delays else repeat(0.0)
        for receiver in receivers:
            delay = next(held)
            try:
                mailbox = mailboxes[receiver]
            except KeyError:
                raise UnknownAddressError(receiver, mailboxes) from None
            if delay == inf:
                lost += 1
            elif quiet and len(mailbox.pending) < mailbox.capacity:
                mailbox.pending.append((now + delay, message))  # `post`, inlined for speed
            elif not mailbox.post(message, now + delay):
                lost += 1
        return lost
