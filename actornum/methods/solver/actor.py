"""The actor that runs a method's program.

Each request is one step of the actor's log of acknowledged messages. So after a crash the actor
serves the same request again and hears what it heard before, and the program goes on.
"""

import math
from collections.abc import Collection, Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from actornum.methods.addresses import link_address, links_of, source_address, sources_of
from actornum.methods.solver import requests
from actornum.methods.solver.misuse import driver_of
from actornum.methods.solver.programs import Method, Program, SolverOptions, Source, make_link, make_source
from actornum.methods.solver.requests import Driver, Fold, Request, Values
from actornum.problem import Problem
from actornum.protocols.acknowledgements import Timing
from actornum.protocols.gossip import Gossip
from actornum.protocols.rounds import Rounds
from actornum.protocols.spanning_tree import ELECT, SYNC, Numbers, SpanningTreeActor, total
from actornum.runtime import Phase

SETUP: Phase[Numbers] = Phase("setup", Numbers)  # between neighbours, outside the dual iterations
DUAL: Phase[Numbers] = Phase("dual", Numbers)
CONSENSUS: Phase[Numbers] = Phase("consensus", Numbers)  # sums, over the tree or by gossip
AGREE: Phase[Numbers] = Phase("agree", Numbers)  # after gossip: the extremes, over the tree
PHASES = (ELECT, SETUP, SYNC, DUAL, CONSENSUS, AGREE)

GOSSIP_ERROR = 1e-4  # gossip is run again, twice as long, until all estimates are this close
FIRST_GOSSIP, MOST_GOSSIP = 16, 2**14  # rounds


def gossip_settled(highest: Any, lowest: Any) -> Any:
    return np.logical_not(highest > (1 + GOSSIP_ERROR) * lowest) | (highest == np.inf)


class Checked(NamedTuple):
    """What an actor reports each time that its part has worked out the gap."""

    number: int
    value: float  # a source's rate, or a link's price
    gap: float
    steps: int
    iterations: int
    overload: float
    diverged: bool
    last: bool
    settled: bool = True
    hops: int = 0  # of every phase


class ProgramActor(SpanningTreeActor):
    # The suspended program stands for a checkpoint of its variables, written at every request.
    durable = (
        *("program", "_driver", "_request"),
        *("_gossip_rounds", "_size", "_checks", "_last_heard", "_offered"),
    )

    def __init__(self, address: str, neighbours: Sequence[str], timing: Timing, program: Program) -> None:
        super().__init__(address, neighbours, timing)
        self.program = program
        self._gossip_rounds = FIRST_GOSSIP if program.plan.gossip else 0
        self._size = 0
        self._checks = 0
        self._last_heard: dict[str, Numbers] = {}
        self._driver: Driver | None = None
        self._request: Request | None = None
        self._offered: tuple[int, Any] = -1, None  # a step, and the state whose offer it told

    async def run(self) -> None:
        with np.errstate(all="ignore"):  # an infinity or a NaN ends up in the gap, where it is judged
            if self._driver is None:
                await self.elect()
                if self._gossip_rounds:
                    self._size = round((await self.reduce(AGREE, (1.0,)))[0])
                self.next_step()
                self._driver = driver_of(self.program, self.report)
                self._request = self._driver.resume(None)
            while self._request is not None:
                self._request = self._driver.resume(await self._perform(self._request))
        await self.linger()

    async def _perform(self, request: Request) -> object:
        result: object = None
        match request:
            case requests.Going(more):
                return more
            case requests.Checkpoint(value, gap, steps, iterations, overload, diverged, last, settled):
                self._checks += 1
                numbers = float(value), float(gap), int(steps), int(iterations), float(overload)
                flags = bool(diverged), bool(last), bool(settled)
                self.report(Checked(self._checks, *numbers, *flags, self.hops.total()))
                return bool(last)
            case requests.Tell(values, dual):
                self.tell(DUAL if dual else SETUP, _plain(values))
            case requests.Hear(folds, dual):
                result = _fold((await self.hear(DUAL if dual else SETUP)).values(), folds)
            case requests.Reduce(sums, maxima):
                result = tuple(map(np.float64, await self._agree(_plain(sums), _plain(maxima))))
            case requests.Lead():
                result = await self._lead(request)
            case requests.Reply():
                result = await self._reply(request)
            case requests.Offer():
                result = await self._offer(request)
            case requests.Respond():
                result = await self._respond(request)
        self.next_step()
        return result

    async def _dual_rounds(self, count: int, *, leads: bool) -> Rounds[Numbers]:
        rounds = Rounds(self, DUAL, dict(self._last_heard), leads=leads, eager=self.timing.eager)
        await self.schedule(rounds, int(count))
        return rounds

    async def _lead(self, request: requests.Lead) -> tuple[float, Values, int]:
        price, done = request.price, 0
        if request.count > 0:
            rounds, spoken = await self._dual_rounds(request.count, leads=True), False
            while True:
                more = await rounds.turn()
                if spoken:
                    price = request.update(price, *_fold(rounds.heard.values()))
                if not more:
                    break
                rounds.say((float(price),))
                spoken = True
            done = rounds.done
        (price,) = self.tell(DUAL, (float(price),))
        self._last_heard = await self.hear(DUAL)
        return np.float64(price), _fold(self._last_heard.values()), done

    async def _reply(self, request: requests.Reply) -> object:
        done = 0
        if request.count > 0:
            rounds = await self._dual_rounds(request.count, leads=False)
            while await rounds.turn():
                rounds.say(_plain(request.reply(*_fold(rounds.heard.values()))))
            done = rounds.done
        self._last_heard = await self.hear(DUAL)
        (price,) = _fold(self._last_heard.values())
        self.tell(DUAL, _plain(request.reply(price)))
        return price, done

    async def _offer(self, request: requests.Offer) -> object:
        state, done = request.state, 0
        if self._last_heard:
            state = _advanced(state, self._last_heard.values())
        if request.count > 0:
            rounds, spoken = await self._dual_rounds(request.count, leads=True), False
            while True:
                more = await rounds.turn()
                if spoken:
                    state = _advanced(state, rounds.heard.values())
                if not more:
                    break
                rounds.say(_plain(state.offer))
                spoken = True
            done = rounds.done
        if self.step != self._offered[0]:  # after a crash, it must stand by what it has told
            self._offered = self.step, state
        state = self._offered[1]
        offer = self.tell(DUAL, _plain(state.offer))
        replies = await self.hear(DUAL)
        self._last_heard = {source: reply + offer for source, reply in replies.items()}
        return state, _fold(replies.values())[0], done

    async def _respond(self, request: requests.Respond) -> object:
        done = 0
        if request.count > 0:
            rounds = await self._dual_rounds(request.count, leads=False)
            while await rounds.turn():
                reply = _plain(request.reply(*_fold(rounds.heard.values())))
                rounds.say_each(reply + rounds.heard[link] for link in self.neighbours)
            done = rounds.done
        self._last_heard = await self.hear(DUAL)
        offers = _fold(self._last_heard.values())
        self.tell(DUAL, _plain(request.reply(*offers)))
        return offers[0], done

    async def _agree(self, sums: Numbers, maxima: Numbers) -> Numbers:
        if not self._gossip_rounds:
            folds = iter([total] * len(sums) + [_largest] * len(maxima))
            return await self.reduce(CONSENSUS, sums + maxima, lambda column: next(folds)(column))
        length, count, base = self._gossip_rounds, len(sums), 0
        while True:
            leads = isinstance(self.program, Source)
            found = []
            for term in sums:
                # Gossip cannot carry an infinity. The largest estimate, which all take, still can.
                finite = math.isfinite(term)
                gossip = Gossip(self, CONSENSUS, term if finite else 0.0, self._size, leads=leads, base=base)
                estimate = await gossip.run(length)
                base += length
                found.append(estimate if finite else math.inf)
            agreed = await self.reduce(AGREE, (*(-one for one in found), *found, *maxima), _largest)
            lowest, highest = -np.array(agreed[:count]), np.array(agreed[count : 2 * count])
            if length == MOST_GOSSIP or gossip_settled(highest, lowest).all():
                self._gossip_rounds = length
                return agreed[count:]
            length *= 2


def _advanced(state: requests.Pricing, bodies: Collection[Numbers]) -> requests.Pricing:
    """Each body is a reply, and then the offer that it answers."""
    offer = _plain(state.offer)
    cut = -len(offer)
    lags = (state.lags(body[:cut], body[cut:], offer) for body in bodies if body[cut:] != offer)
    return state.advanced(_fold(body[:cut] for body in bodies), _fold(lags))


def _plain(values: Values) -> Numbers:
    return tuple(map(float, values))


def _largest(numbers: Iterable[float]) -> float:
    """NaN has no order, so it counts as infinite: else the result would depend on who is heard first."""
    return max(math.inf if number != number else number for number in numbers)


def _fold(bodies: Iterable[Numbers], folds: Sequence[Fold] = ()) -> Values:
    """Place by place, by sum unless `folds` says otherwise. NumPy's floats overflow without raising."""
    columns = zip(*bodies, strict=True)
    if not folds:
        return tuple(np.float64(total(column)) for column in columns)
    return tuple(
        np.float64(total(column) if fold is sum else fold(column))
        for fold, column in zip(folds, columns, strict=True)
    )


def make_actors(
    part: Problem,
    method: Method,
    plan: SolverOptions,
    timing: Timing,
    start: Mapping[str, float] | None = None,
) -> list[ProgramActor]:
    """The actors of one connected part, sources first, each with its own piece of the problem."""
    actors = []
    low, high = (np.broadcast_to(bound, len(part.sources)) for bound in part.bounds)
    for i, source in enumerate(part.sources):
        links = links_of(part, i)
        sender = make_source(method, plan, len(links), part.utilities[i], (low[i], high[i]))
        actors.append(ProgramActor(source_address(source), links, timing, sender))
    for i, link in enumerate(part.links):
        sources = sources_of(part, i)
        carrier = make_link(method, plan, len(sources), part.capacity[i], (start or {}).get(link, math.nan))
        actors.append(ProgramActor(link_address(link), sources, timing, carrier))
    return actors
