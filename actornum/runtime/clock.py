"""Time for a system of actors: one queue of callbacks, ordered by time and then by sequence."""

import asyncio
import math
import time
from collections.abc import Callable, Sized
from heapq import heappop, heappush


class Clock:
    """Virtual time, in seconds. It jumps to the next event, so a long wait costs nothing.

    The clock belongs to the system and not to the event loop, so a run needs no special loop.
    """

    def __init__(self) -> None:
        self.now = 0.0
        self._instants: list[float] = []
        self._due: dict[float, list[Callable[[], None]]] = {}

    def call_at(self, when: float, callback: Callable[[], None]) -> None:
        if (callbacks := self._due.get(when)) is not None:
            callbacks.append(callback)
        else:
            self._due[when] = [callback]
            heappush(self._instants, when)

    @property
    def idle(self) -> bool:
        """Whether no callback is waiting."""
        return not self._instants

    async def advance(self) -> bool:
        """Run the callbacks of the next instant. False if nothing can ever happen again."""
        return self.run()

    def run(self, most: int = 1, ready: Sized = (), backlog: Sized = ()) -> bool:
        """`advance` up to `most` times without a wait, until a task is `ready` or the `backlog` grows."""
        instants, due, before = self._instants, self._due, len(backlog)
        if not instants:
            return False
        for _ in range(most):
            when = heappop(instants)
            if when > self.now:
                self.now = when
            for callback in due.pop(when):
                callback()
            if ready or not instants or len(backlog) > before:
                break
        return True


class RealClock(Clock):
    """The same queue, paced by the wall clock. `now` lags when the process cannot keep up.

    `epoch` is the `time.time()` of instant zero. With `listening`, messages may come from outside. An
    empty queue is then no deadlock, and `now` never lags, since the outside would not wait for it.
    """

    def __init__(self, epoch: float | None = None, *, listening: bool = False) -> None:
        self._origin = time.perf_counter() - (0.0 if epoch is None else time.time() - epoch)
        self._listening = listening
        self._sleeper: asyncio.Future[None] | None = None
        self._now = 0.0
        super().__init__()

    @property
    def now(self) -> float:
        """It stands still while actors work, and runs on while the clock sleeps."""
        if self._sleeper is not None:
            self._now = max(self._now, self.read() if self._listening else min(self.read(), self._next()))
        return self._now

    @now.setter
    def now(self, when: float) -> None:
        self._now = when

    def read(self) -> float:
        """The time this instant."""
        return time.perf_counter() - self._origin

    def call_at(self, when: float, callback: Callable[[], None]) -> None:
        if self._sleeper is not None and when < self._next():
            self.wake()
        super().call_at(when, callback)

    def catch_up(self, sent: float = 0.0) -> None:
        """Call on an event from outside: moves `now` toward the wall clock and ends the wait.

        Nothing arrives before it was `sent`, so a clock that is behind that is set forward (Lamport 1978).
        """
        if (behind := sent - self.read()) > 0:
            self._origin -= behind
        self._now = max(self._now, self.read() if self._listening else min(self.read(), self._next()))
        self.wake()

    async def advance(self) -> bool:
        if not self._instants and not self._listening:
            return False
        if (wait := self._next() - self.read()) > 0:
            await self.pause(min(wait, 1.0))
        elif self._listening:
            self._now = horizon = max(self._now, self.read())
            while self._next() <= horizon:
                self.run()
        else:
            self.run()
        return True

    async def pause(self, seconds: float) -> None:
        """Sleep for this long, or until `wake`."""
        loop = asyncio.get_running_loop()
        self._sleeper, alarm = loop.create_future(), loop.call_later(seconds, self.wake)
        try:
            await self._sleeper
        finally:
            self._sleeper = None
            alarm.cancel()

    def wake(self) -> None:
        if (sleeper := self._sleeper) is not None:
            self._now, self._sleeper = self.now, None
            if not sleeper.done():
                sleeper.set_result(None)

    def _next(self) -> float:
        return self._instants[0] if self._instants else math.inf
