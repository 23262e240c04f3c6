"""Runs a coroutine to its end from plain code, also where an event loop is running already."""

import asyncio
import contextvars
import ctypes
import signal
import threading
from collections.abc import Callable, Coroutine
from concurrent import futures
from contextlib import suppress
from typing import Any, TypeVar, cast

T = TypeVar("T")

GRACE = 0.5  # seconds that work has, after Ctrl-C, to reach a point where it can be cancelled


def block(
    work: Coroutine[Any, Any, T], make_loop: Callable[[], asyncio.AbstractEventLoop] | None = None
) -> T:
    """On Ctrl-C the coroutine is cancelled and has finished before KeyboardInterrupt is raised."""
    try:
        asyncio.get_running_loop()
    except RuntimeError:
        pass
    else:
        return _in_thread(work, make_loop)
    in_main = threading.current_thread() is threading.main_thread()
    if not in_main or signal.getsignal(signal.SIGINT) is not signal.default_int_handler:
        return _run(work, make_loop)  # Ctrl-C is not ours to handle
    return _interruptible(work, make_loop)


def _run(work: Coroutine[Any, Any, T], make_loop: Any) -> T:
    with asyncio.Runner(loop_factory=make_loop) as runner:
        return runner.run(work)


def _interruptible(work: Coroutine[Any, Any, T], make_loop: Any) -> T:
    """A first Ctrl-C only cancels the work: raised at once, it could leave the loop half made or closed."""
    pressed = False
    task: asyncio.Task[Any] | None = None

    def cancel() -> None:
        if task is not None and task.cancel():
            _interrupt_if_busy(task.get_loop(), threading.get_ident())

    def on_signal(*_: object) -> None:
        nonlocal pressed
        if pressed:
            raise KeyboardInterrupt
        pressed = True
        cancel()

    async def watched() -> T:
        nonlocal task
        task = asyncio.current_task()
        if pressed:
            cancel()
        return await work

    signal.signal(signal.SIGINT, on_signal)
    try:
        value = _run(watched(), make_loop)
    except asyncio.CancelledError:
        if not pressed:
            raise
    finally:
        signal.signal(signal.SIGINT, signal.default_int_handler)
    if pressed:
        raise KeyboardInterrupt
    return value


def _interrupt_if_busy(loop: asyncio.AbstractEventLoop, thread: int) -> None:
    """Raise KeyboardInterrupt in the loop's thread, unless the loop soon gets a turn."""
    arguments = ctypes.c_ulong(thread), ctypes.py_object(KeyboardInterrupt)
    timer = threading.Timer(
        GRACE, lambda: loop.is_running() and ctypes.pythonapi.PyThreadState_SetAsyncExc(*arguments)
    )
    timer.daemon = True
    timer.start()
    loop.call_soon_threadsafe(timer.cancel)


def _in_thread(work: Coroutine[Any, Any, T], make_loop: Any) -> T:
    started: futures.Future[tuple[asyncio.Task[Any], int]] = futures.Future()

    async def announced() -> T:
        started.set_result((cast("asyncio.Task[Any]", asyncio.current_task()), threading.get_ident()))
        return await work

    with futures.ThreadPoolExecutor(1) as pool:
        done = pool.submit(contextvars.copy_context().run, _run, announced(), make_loop)
        try:
            while not futures.wait([done], timeout=0.1).done:  # on Windows, an untimed wait ignores Ctrl-C
                pass
        except KeyboardInterrupt:
            task, thread = started.result()
            with suppress(RuntimeError):  # it has just ended
                task.get_loop().call_soon_threadsafe(task.cancel)
                _interrupt_if_busy(task.get_loop(), thread)
            raise
    return done.result()
