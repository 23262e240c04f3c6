"""Arithmetic that gives the same digits on any number of cores."""

import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import cache

import numpy as np
from threadpoolctl import ThreadpoolController

# The limit belongs to the whole process, so the first of overlapping runs sets it and the last lifts it.
_lock, _limit, _users = threading.Lock(), ExitStack(), 0


@contextmanager
def steady_arithmetic() -> Iterator[None]:
    """One BLAS thread, so that sums always round alike. Overflow gives no warning."""
    global _users
    with _lock:
        if not _users:
            _limit.enter_context(_libraries().limit(limits=1, user_api="blas"))
        _users += 1
    try:
        with np.errstate(all="ignore"):
            yield
    finally:
        with _lock:
            _users -= 1
            if not _users:
                _limit.close()


@cache
def _libraries() -> ThreadpoolController:
    import scipy.linalg  # noqa: F401 (brings its own BLAS, which must be loaded to be found)

    return ThreadpoolController()
