"""Maps a function over items, on child processes or on a Dask cluster."""

import os
import pickle
import threading
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from contextlib import closing
from itertools import islice
from queue import SimpleQueue
from typing import TypeVar

from actornum.errors import InputError, quote
from actornum.workers.child import Child, LostError, attend, cores
from actornum.workers.pickling import dumps, failure, outcome, success, unsendable

T = TypeVar("T")
R = TypeVar("R")

MOST_JOBS = 1024
ATTEMPTS = 3  # an item that outlives this many workers is taken to be what kills them

Outcomes = Generator[tuple[T, bytes | None], None, None]  # None: its workers died


def imap(
    function: Callable[[T], R],
    items: Iterable[T],
    jobs: int | None = None,
    scheduler: str | None = None,
    *,
    lost: Callable[[T], R] | None = None,
) -> Generator[R, None, None]:
    """`function(item)` for each item, in the order in which they finish.

    Items are drawn only as workers need them. They, the results and `function` must pickle; a script's or
    a plugin's own code is sent along. `jobs` defaults to all cores, and 1 works in
    this process. What `function` raises is raised here. An item whose worker dies is tried again,
    and if that keeps happening its result is `lost(item)`. Closing the generator stops the workers.
    """
    check(jobs, scheduler)
    jobs = jobs or cores()
    if scheduler is None and jobs == 1:
        yield from map(function, items)
        return
    tasks = ((item, _pickled(function, item)) for item in items)
    if scheduler is None:
        outcomes = _on_processes(tasks, jobs)
    else:
        from actornum.workers.cluster import on_cluster

        outcomes = on_cluster(_perform, tasks, scheduler)
    with closing(outcomes):
        for item, reply in outcomes:
            if reply is None and lost is None:
                raise InputError("a worker died each time that it tried one task; is there enough memory?")
            yield outcome(reply) if reply is not None else lost(item)  # type: ignore[misc]


def _pickled(*task: object) -> bytes:
    try:
        return dumps(task)
    except Exception as error:
        raise unsendable(error, "--jobs 1") from error


def check(jobs: int | None, scheduler: str | None) -> None:
    if jobs is not None and (type(jobs) is not int or not 1 <= jobs <= MOST_JOBS):
        raise InputError(f"jobs must be a whole number from 1 to {MOST_JOBS}, not {quote(jobs)}")
    if scheduler is not None and not (isinstance(scheduler, str) and scheduler.strip()):
        raise InputError(f"scheduler must be an address such as tcp://127.0.0.1:8786, not {quote(scheduler)}")


_one_at_a_time = threading.Lock()  # the BLAS limit and the warning filters belong to the whole process


def _perform(task: bytes) -> bytes:
    with _one_at_a_time:
        try:
            try:
                function, item = pickle.loads(task)
            except Exception as error:
                raise unsendable(error, "--jobs 1") from error
            return success(function(item))
        except Exception as error:
            return failure(error)


class _Worker:
    """A child process, started on first use and again after it dies."""

    def __init__(self) -> None:
        self._process: Child | None = None
        self._lock = threading.Lock()
        self._closed = False

    def perform(self, task: bytes) -> bytes | None:
        for _ in range(ATTEMPTS):
            with self._lock:
                if self._closed:
                    break
                process = self._process = self._process or Child(serve)
            try:
                return process.exchange(task)
            except LostError:
                self.stop()
        return None

    def stop(self, *, for_good: bool = False) -> None:
        with self._lock:
            process, self._process = self._process, None
            self._closed |= for_good
        if process:
            process.kill()


def _on_processes(tasks: Iterator[tuple[T, bytes]], jobs: int) -> Outcomes[T]:
    workers = [_Worker() for _ in range(jobs)]
    idle: SimpleQueue[_Worker] = SimpleQueue()
    for worker in workers:
        idle.put(worker)

    def perform(item: T, task: bytes) -> tuple[T, bytes | None]:
        worker = idle.get()
        try:
            return item, worker.perform(task)
        finally:
            idle.put(worker)

    pending: set[Future[tuple[T, bytes | None]]] = set()
    with ThreadPoolExecutor(jobs) as threads:
        try:
            # Twice the workers, so that none waits while the caller deals with a result.
            while pending := pending | {
                threads.submit(perform, *task) for task in islice(tasks, 2 * jobs - len(pending))
            }:
                done, pending = wait(
                    pending, 0.2, FIRST_COMPLETED
                )  # on Windows, an untimed wait ignores Ctrl-C
                for future in done:
                    yield future.result()
        finally:
            for worker in workers:
                worker.stop(for_good=True)


def serve() -> None:
    tasks: SimpleQueue[bytes] = SimpleQueue()
    reply = attend(tasks.put)
    try:
        while True:
            reply(_perform(tasks.get()))
    finally:
        os._exit(1)
