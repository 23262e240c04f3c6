"""What every fault has in common: an aim, a time window, and a way to act on packets."""

import math
import re
from collections.abc import Callable, Iterable, Iterator
from typing import ClassVar, NamedTuple, TypeAlias

import msgspec
import numpy as np
from numpy.typing import NDArray

from actornum.errors import InputError
from actornum.network.durations import Duration, seconds
from actornum.runtime import Message, Phase, System

Names: TypeAlias = str | tuple[str, ...]
BLOCK = 4096  # random numbers are drawn this many at a time


class Packet(NamedTuple):
    """One copy of a message, on its way to one receiver."""

    message: Message
    receiver: str
    delay: float

    def held(self, extra: float) -> "Packet":
        """This packet, `extra` seconds later. Infinity loses it."""
        return Packet(self.message, self.receiver, self.delay + extra)


Effect: TypeAlias = Callable[[Packet], Iterable[Packet]]


def _kebab(name: str) -> str:
    return re.sub(r"(?<=[a-z])(?=[A-Z])", "-", name.rpartition(".")[2]).lower()


class Fault(
    msgspec.Struct,
    frozen=True,
    kw_only=True,
    omit_defaults=True,
    repr_omit_defaults=True,
    tag_field="kind",
    tag=_kebab,
):
    """A description of a fault; subclass it and write `bind`. One object can serve many runs.

    It hits the messages that match every aim given: of a `phase`, from or to an `actor`, on a
    `channel` (sender, receiver), and sent from `start` on and before `until`.
    """

    phase: Names = ()
    actor: Names = ()
    channel: tuple[str, str] | None = None
    start: Duration = 0.0
    until: Duration | None = None

    # False promises that no message's body changes, which some checks need to know.
    alters: ClassVar[bool] = True

    def __post_init__(self) -> None:
        start, until = self.window
        if until <= start:
            raise InputError("`until` must come after `start`")

    def bind(self, system: System, random: np.random.Generator) -> Effect | None:
        """Set up for one run, and return what to do to each packet hit: yield it, none, or several."""
        return None

    def cuts(self, step: int, done: int) -> bool:
        """Whether to end a phase's best-effort rounds after `done` of them."""
        return False

    @property
    def kind(self) -> str:
        return str(self.__struct_config__.tag)

    @property
    def window(self) -> tuple[float, float]:
        return seconds(self.start), math.inf if self.until is None else seconds(self.until)

    @property
    def selective(self) -> bool:
        """Whether it is aimed by anything but the phase."""
        return bool(self.actor or self.channel) or self.window != (0.0, math.inf)

    @property
    def names(self) -> tuple[str, ...]:
        """Every name of an actor that it mentions."""
        return (*listed(self.actor), *(self.channel or ()))

    def covers(self, phase: str) -> bool:
        return not self.phase or phase in listed(self.phase)


class Blind(Fault, frozen=True):
    """A fault that holds or loses packets without looking at them, so it can be drawn in blocks."""

    alters: ClassVar[bool] = False

    def draw(self, random: np.random.Generator, count: int) -> NDArray[np.float64]:
        """The extra delay of the next `count` packets; infinity loses one."""
        raise NotImplementedError

    def bind(self, system: System, random: np.random.Generator) -> Effect:
        extra = endless(lambda: self.draw(random, BLOCK))
        return lambda packet: (packet.held(next(extra)),)


def endless(draw: Callable[[], NDArray[np.float64]]) -> Iterator[float]:
    while True:
        yield from draw().tolist()


def listed(names: Names) -> tuple[str, ...]:
    """A `Phase` may stand for its name."""
    return tuple(
        getattr(name, "name", name) for name in ((names,) if isinstance(names, str | Phase) else names)
    )


def answers_to(address: str) -> tuple[str, ...]:
    """The names by which a fault can aim at `link:a`: that, `a`, and `link:*`."""
    role, colon, name = address.partition(":")
    return (address, name, f"{role}:*") if colon else (address,)


class Group(dict[str, bool]):
    """`group[address]` says whether any of the names means that actor."""

    def __init__(self, names: Names) -> None:
        self._names = frozenset(listed(names))

    def __missing__(self, address: str) -> bool:
        return self.setdefault(address, not self._names.isdisjoint(answers_to(address)))
