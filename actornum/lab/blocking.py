"""Runs a job from plain code: to its end or to Ctrl-C, and with arithmetic that is the same everywhere."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any

import numpy as np
from threadpoolctl import ThreadpoolController

from actornum.runtime.blocking import block as block


class Interrupted(KeyboardInterrupt):
    """Ctrl-C. `result` holds what was computed until then."""

    def __init__(self, result: Any) -> None:
        super().__init__()
        self.result = result


@contextmanager
def steady_arithmetic() -> Iterator[None]:
    """One BLAS thread, so that sums round alike on any number of cores. Overflow gives no warning."""
    with _libraries().limit(limits=1, user_api="blas"), np.errstate(all="ignore"):
        yield


@cache
def _libraries() -> ThreadpoolController:
    import scipy.linalg  # noqa: F401 (brings its own BLAS, which must be loaded to be found)

    return ThreadpoolController()
