"""A shard in a child process: the parent's end, and the child's life."""

import asyncio
import os
import pickle
import selectors
import socket
import traceback
import weakref
from concurrent.futures import ThreadPoolExecutor

import numpy as np

from actornum.engines.udp.shard import Shard
from actornum.workers.child import Child, attend
from actornum.workers.pickling import dumps, failure, success, unsendable


class Process:
    """Dask runs it as one of its actors, so it deals in bytes."""

    def __init__(self) -> None:
        self._child, self._thread = Child(serve), ThreadPoolExecutor(1)
        self.kill = weakref.finalize(self, _kill, self._child, self._thread)

    async def pid(self) -> int:
        return self._child.process.pid

    async def resolve(self, host: str) -> str:
        """The IP address of a host name, as this machine sees it. IPv4 if it has one."""
        found = await asyncio.get_running_loop().getaddrinfo(host.strip("[]"), None, type=socket.SOCK_DGRAM)
        return str(min(found, key=lambda entry: entry[0] != socket.AF_INET)[4][0])

    async def call(self, data: bytes) -> bytes:
        return await asyncio.wrap_future(self._thread.submit(self._child.exchange, data))

    async def close(self) -> None:
        self.kill()


def _kill(child: Child, thread: ThreadPoolExecutor) -> None:
    child.kill()
    thread.shutdown(wait=False, cancel_futures=True)


def request(method: str, *arguments: object) -> bytes:
    """A call to one of the shard's methods."""
    try:
        return dumps((method, arguments))
    except Exception as error:
        raise unsendable(error, "--engine actors") from error


def serve() -> None:
    shard = Shard()
    loop = asyncio.SelectorEventLoop(selectors.SelectSelector())  # epoll rounds waits up to a millisecond

    async def answer(data: bytes) -> None:
        np.seterr(all="ignore")  # overflow is a result, as in a simulated run; the actors inherit this
        shard.asked.clear()
        reply(await _perform(shard, data))

    def on_request(data: bytes) -> None:
        shard.asked.set()
        asyncio.run_coroutine_threadsafe(answer(data), loop)

    reply = attend(on_request)
    try:
        loop.run_forever()
    except BaseException:  # such as SystemExit from a user's code
        traceback.print_exc()
    os._exit(1)


async def _perform(shard: Shard, data: bytes) -> bytes:
    try:
        try:
            method, arguments = pickle.loads(data)
        except Exception as error:
            raise unsendable(error, "--engine actors") from error
        return success(await getattr(shard, method)(*arguments))
    except Exception as error:
        return failure(error)
