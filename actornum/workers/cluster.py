"""The pool's tasks on a Dask cluster. Dask itself moves the work of a worker that dies."""

import time
import warnings
from collections.abc import Callable, Generator, Iterator
from concurrent.futures import CancelledError
from itertools import islice
from typing import Any, TypeVar

from actornum.errors import InputError, InputWarning, quote

T = TypeVar("T")

CONNECT = 10  # seconds to wait for the scheduler
RECOUNT = 5  # seconds between counts of the workers, which may come and go
BACKLOG = 3  # tasks in flight for each of their threads


def on_cluster(
    perform: Callable[[bytes], bytes], tasks: Iterator[tuple[T, bytes]], address: str
) -> Generator[tuple[T, bytes | None], None, None]:
    """Each item with its outcome, or with None if Dask gave up on it for killing workers."""
    dask = import_dask()
    try:
        client = dask.Client(address, timeout=CONNECT, set_as_default=False)
    except (OSError, ValueError, TypeError, RuntimeError) as error:
        raise InputError(f"scheduler {quote(address)}: cannot connect: {error}") from None
    try:
        with client:
            yield from _feed(dask, client, perform, tasks)
    except (OSError, CancelledError, dask.client.ClosedClientError) as error:
        raise InputError(f"scheduler {quote(address)}: the connection was lost") from error
    except ImportError as error:
        raise InputError(f"scheduler {quote(address)}: install actornum on the cluster: {error}") from None


def _feed(
    dask: Any, client: Any, perform: Callable[[bytes], bytes], tasks: Iterator[tuple[T, bytes]]
) -> Iterator[tuple[T, bytes | None]]:
    finishing = dask.as_completed(loop=client.loop)
    items: dict[str, T] = {}
    threads, counted = sum(client.nthreads().values()), time.monotonic()
    if not threads:
        warnings.warn("the scheduler has no workers; waiting for one", InputWarning, stacklevel=2)
    while True:
        if time.monotonic() - counted > RECOUNT:
            threads, counted = sum(client.nthreads().values()), time.monotonic()
        for item, task in islice(tasks, max(BACKLOG * max(threads, 1) - len(items), 0)):
            future = client.submit(perform, task, pure=False)
            items[future.key] = item
            finishing.add(future)
        if not items:
            return
        future = next(finishing)
        try:
            outcome = future.result()
        except dask.KilledWorker:
            outcome = None
        future.release()
        yield items.pop(future.key), outcome


def import_dask() -> Any:
    try:
        import distributed
    except ImportError:
        raise InputError('a scheduler needs Dask: pip install "dask[distributed]"') from None
    return distributed
