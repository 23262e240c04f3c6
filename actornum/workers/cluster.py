"""The pool's tasks on a Dask cluster. Dask itself moves the work of a worker that dies."""

import logging
import math
import time
import warnings
from collections.abc import Callable, Generator, Iterator, Mapping
from concurrent.futures import CancelledError
from contextlib import contextmanager
from functools import partial
from importlib import metadata
from itertools import islice
from queue import Empty, SimpleQueue
from typing import Any, TypeVar

from actornum.errors import InputError, InputWarning, printable, quote

T = TypeVar("T")

CONNECT = 10  # seconds to wait for the scheduler
RECOUNT = 2  # seconds between counts of the workers, which may come and go
BACKLOG = 3  # tasks in flight for each of their threads


def on_cluster(
    perform: Callable[[bytes], bytes], tasks: Iterator[tuple[T, bytes]], address: str
) -> Generator[tuple[T, bytes | None], None, None]:
    """Each item with its outcome, or with None if Dask gave up on it for killing workers."""
    dask = import_dask()
    with within_scheduler(address), quiet_client():
        try:
            client = dask.Client(address, timeout=CONNECT, set_as_default=False)
        except (OSError, ValueError, TypeError, RuntimeError) as error:
            raise InputError(f"cannot connect: {error}") from None
        with client:
            try:
                check_versions(client.run(metadata.version, "actornum", on_error="return"))
                yield from _feed(
                    dask, client, partial(_as_version, metadata.version("actornum"), perform), tasks
                )
            except ImportError as error:
                raise InputError(f"install this version of actornum on the cluster: {error}") from None
            except Exception as error:  # which one a lost connection raises differs between releases of Dask
                if client.status == "running" and not isinstance(error, OSError | CancelledError):
                    raise
                raise InputError("the connection was lost") from None


def _feed(
    dask: Any, client: Any, perform: Callable[[bytes], bytes], tasks: Iterator[tuple[T, bytes]]
) -> Iterator[tuple[T, bytes | None]]:
    finished: SimpleQueue[Any] = SimpleQueue()
    items: dict[str, tuple[T, Any]] = {}  # each with its future, which must be kept alive
    threads, counted = 1, -math.inf
    while True:
        if client.status != "running":
            raise ConnectionError
        if time.monotonic() - counted > RECOUNT:
            before, threads, counted = threads, sum(client.nthreads().values()), time.monotonic()
            if before and not threads:
                text = "all workers have left" if items else "the scheduler has no workers"
                warnings.warn(f"{text}; waiting for one", InputWarning, stacklevel=2)
        for item, task in islice(tasks, max(BACKLOG * max(threads, 1) - len(items), 0)):
            future = client.submit(perform, task, pure=False)
            items[future.key] = item, future
            future.add_done_callback(finished.put)
        if not items:
            return
        try:
            future = finished.get(timeout=0.2)
            reply = future.result(timeout=max(RECOUNT, 1))
        except Empty:
            continue
        except TimeoutError:  # its result left with a worker, and Dask has to work it out again
            finished.put(future)
            continue
        except dask.KilledWorker:
            reply = None
        future.release()
        yield items.pop(future.key)[0], reply


def check_versions(found: Mapping[str, object]) -> None:
    """Refuse workers with another version, given each one's. Their results would differ without a sign."""
    ours = metadata.version("actornum")
    for worker, theirs in found.items():
        if theirs != ours:
            has = f"actornum {printable(theirs)}" if isinstance(theirs, str) else "no actornum"
            raise InputError(f"worker {worker} has {has}, and this is {ours}; install the same version there")


def _as_version(version: str, perform: Callable[[bytes], bytes], task: bytes) -> bytes:
    """For a worker that joins after the others were checked."""
    if (theirs := metadata.version("actornum")) != version:
        raise InputError(
            f"a worker has actornum {theirs}, and this is {version}; install the same version there"
        )
    return perform(task)


@contextmanager
def within_scheduler(address: str | None) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"scheduler {quote(address)}: {error}") from None


@contextmanager
def quiet_client() -> Iterator[None]:
    """Dask logs a traceback when it loses its scheduler, which is reported here in one line."""
    loggers = [
        logging.getLogger(name) for name in ("distributed", "distributed.client", "tornado.application")
    ]
    levels = [logger.level for logger in loggers]
    for logger in loggers:
        logger.setLevel(logging.CRITICAL + 1)
    try:
        yield
    finally:
        for logger, level in zip(loggers, levels, strict=True):
            logger.setLevel(level)


def import_dask() -> Any:
    try:
        import distributed
    except ImportError:
        raise InputError('a scheduler needs Dask: pip install "dask[distributed]"') from None
    return distributed
