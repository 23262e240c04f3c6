"""Sums by ratio consensus that survives loss.

Each actor starts with a mass, its term, and a weight of 1. In each round it passes on most of what
it holds, in equal shares. It sends the running total of what it ever gave, so the next message
makes up for a lost one and no mass vanishes. Mass over weight tends to the mean everywhere.
"""

from typing import Any

from actornum.protocols.rounds import Rounds
from actornum.protocols.spanning_tree import Numbers, SpanningTreeActor
from actornum.runtime import Phase

# The share that an actor keeps in each round. Less mixes faster, but with none, mass that is always
# late by the same number of rounds would never meet the rest.
KEPT = 0.125


def estimate(mass: Any, weight: Any, size: Any) -> Any:
    """The sum of `size` terms, none negative, from the mass and weight that an actor holds."""
    return size * abs(mass / weight)


def portion(degree: Any) -> Any:
    """The share of what it holds that an actor gives each neighbour."""
    return (1 - KEPT) / degree


class Gossip:
    """One actor's side of one sum. `sum` is its present estimate."""

    def __init__(
        self,
        actor: SpanningTreeActor,
        phase: Phase[Numbers],
        term: float,
        size: int,
        *,
        leads: bool,
        base: int = 0,
    ) -> None:
        heard: dict[str, Numbers] = dict.fromkeys(actor.neighbours, (0.0, 0.0))
        self.rounds = Rounds(actor, phase, heard, leads=leads, base=base)
        self.sum: float = estimate(term, 1.0, size)
        self._actor = actor
        self._term = term
        self._size = size

    async def run(self, most_rounds: int) -> float:
        rounds, share, size = self.rounds, portion(len(self._actor.neighbours)), self._size
        totals = rounds.heard.values()
        mass = weight = got_mass = got_weight = gave_mass = gave_weight = 0.0
        await self._actor.schedule(rounds, most_rounds)
        while await rounds.turn():
            all_mass, all_weight = self._term, 1.0
            for more_mass, more_weight in totals:
                all_mass += more_mass
                all_weight += more_weight
            mass = KEPT * mass + (all_mass - got_mass)
            weight = KEPT * weight + (all_weight - got_weight)
            if all_weight > got_weight and weight:  # or what it holds only shrinks, toward underflow
                self.sum = estimate(mass, weight, size)
            got_mass, got_weight = all_mass, all_weight
            gave_mass += share * mass
            gave_weight += share * weight
            rounds.say((gave_mass, gave_weight))
        return self.sum
