"""An actor's bounded mailbox.

A message is posted when it is sent, with the time at which it arrives, and stays hidden until
then. So a message costs no timer, and an actor that needs several can wake once, when the last is due.
"""

from bisect import bisect_right, insort
from collections import deque
from collections.abc import Callable
from math import ceil, inf
from operator import itemgetter
from typing import TypeAlias

from actornum.runtime.clock import Clock
from actornum.runtime.message import Message
from actornum.runtime.parking import Parking
from actornum.runtime.tasks import Tasks

Arrivals: TypeAlias = list[tuple[float, Message]]  # each message with the time at which it arrives

WAKING = frozenset({"plain", "reliable"})
_ROUNDING = 1e-6  # of a grain: keeps rounding from pushing an arrival over a tick


class Mailbox:
    """Holds at most `capacity` messages, those on their way included.

    With a `grain`, arrivals wake the owner only at multiples of it, which batches its work.
    """

    def __init__(self, clock: Clock, tasks: Tasks, ready: list[Parking], capacity: int, grain: float) -> None:
        self.capacity = capacity
        self.pending: Arrivals = []
        self.read = 0
        self.wiped = 0  # messages lost to crashes
        self.parking = Parking(tasks)
        self.receivers: deque[Parking] = deque()  # of the tasks in `receive`; the first waits in `parking`
        # If set, this is called when a wait would end. It may return a later deadline to wait on.
        self.attend: Callable[[], float | None] | None = None
        self._clock = clock
        self._tasks = tasks
        self._ready = ready  # the system resumes the tasks in here
        self._grain = grain
        self._size = capacity  # `capacity` is 0 while the owner is down
        self._down_until = -inf  # as far as is known
        self._waking: list[float] = []  # the arrivals of the waking messages, rising
        self._needed, self._slack = 1, 0.0  # see `expect`
        self._soonest = inf  # when the messages so far end a wait
        self._due = -inf  # when the present wait ends; minus infinity if there is none
        self._timers = [inf]  # falling; the clock cannot cancel, so timers are reused
        self._on_timer = self._timer_due

    def post(self, message: Message, arrival: float) -> bool:
        """Deliver `message` at time `arrival`. False if that is known to lose a message."""
        if len(self.pending) >= self.capacity:
            return self._post_or_lose(message, arrival)
        self.pending.append((arrival, message))
        if message.kind in WAKING:
            insort(waking := self._waking, arrival)
            when = waking[0] + self._slack
            if len(waking) >= self._needed and waking[self._needed - 1] < when:
                when = waking[self._needed - 1]
            if when < self._soonest:
                self._soonest = when = self.tick(when) if self._grain else when
                if when < self._due:
                    self.wait(when)
        return True

    def expect(self, count: int, slack: float) -> None:
        """End a wait once `count` waking messages have arrived, or one has been unread for `slack`."""
        self._needed, self._slack = count, slack
        if waking := self._waking:
            when = waking[0] + slack
            if len(waking) >= count and waking[count - 1] < when:
                when = waking[count - 1]
            self._soonest = self.tick(when) if self._grain else when

    def take(self) -> Arrivals:
        """Remove and return what has arrived, with the times, in the order of posting."""
        horizon = self._clock.now * (1 + 1e-14) + 2 * _ROUNDING * self._grain
        arrived, later = [], []
        for entry in self.pending:
            if entry[0] <= horizon:
                arrived.append(entry)
            else:
                later.append(entry)
        self.pending, self._soonest = later, inf
        self.read += len(arrived)
        if waking := self._waking:
            del waking[: bisect_right(waking, horizon)]
            if waking:
                self.expect(self._needed, self._slack)
        return arrived

    def take_in_order(self) -> list[Message]:
        return [message for _, message in sorted(self.take(), key=itemgetter(0))]

    def wait(self, deadline: float) -> Parking:
        """Await this to sleep until `deadline` or the expected messages. It may end early.

        One task at a time can wait here.
        """
        self._due = due = deadline if deadline < self._soonest else self._soonest
        if due < self._timers[-1]:
            self._timers.append(due)
            self._clock.call_at(due, self._on_timer)
        return self.parking

    def alarm(self, deadline: float, parking: Parking | None = None) -> Parking:
        """Await this to sleep until `deadline`, whatever arrives. Any number of tasks can."""
        ours = parking or Parking(self._tasks)
        if deadline < inf:
            self._clock.call_at(deadline, lambda: self._ready.append(ours))
        return ours

    def tick(self, when: float) -> float:
        """The first multiple of the grain from `when` on."""
        grain = self._grain
        return ceil(when / grain - _ROUNDING) * grain if grain else when

    def close(self, until: float) -> None:
        """The owner has crashed. What it has not read is lost, and so is all that arrives before `open`."""
        self._down_until = max(self._down_until, until)
        if self.capacity:
            self._size, self.capacity, self._due, self.receivers = self.capacity, 0, -inf, deque()
            self.parking = Parking(self._tasks)  # the old one must still deliver the cancellation to its task
            self.wipe()

    def open(self) -> None:
        self.wipe()
        self.capacity, self._down_until = self._size, -inf

    def wipe(self) -> None:
        """Lose what has arrived. A message that is due at this very instant may yet meet a restart."""
        horizon = self._clock.now * (1 - 1e-14)
        lost = [entry for entry in self.pending if entry[0] < horizon]
        self.pending = [entry for entry in self.pending if entry[0] >= horizon]
        self.wiped += len(lost)
        del self._waking[: sum(message.kind in WAKING for _, message in lost)]
        self._soonest = inf
        self.expect(self._needed, self._slack)
        self._lose(lost, "crash")

    def _post_or_lose(self, message: Message, arrival: float) -> bool:
        """A full mailbox loses the last to arrive, or a few that are held up would block all others."""
        if not self.capacity:
            if arrival <= self._clock.now or arrival < self._down_until * (1 - 1e-14):
                self._lose([(arrival, message)], "crash")
                return False
            if len(self.pending) >= self._size:
                self.wipe()
        pending, entry = self.pending, (arrival, message)
        pending.append(entry)
        if message.kind in WAKING:
            insort(self._waking, arrival)
        if len(pending) <= (self.capacity or self._size):
            return True
        last = max(reversed(pending), key=itemgetter(0))
        pending[:] = [one for one in pending if one is not last]
        if last[1].kind in WAKING:
            self._waking.pop()
        self._lose([last], "full-mailbox")
        # A full mailbox wakes its owner too, or quiet messages could block it for good.
        if arrival < self._soonest:
            self._soonest = when = self.tick(arrival)
            if when < self._due:
                self.wait(when)
        return False

    def _lose(self, entries: Arrivals, cause: str) -> None:
        """For a trace to override."""

    def _timer_due(self) -> None:
        when, due = self._timers.pop(), self._due
        if due > when:
            self.wait(due)
        elif due > -inf:
            self._due = -inf
            if self.attend is not None and (deadline := self.attend()) is not None:
                self.wait(deadline)
            else:
                self._ready.append(self.parking)
