"""Starts the shards' processes, here or on a Dask cluster, and calls them."""

import asyncio
import contextlib
import ipaddress
from collections.abc import AsyncIterator, Awaitable, Callable
from dataclasses import dataclass
from importlib import metadata
from itertools import cycle, islice
from typing import Any, TypeVar

from actornum.engines.udp.deployment import AS_DASK, Deployment
from actornum.engines.udp.process import Process, request
from actornum.errors import InputError, quote
from actornum.workers.child import LostError
from actornum.workers.cluster import check_versions, import_dask, quiet_client, within_scheduler
from actornum.workers.pickling import outcome

T = TypeVar("T")

SILENCE = 60  # seconds without an answer, after which a worker counts as dead
CONNECT = 10  # seconds to wait for a scheduler, and then for its first worker


@dataclass
class Worker:
    name: str
    host: str  # where its shard binds
    call: Callable[[bytes], Awaitable[bytes]]
    machine: str = ""
    lost: str = ""  # how it died

    async def ask(self, method: str, *arguments: object) -> Any:
        """Call a method of its `Shard`."""
        data = request(method, *arguments)
        try:
            reply = await _unless_silent(self.call(data))
        except LostError as error:
            self.lost = f"{self.name} {error}"
            raise LostError(self.lost) from None
        return outcome(reply)


async def _unless_silent(call: Awaitable[T]) -> T:
    task = asyncio.ensure_future(call)
    try:
        for _ in range(SILENCE):  # counted, not timed: this process may be the one that was held up
            if (await asyncio.wait([task], timeout=1))[0]:
                return task.result()
    finally:
        task.cancel()
    raise LostError(f"did not answer for {SILENCE} s")


@contextlib.asynccontextmanager
async def on_this_machine(deployment: Deployment, most: int) -> AsyncIterator[list[Worker]]:
    with contextlib.ExitStack() as stack:
        workers = []
        for number in range(1, min(deployment.workers or 2, most) + 1):
            try:
                process = Process()
            except OSError as error:
                raise InputError(f"workers: cannot start process {number}: {error.strerror}") from None
            stack.callback(process.kill)
            workers.append(
                Worker(f"worker {number} (pid {await process.pid()})", deployment.bind, process.call)
            )
        yield workers


@contextlib.asynccontextmanager
async def on_cluster(deployment: Deployment, most: int) -> AsyncIterator[list[Worker]]:
    """Each process is a Dask actor. If this client vanishes, Dask drops them, which kills their children."""
    dask = import_dask()
    where = f"scheduler {quote(deployment.scheduler)}"
    async with contextlib.AsyncExitStack() as stack:
        stack.enter_context(quiet_client())
        try:
            options = {"timeout": CONNECT, "asynchronous": True, "set_as_default": False}
            client = dask.Client(deployment.scheduler, direct_to_workers=False, **options)
            stack.push_async_callback(_close, client)
            await client
        except (OSError, ValueError, TypeError, RuntimeError) as error:
            raise InputError(f"{where}: cannot connect: {error}") from None
        try:
            await client.wait_for_workers(1, timeout=CONNECT)
        except TimeoutError:
            raise InputError(f"{where}: it has no workers") from None
        versions = await client.run(metadata.version, "actornum", on_error="return")
        with within_scheduler(deployment.scheduler):
            check_versions(versions)
        # Left to itself, Dask may put several on one worker and none on another.
        places = islice(cycle(sorted(versions)), min(deployment.workers or len(versions), most))
        futures = [client.submit(Process, actor=True, pure=False, workers=[place]) for place in places]
        try:
            with client.as_current():
                actors = await _unless_silent(client.gather(futures))
                for actor in actors:
                    stack.push_async_callback(_close, actor)
                workers = [await _adopt(actor, n, deployment.bind) for n, actor in enumerate(actors, 1)]
        except Exception as error:
            raise InputError(
                f"{where}: its workers cannot start a shard; each needs a free thread, and the scheduler "
                f"this version of actornum ({type(error).__name__}: {error})"
            ) from None
        check_reach(workers)
        yield workers


async def _adopt(actor: Any, number: int, bind: str) -> Worker:
    from distributed.comm.addressing import get_address_host

    async def call(data: bytes) -> bytes:
        try:
            return bytes(await actor.call(data))
        except LostError:
            raise
        except Exception as error:
            raise LostError(f"is out of Dask's reach: {error}") from None

    address = actor._address
    machine = await actor.resolve(get_address_host(address))
    name = f"worker {number} (pid {await actor.pid()} on {address})"
    return Worker(name, machine if bind == AS_DASK else bind, call, machine)


async def _close(remote: Any) -> None:
    with contextlib.suppress(Exception):  # it is gone already, or Dask will clear it away
        await asyncio.wait_for(remote.close(), 5)


def check_reach(workers: list[Worker]) -> None:
    machines = {worker.machine for worker in workers if not _is_loopback(worker.machine)}
    if len(machines) > 1 and any(worker.host != worker.machine for worker in workers):
        raise InputError(
            f"the Dask workers are on {len(machines)} machines, which cannot share the address "
            f"{workers[0].host}; add --bind {AS_DASK} to open a UDP port on each worker's own address"
        )


def _is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"
