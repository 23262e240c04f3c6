"""What a program asks of its engine. A program does no I/O: it awaits one of these, and is sent the result.

Sources and links make their requests in lock step: `Tell` meets `Hear`, `Lead` meets `Reply`, and
each of the others meets its like.
"""

from collections.abc import Callable, Coroutine, Generator
from dataclasses import dataclass
from typing import Any, TypeAlias

from actornum.problem.utility import Real

Values: TypeAlias = tuple[Real, ...]
Fold: TypeAlias = Callable[..., Any]  # the built-in sum, min or max


class Request:
    __slots__ = ()

    def __await__(self) -> Generator["Request", Any, Any]:
        return (yield self)


@dataclass(slots=True)
class Tell(Request):
    values: Values
    dual: bool


@dataclass(slots=True)
class Hear(Request):
    folds: tuple[Fold, ...]
    dual: bool


@dataclass(slots=True)
class Lead(Request):
    price: Real
    update: Callable[..., Real]
    count: Real


@dataclass(slots=True)
class Reply(Request):
    reply: Callable[[Real], Values]
    count: Real


@dataclass(slots=True)
class Reduce(Request):
    sums: Values
    maxima: Values


@dataclass(slots=True)
class Going(Request):
    more: Real


@dataclass(slots=True)
class Checkpoint(Request):
    value: Real  # a source's rate, or a link's price
    gap: Real
    steps: Real
    iterations: Real
    overload: Real
    diverged: Real
    last: Real
    settled: Real


class Driver:
    """Runs a program from each request to the next."""

    def __init__(self, coroutine: Coroutine[Any, Any, None]) -> None:
        self.coroutine = coroutine

    def resume(self, result: object) -> Request | None:
        """Hand the program the result of its last request, and return its next. None once it has ended."""
        try:
            request: Request = self.coroutine.send(result)
        except StopIteration:
            return None
        return request
