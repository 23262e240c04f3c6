"""Runs a coroutine to its end from plain code, also where an event loop is running already."""

import asyncio
import contextvars
from collections.abc import Callable, Coroutine
from concurrent.futures import ThreadPoolExecutor
from typing import Any, TypeVar

T = TypeVar("T")


def block(
    work: Coroutine[Any, Any, T], make_loop: Callable[[], asyncio.AbstractEventLoop] | None = None
) -> T:
    """On Ctrl-C the coroutine is cancelled and has finished before KeyboardInterrupt is raised."""
    try:
        asyncio.get_running_loop()
    except RuntimeError:
        pass
    else:
        return _in_thread(work, (make_loop or asyncio.new_event_loop)())
    with asyncio.Runner(loop_factory=make_loop) as runner:
        return runner.run(work)


def _in_thread(work: Coroutine[Any, Any, T], loop: asyncio.AbstractEventLoop) -> T:
    task = loop.create_task(work)
    try:
        with ThreadPoolExecutor(1) as thread:
            done = thread.submit(contextvars.copy_context().run, loop.run_until_complete, task)
            try:
                return done.result()
            except KeyboardInterrupt:
                loop.call_soon_threadsafe(task.cancel)
                raise
    finally:
        loop.close()
