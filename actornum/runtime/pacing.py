"""When time may move on: once no task has anything left to do at the present instant.

How that is known depends on the clock and the loop, so there are three kinds of pacing.
"""

import asyncio
import time
from collections.abc import Collection, Iterable
from typing import Any

from actornum.runtime.clock import Clock, RealClock
from actornum.runtime.joins import Joins, awaited_by, describe
from actornum.runtime.loop import VirtualLoop
from actornum.runtime.parking import Parking
from actornum.runtime.tasks import Life, Task, Tasks, current_life, log

LONG = 2.0  # real seconds: a wait that holds time still for longer is reported, and a clean-up is cut short
_POLL = 0.001


class Pacing:
    """Virtual time on any loop. It stands still while a task waits for something outside the system."""

    advice = "; under actornum.runtime.simulate, asyncio's own waits take virtual time"

    def __init__(self, tasks: Tasks, clock: Clock) -> None:
        self.tasks, self.clock = tasks, clock
        self.loop = asyncio.get_running_loop()
        self.backlog: Collection[object] | None = getattr(self.loop, "_ready", None)  # the loop's own queue
        self.holding: Collection[object] = tasks.awake  # while it is empty, nothing holds time still
        self.failed = False  # set by the system, to end any wait
        self._joined: dict[Task, object] = {}  # each task's future, for those that join others
        self._reported: set[str] = set()

    @property
    def real_timers(self) -> Collection[asyncio.TimerHandle]:
        return getattr(self.loop, "_scheduled", ())

    async def settle(self) -> None:
        """Return when time may move on."""
        # The news of a task's end may take two turns of the loop to reach the task that joins it.
        calm = 0 if self.tasks.awake or self.backlog or (self.backlog is None and self._joined) else 2
        since = time.monotonic()
        while calm < 2 and not self.failed:
            await self._turn()
            holders = self._holders()
            calm = 0 if holders else calm + 1
            self._report_if_long(since, holders)
            if holders and not any(map(_runnable, holders)):
                await asyncio.sleep(_POLL)
        for life in self._lives_with_real_timers():
            self._report(
                life, "has an asyncio timeout, which counts real seconds while virtual time moves on"
            )

    async def await_the_outside(self) -> bool:
        """With no timer left, wait a little for whatever else may wake a task. False if nothing can."""
        return False

    async def finish(self) -> None:
        """End the cancelled tasks. One that cleans up in real time is given some."""
        deadline = time.monotonic() + LONG
        await asyncio.sleep(0)
        while time.monotonic() < deadline and (holders := self._holders()):  # noqa: ASYNC110
            await asyncio.sleep(0 if any(map(_runnable, holders)) else _POLL)
        await self.tasks.bury()

    def other_waits(self, life: Life) -> tuple[list[str], bool]:
        """What an actor's tasks wait for outside the system, and whether any waits inside it."""
        joins = Joins(self.tasks.owners)
        inside = [task for task in life.tasks if isinstance(awaited_by(task), Parking)]
        outside = (task for task in life.tasks if task not in inside and awaited_by(task) not in joins)
        return list(dict.fromkeys(map(describe, outside))), bool(inside)

    async def _turn(self) -> None:
        await asyncio.sleep(0)
        if self.tasks.dying:
            await self.tasks.bury()

    def _holders(self) -> list[Task]:
        """The tasks that can run, or that wait for something outside the system."""
        tasks, holders = self.tasks, []
        near: dict[Life, Joins] = {}
        far = Joins(tasks.owners)
        for task in list(tasks.awake):
            life, future = tasks.owners.get(task), awaited_by(task)
            if life is not None and _runnable(task):
                holders.append(task)
            elif life is None or isinstance(future, Parking):
                tasks.awake.remove(task)
            elif future in near.setdefault(life, Joins(life.tasks)):
                self._set_aside(task, future, life)
            elif future not in far:
                holders.append(task)
        return holders

    def _set_aside(self, task: Task, future: Any, life: Life) -> None:
        """A task that joins others needs no look until its wait is over, or one of them ends."""

        def bring_back(_: object) -> None:
            self._joined.pop(task, None)
            self.tasks.awake.add(task)

        self.tasks.awake.remove(task)
        life.joining.add(task)
        if self._joined.get(task) is not future:
            self._joined[task] = future
            future.add_done_callback(bring_back)

    def _report_if_long(self, since: float, holders: Iterable[Task]) -> None:
        if time.monotonic() > since + LONG:
            for task in holders:
                if (life := self.tasks.owners.get(task)) and not task.done():
                    self._report(
                        life, f"holds virtual time still: it has awaited {describe(task)} for {LONG:g} s"
                    )

    def _lives_with_real_timers(self) -> list[Life]:
        timers: list[Any] = [timer for timer in self.real_timers if not timer.cancelled()]
        lives = (timer._context.get(current_life) for timer in timers)
        return [life for life in lives if life and life.registry is self.tasks and not life.over]

    def _report(self, life: Life, what: str) -> None:
        if (text := f"actor {life.address} {what}{self.advice}") not in self._reported:
            self._reported.add(text)
            log.warning(text, extra={"actor": life.address, "time": self.clock.now})


class RealPacing(Pacing):
    """Real time waits for nobody."""

    clock: RealClock

    async def settle(self) -> None:
        for _ in range(20):  # so that a clock that lags lets tasks act in the order of their times
            if not (self.tasks.awake and any(map(_runnable, self._holders()))):
                return
            await self._turn()

    async def await_the_outside(self) -> bool:
        for _ in range(3):
            await self._turn()
            if (holders := self._holders()) or self._lives_with_real_timers():
                await self.clock.pause(0.0 if any(map(_runnable, holders)) else 0.02)
                return True
        return False


class SimulatedPacing(Pacing):
    """On the loop of `simulate`, time moves on when the loop has nothing to run and no thread is at work."""

    advice = ""
    loop: VirtualLoop

    def __init__(self, tasks: Tasks, clock: Clock) -> None:
        super().__init__(tasks, clock)
        self.holding = self.loop.in_threads
        self._stuck_since: tuple[float, float] | None = None  # virtual and real time

    async def settle(self) -> None:
        loop, since = self.loop, time.monotonic()
        while (self.backlog or loop.in_threads or self.tasks.dying) and not self.failed:
            if not self.backlog and loop.in_threads and not loop.hand_over():
                time.sleep(_POLL / 4)  # noqa: ASYNC251 (this loop's own sleep would take no real time)
            await self._turn()
            self._report_if_long(since, filter(self._holds, self.tasks.awake))

    async def await_the_outside(self) -> bool:
        if not self.loop.open_to_the_outside():
            return False
        if self._stuck_since is None or self._stuck_since[0] != self.clock.now:
            self._stuck_since = self.clock.now, time.monotonic()
        self._report_if_long(self._stuck_since[1], self._holders())
        time.sleep(_POLL)  # noqa: ASYNC251
        return True

    async def finish(self) -> None:
        await self.tasks.bury()

    def _holds(self, task: Task) -> bool:
        return _runnable(task) or awaited_by(task) in self.loop.in_threads


def pacing_for(tasks: Tasks, clock: Clock) -> Pacing:
    loop = asyncio.get_running_loop()
    if isinstance(clock, RealClock):
        return RealPacing(tasks, clock)
    simulated = isinstance(loop, VirtualLoop) and loop.clock is clock
    return (SimulatedPacing if simulated else Pacing)(tasks, clock)


def _runnable(task: Task) -> bool:
    future = awaited_by(task)
    return future is None or (future.leaving if isinstance(future, Parking) else bool(future.done()))
