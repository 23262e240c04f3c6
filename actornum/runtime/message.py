"""What actors send each other."""

from typing import Any, Generic, Literal, TypeAlias, TypeVar

import msgspec

T = TypeVar("T")

# "plain" and "reliable" wake their receiver. "round" and "ack" wait until it next looks.
Kind: TypeAlias = Literal["plain", "reliable", "round", "ack"]


class Phase(Generic[T]):
    """A named stage of a protocol, with the type of its messages' bodies.

    It equals its name, so `message.phase == VOTE` does what it says.
    """

    __slots__ = ("body", "name")

    def __init__(self, name: str, body: type[T]) -> None:
        self.name = name
        self.body = body

    def __eq__(self, other: object) -> bool:
        return self.name == (other.name if isinstance(other, Phase) else other)

    def __hash__(self) -> int:
        return hash(self.name)

    def __repr__(self) -> str:
        return f"Phase({self.name!r})"


class Message(msgspec.Struct, frozen=True, gc=False, array_like=True):
    """One message. Its step, phase and round let a receiver tell stale copies and duplicates."""

    sender: str
    phase: str
    body: Any
    step: int = 0
    round: int = 0
    kind: Kind = "plain"
