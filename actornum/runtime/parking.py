"""Where a task waits for the clock or for a message.

It follows asyncio's protocol for future-like objects (see `asyncio.isfuture`), and can be used again
for every wait. A real future would cost an object and a trip through the loop's queue each time,
which is a quarter of a simulation's work.
"""

import asyncio
from collections.abc import Generator
from contextvars import Context
from typing import Any

from actornum.runtime.tasks import Tasks, current_life


class Parking:
    __slots__ = ("_asyncio_future_blocking", "_cancelled", "_context", "_loop", "_tasks", "_wake", "leaving")

    def __init__(self, tasks: Tasks) -> None:
        self.leaving = False  # whether the loop is about to run the task
        self._asyncio_future_blocking = False
        self._loop = asyncio.get_running_loop()
        self._tasks = tasks
        self._wake: Any = None  # a method of the waiting task
        self._cancelled: asyncio.CancelledError | None = None

    def __await__(self) -> Generator[Any, None, None]:
        self._asyncio_future_blocking = True
        return iter((self,))  # type: ignore[return-value]  # any iterator serves, and this one is cheap

    def resume(self) -> None:
        """Run the waiting task until it next waits. Call this from the loop, not from a task."""
        if (wake := self._wake) is not None:
            self._wake, self.leaving = None, False
            self._tasks.awake.add(wake.__self__)
            self._context.run(wake, self)

    def resume_soon(self) -> None:
        if self._wake is not None:
            self.leaving = True
            self._tasks.awake.add(self._wake.__self__)
            self._loop.call_soon(self.resume)

    def add_done_callback(self, wake: Any, *, context: Context) -> None:
        self._wake, self._context = wake, context
        task, tasks = wake.__self__, self._tasks
        if task not in tasks.owners:  # it was made with `asyncio.Task`, which asks no task factory
            tasks.adopt(task, context.get(current_life))
        tasks.awake.discard(task)

    def result(self) -> None:
        if (cancelled := self._cancelled) is not None:
            self._cancelled = None
            raise cancelled

    def cancel(self, msg: object = None) -> bool:
        self._cancelled = asyncio.CancelledError() if msg is None else asyncio.CancelledError(msg)
        self.resume_soon()
        return True
