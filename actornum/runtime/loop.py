"""The event loop of `simulate`. Its timers are the system's, and it knows when a thread is at work."""

import asyncio
import math
import sys
import threading
from collections import deque
from collections.abc import Callable
from contextvars import Context
from typing import Any

from actornum.runtime.clock import Clock
from actornum.runtime.tasks import Life, current_life


class VirtualLoop(asyncio.SelectorEventLoop):
    _ready: deque[asyncio.Handle]

    def __init__(self, clock: Clock) -> None:
        self.clock = clock
        self.in_threads: dict[asyncio.Future[Any], Life | None] = {}  # work that holds time still
        self._jobs: deque[tuple[asyncio.Future[Any], asyncio.Future[Any]]] = deque()
        self._threads_before = {*threading.enumerate()}
        self._closing_generators = False
        super().__init__()

    def time(self) -> float:
        life = current_life.get()
        return life.drift.reading(self.clock.now) if life and life.drift else self.clock.now

    def call_at(  # type: ignore[override]
        self, when: float, callback: Callable[..., object], *args: Any, context: Context | None = None
    ) -> asyncio.TimerHandle:
        timer = asyncio.TimerHandle(when, callback, args, self, context)
        if self._closing_generators:
            self._ready.append(timer)
        elif when < math.inf:
            if (life := current_life.get()) and life.drift:
                when = life.drift.when(when)
            self.clock.call_at(when, lambda: None if timer.cancelled() else self._ready.append(timer))
        return timer

    def create_future(self) -> asyncio.Future[Any]:
        future = super().create_future()
        # Every wait for an executor passes through `wrap_future`, which tells the loop in no other way.
        if sys._getframe(1).f_code is asyncio.wrap_future.__code__:
            self._hold_time_for(future)
        return future

    def run_in_executor(self, executor: Any, func: Any, *args: Any) -> asyncio.Future[Any]:  # type: ignore[override]
        job, result = super().run_in_executor(executor, func, *args), self.create_future()
        result.add_done_callback(lambda _: job.cancel())
        self._jobs.append((job, result))
        self._hold_time_for(result)
        return result

    async def shutdown_asyncgens(self) -> None:
        """The clock has stopped by now, so a generator that sleeps as it closes is woken at once."""
        self._closing_generators = True
        try:
            await super().shutdown_asyncgens()
        finally:
            self._closing_generators = False

    def hand_over(self) -> bool:
        """Give the oldest job's result to its task, if it is there. So a race of threads decides nothing."""
        if not self._jobs or not self._jobs[0][0].done():
            return False
        job, result = self._jobs.popleft()
        if job.cancelled() or result.cancelled():
            result.cancel()
        elif error := job.exception():
            result.set_exception(error)
        else:
            result.set_result(job.result())
        return True

    def open_to_the_outside(self) -> bool:
        """Whether a socket, a pipe, or a thread that began during the run may yet wake a task."""
        new = {*threading.enumerate()} - self._threads_before - {threading.current_thread()}
        if any(map(_may_call_back, new)):
            return True
        return bool(self._ready) or len(self._selector.get_map()) > 1  # type: ignore[attr-defined]  # one is the loop's

    def _hold_time_for(self, future: asyncio.Future[Any]) -> None:
        self.in_threads[future] = current_life.get()
        future.add_done_callback(self.in_threads.pop)


def _may_call_back(thread: threading.Thread) -> bool:
    """An executor's idle threads and most daemons never do. asyncio awaits a subprocess in a daemon."""
    return "waitpid" in thread.name or not (
        thread.daemon or thread.name.startswith(("asyncio_", "ThreadPoolExecutor"))
    )
