"""Best-effort rounds, in which a missing value means the last one heard.

They keep to slots of one timeout from an agreed start. Timeouts that each actor starts by itself drift
apart, since whoever waits on a neighbour that waits on a lost message is always too early.
"""

from collections.abc import Iterable
from typing import Generic, TypeVar

from actornum.protocols.reliable import ReliableActor
from actornum.runtime import Message, Phase
from actornum.runtime.mailbox import Arrivals

T = TypeVar("T")


class Rounds(Generic[T]):
    """Best-effort rounds between two sides. In each, the side that `leads` speaks and the other replies.

        while await rounds.turn():
            rounds.say(something_from(rounds.heard))

    `heard` holds the last value from each neighbour, and starts as given. Rounds that follow others of
    the same step and phase need a `base` above their numbers, or late messages would pass for new ones.
    """

    def __init__(
        self, actor: ReliableActor, phase: Phase[T], heard: dict[str, T], *, leads: bool, base: int = 0
    ) -> None:
        self.phase = phase.name
        self.heard = heard
        self.done = 0
        self.missed = False  # whether any turn lacked a value of its own round
        self.cut = False  # whether the network ended the rounds
        self._actor = actor
        self._lag = 0 if leads else 1
        self._latest: dict[str, int] = {}  # the round of each value in `heard`
        self._base = base
        self._origin = 0.0
        self._first = self._last = 0

    def begin(self, start: float, count: int) -> None:
        """Plan up to `count` more rounds from the time `start`."""
        self._origin = start - 2 * self.done * self._actor.timing.timeout
        self._first, self._last = self.done, self.done + count
        self._latest = dict.fromkeys(self.heard, self.done)
        self._actor.acknowledger.absorb = self.absorb

    async def turn(self) -> bool:
        """Wait for this actor's next slot. False once the rounds are over."""
        actor = self._actor
        port, timeout = actor.port, actor.timing.timeout
        while True:
            done = self.done
            slot = port.mailbox.tick(self._origin + (2 * done + self._lag) * timeout)
            drift = port.drift
            while port.clock.now < (
                due := slot - port.skew if drift is None else drift.when(slot - port.skew)
            ):
                await actor.acknowledger.wait(due)
            if port.cuts(actor.address, actor.step, self.phase, done):
                self.cut = True
            elif done < self._last:
                self.done = done + 1
                # An actor that is behind skips ahead: acting again on the same values would overshoot.
                if port.clock.now >= (due + timeout if drift is None else drift.after(due, timeout)):
                    self.missed = True
                    continue
                if not self.missed and min(self._latest.values()) < done + self._lag:
                    self.missed = True
                return True
            actor.hops[self.phase] += 2 * (done - self._first)
            actor.acknowledger.absorb = None
            return False

    def say(self, body: T) -> None:
        actor = self._actor
        actor.port.send(
            Message(actor.address, self.phase, body, actor.step, self._base + self.done, "round"),
            actor.neighbours,
        )

    def say_each(self, bodies: Iterable[T]) -> None:
        """Send each neighbour a body of its own. They come in the order of `actor.neighbours`."""
        actor, turn = self._actor, self._base + self.done
        for neighbour, body in zip(actor.neighbours, bodies, strict=True):
            actor.port.send(Message(actor.address, self.phase, body, actor.step, turn, "round"), (neighbour,))

    def absorb(self, entries: Arrivals) -> Arrivals:
        """Take in the messages of these rounds, and return the others."""
        heard, latest, phase, step = self.heard, self._latest, self.phase, self._actor.step
        expected, base, others = self.done + self._lag, self._base, []
        for entry in entries:
            message = entry[1]
            if message.kind != "round" or message.phase != phase or message.step != step:
                others.append(entry)
                continue
            if (turn := message.round - base) != expected:
                self._actor.acknowledger.late += turn < expected
                self.missed |= turn > expected
            if turn > latest[sender := message.sender]:
                latest[sender] = turn
                heard[sender] = message.body
        return others
