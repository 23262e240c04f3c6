"""An actor's bounded mailbox.

A message is posted when it is sent, with the time at which it arrives, and stays hidden until
then. So a message costs no timer, and an actor wakes once for all that came in the meantime.
"""

from collections.abc import Callable
from math import ceil, inf
from operator import itemgetter

from actornum.runtime.clock import Clock
from actornum.runtime.message import Message
from actornum.runtime.parking import Parking

WAKING = frozenset({"plain", "reliable"})
_ROUNDING = 1e-6  # of a grain: keeps rounding from pushing an arrival over a tick


class Mailbox:
    """Holds at most `capacity` messages, those on their way included.

    With a `grain`, arrivals wake the owner only at multiples of it, which batches its work.
    """

    def __init__(self, clock: Clock, ready: list["Mailbox"], capacity: int, grain: float = 0.0) -> None:
        self.capacity = capacity
        self.pending: list[tuple[float, Message]] = []
        self.read = 0
        self.waiting = False
        self.parking = Parking()
        # If set, this is called when a wait would end. It may return a later deadline to wait on.
        self.attend: Callable[[], float | None] | None = None
        self._clock = clock
        self._ready = ready  # the system resumes the owners of the mailboxes in here
        self._grain = grain
        self._due = inf  # when the present wait ends
        self._soonest = inf  # when the first waking message can be read
        self._timers = [inf]  # falling; the clock cannot cancel, so timers are reused
        self._on_timer = self._timer_due

    def post(self, message: Message, arrival: float) -> bool:
        """Deliver `message` at time `arrival`. False if the mailbox is full, and so a message is lost.

        The one lost is the last to arrive, or a few that are held up for long would block all others.
        """
        pending = self.pending
        if fits := len(pending) < self.capacity:
            pending.append((arrival, message))
        elif pending and (last := max(reversed(pending), key=itemgetter(0)))[0] > arrival:
            pending[:] = [*(entry for entry in pending if entry is not last), (arrival, message)]
        # A full mailbox wakes its owner too, or quiet messages could block it for good.
        if arrival < self._soonest and (message.kind in WAKING or not fits):
            self._soonest = when = self.tick(arrival)
            if when < self._due and self.waiting:
                self.wait(when)
        return fits

    def take(self) -> list[tuple[float, Message]]:
        """Remove and return what has arrived, with the times, in the order of posting."""
        arrived, self.pending, self._soonest = self.pending, [], inf
        horizon = self._clock.now * (1 + 1e-14) + 2 * _ROUNDING * self._grain
        for arrival, _ in arrived:
            if arrival > horizon:
                arrived = self._put_back(arrived, horizon)
                break
        self.read += len(arrived)
        return arrived

    def take_in_order(self) -> list[Message]:
        return [message for _, message in sorted(self.take(), key=itemgetter(0))]

    def wait(self, deadline: float, deaf: bool = False) -> Parking:
        """Await this to sleep until `deadline` or, unless `deaf`, a waking message. It may end early."""
        self._due = due = deadline if deadline < self._soonest or deaf else self._soonest
        self.waiting = True
        if due < self._timers[-1]:
            self._timers.append(due)
            self._clock.call_at(due, self._on_timer)
        return self.parking

    def tick(self, when: float) -> float:
        """The first multiple of the grain from `when` on."""
        grain = self._grain
        return ceil(when / grain - _ROUNDING) * grain if grain else when

    def close(self) -> int:
        """Refuse messages until `capacity` is set again, and return how many were thrown away."""
        lost = len(self.pending)
        self.capacity, self.pending, self.waiting, self._soonest = 0, [], False, inf
        self.parking = Parking()  # the old one must still deliver the cancellation to its task
        return lost

    def _put_back(self, entries: list[tuple[float, Message]], horizon: float) -> list[tuple[float, Message]]:
        arrived, soonest = [], inf
        for entry in entries:
            if entry[0] <= horizon:
                arrived.append(entry)
            else:
                self.pending.append(entry)
                if entry[0] < soonest and entry[1].kind in WAKING:
                    soonest = entry[0]
        if soonest < inf:
            self._soonest = self.tick(soonest)
        return arrived

    def _timer_due(self) -> None:
        when = self._timers.pop()
        if not self.waiting:
            return
        if self._due > when:
            self.wait(self._due, True)
            return
        self.waiting = False
        if self.attend is not None and (deadline := self.attend()) is not None:
            self.wait(deadline)
        else:
            self._ready.append(self)
