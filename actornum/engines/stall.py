"""Why a run stalled: who is down, and who cannot reach whom."""

from collections import Counter
from collections.abc import Collection, Mapping, Sequence

from actornum.engines.interface import Cost
from actornum.network import Fault, Partition
from actornum.network.fault import Group
from actornum.protocols.reliable import ReliableActor


def unanswered(actors: Sequence[ReliableActor]) -> dict[str, list[str]]:
    return {actor.address: others for actor in actors if (others := actor.unanswered())}


def explain_stall(
    cost: Cost,
    symptom: str,
    down: Collection[str],
    silent: Mapping[str, list[str]],
    actors: Sequence[ReliableActor],
    faults: Sequence[Fault] = (),
) -> None:
    """Whoever gives up first is seldom next to the cause. Each actor's `silent` neighbours point at it."""
    down = sorted(down)
    broken = [(a, b) for a, others in silent.items() for b in others if a not in down and b not in down]
    # Of a broken channel's two ends, blame the one with the larger share of its channels broken.
    # Where that is a tie, blame the one that a partition which never heals names.
    sides = [Group(fault.side) for fault in faults if isinstance(fault, Partition) and fault.until is None]
    counts = Counter(end for channel in {frozenset(pair) for pair in broken} for end in channel)
    shares = {
        actor.address: (
            counts[actor.address] / len(actor.neighbours),
            counts[actor.address],
            any(side[actor.address] for side in sides),
        )
        for actor in actors
    }
    blamed = {end for pair in broken for end in pair if shares[end] == max(map(shares.__getitem__, pair))}
    cost.unreachable = [*down, *sorted(blamed)]
    causes = [f"{address} is down" for address in down] + [f"{a} cannot reach {b}" for a, b in broken]
    more = [f"and {len(causes) - 4} more"] if len(causes) > 4 else []
    cost.stall = "; ".join([*causes[:4], *more, symptom])
