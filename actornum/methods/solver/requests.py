"""What a program asks of its engine. A program does no I/O: it awaits one of these, and is sent the result.

Sources and links make their requests in lock step: `Tell` meets `Hear`, `Lead` meets `Reply`,
`Offer` meets `Respond`, and each of the others meets its like.
"""

from collections.abc import Callable, Coroutine, Generator, Iterator
from dataclasses import dataclass
from typing import Any, Protocol, Self, TypeAlias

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


class Pricing(Protocol):
    """A link's whole state, as a named tuple of numbers, and its rule.

    No offer is negative, and a link that offers only zeros is idle. It must stay as it is until its
    first sum, the load, passes its capacity.
    """

    @property
    def capacity(self) -> Real: ...

    @property
    def offer(self) -> Values: ...

    def lags(self, reply: Values, echo: Values, offer: Values) -> Values:
        """What one reply adds to further sums, if it answers the earlier offer `echo`. Else zeros."""

    def advanced(self, sums: Values, lags: Values = ()) -> Self: ...

    def __iter__(self) -> Iterator[Real]: ...


@dataclass(slots=True)
class Offer(Request):
    """`count` best-effort rounds and an acknowledged one, in which each reply echoes the offer it answers.

    Before each but the very first, the state advances. The result is the state, the load, and the count run.
    """

    state: Pricing  # as the last such request left it
    count: Real


@dataclass(slots=True)
class Respond(Request):
    """The result is the route's last price, and the count that was run."""

    reply: Callable[..., Values]  # of the sums of the offers on the route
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
