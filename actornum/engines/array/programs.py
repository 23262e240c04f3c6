"""`solve` on arrays: one source program for all sources and one link program for all links, in lock step."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from actornum.engines.array.channels import Channels
from actornum.engines.array.network import LINKS, SOURCES, ArrayNetwork
from actornum.engines.array.offers import OfferRounds
from actornum.engines.array.sums import GossipSums, TreeSums
from actornum.engines.history import Entry
from actornum.engines.incumbent import Incumbent, worth_keeping
from actornum.engines.interface import Conditions
from actornum.methods.solver import requests
from actornum.methods.solver.actor import DUAL, SETUP
from actornum.methods.solver.misuse import InStep, driver_of, is_ours
from actornum.methods.solver.programs import Method, SolverOptions, make_link, make_source
from actornum.methods.solver.requests import Request, Values
from actornum.problem import Problem

COMPACT = 20_000  # sources from which `ByPart` saves time


async def run(
    problem: Problem,
    method: Method,
    options: SolverOptions,
    conditions: Conditions,
    incumbent: Incumbent,
    start: Mapping[str, float] | None = None,
) -> None:
    network = ArrayNetwork(problem, conditions, conditions.seed, incumbent.cost)
    # A user's program may do anything with an array, so it always gets one.
    built_in = all(is_ours(program.__module__) for program in (method.source, method.link))
    network.compact = built_in and network.count > 1 and len(problem.sources) > COMPACT
    source = make_source(
        method, options, network.degrees[SOURCES], problem.utilities.quickest, problem.bounds
    )
    prices = np.array([start.get(link, np.nan) for link in problem.links])[network.used] if start else np.nan
    link = make_link(method, options, network.degrees[LINKS], problem.capacity[network.used], prices)
    lock_step, calls, drivers = _LockStep(network, method.name, options, incumbent), InStep(), []
    try:
        for program in (source, link):
            drivers.append(driver_of(program, calls.note))
        with np.errstate(all="ignore"):  # an infinity or a NaN ends up in the gap, where it is judged
            results: tuple[Any, Any] = None, None
            while any(requests := [one.resume(result) for one, result in zip(drivers, results, strict=True)]):
                results = await lock_step.perform(*requests)
                await network.let_others_run()
    finally:
        for driver in drivers:
            driver.coroutine.close()
        network.close()


class _LockStep:
    """Serves each pair of requests as the actors of `methods.solver.actor` would."""

    def __init__(
        self, network: ArrayNetwork, name: str, options: SolverOptions, incumbent: Incumbent
    ) -> None:
        self.network, self.name, self.target, self.incumbent = network, name, options.gap, incumbent
        self.alive = network.talking
        self.best = np.full(network.count, np.inf)
        self.checks = 0
        self.offers: OfferRounds | None = None
        self.last_heard: tuple[Any, ...] = ()  # the replies and the prices, as last acknowledged
        network.elect()
        self.sums = GossipSums(network) if options.gossip else TreeSums(network)

    async def perform(self, of_sources: Request | None, of_links: Request | None) -> tuple[Any, Any]:
        network = self.network
        match of_sources, of_links:
            case requests.Tell() as tell, requests.Hear() as hear:
                return None, self.deliver(tell, hear, LINKS)
            case requests.Hear() as hear, requests.Tell() as tell:
                return self.deliver(tell, hear, SOURCES), None
            case requests.Reply() as reply, requests.Lead() as lead:
                return await self.iterate(reply, lead)
            case requests.Respond() as respond, requests.Offer() as first:
                self.offers = self.offers or OfferRounds(network, first)
                return await self.offers.perform(respond, first)
            case requests.Reduce() as one, requests.Reduce() as other:
                agreed = await self.sums.agree(one, other)
                sources, links = (tuple(network.agreed(side, each) for each in agreed) for side in (0, 1))
                return sources, links
            case requests.Going(), requests.Going(more):
                wanting = self.alive & network.by_part(LINKS, more).astype(bool)
                network.let_talk(wanting if (going := wanting.any()) else self.alive)
                return going, going
            case requests.Checkpoint() as offer, requests.Checkpoint() as check:
                self.keep(offer.value, check)
                return (over := not self.alive.any()), over
        names = [type(request).__name__ if request else "nothing" for request in (of_sources, of_links)]
        raise RuntimeError(
            f"the programs of {self.name!r} are out of step: "
            f"the sources ask for {names[0]} and the links for {names[1]}"
        )

    def deliver(self, tell: requests.Tell, hear: requests.Hear, side: int) -> Values:
        network, matrix = self.network, self.network.matrices[side]
        network.hop(DUAL.name if tell.dual else SETUP.name)
        heard = []
        for value, fold in zip(tell.values, hear.folds, strict=True):
            values = network.each(1 - side, value)
            ufunc = np.minimum if fold is min else np.maximum
            heard.append(matrix @ values if fold is sum else network.extreme(side, ufunc, values))
        return tuple(heard)

    async def iterate(self, reply: requests.Reply, lead: requests.Lead) -> tuple[Any, Any]:
        network, (routes, routing) = self.network, self.network.matrices
        prices, counts = network.each(LINKS, lead.price), network.by_part(LINKS, lead.count)

        def replies(route_prices: Any) -> Any:
            return np.array([network.each(SOURCES, value) for value in reply.reply(route_prices)]).T

        if (counts * network.talking).any():
            up, down = (
                Channels(network, DUAL.name, *way)
                for way in zip((LINKS, SOURCES), self.last_heard, strict=True)
            )
            async for parts in network.rounds(DUAL.name, counts):
                sums = up.carry(replies(down.carry(prices[:, None])[:, 0]))
                prices = np.where(network.spread(LINKS, parts), lead.update(prices, *sums.T), prices)
        network.hop(DUAL.name)
        network.hop(DUAL.name)
        route_prices = routes @ prices
        self.last_heard = replies(route_prices), prices[:, None]
        done = np.minimum(counts, network.most_rounds(DUAL.name))
        sums = tuple((routing @ self.last_heard[0]).T)
        return (route_prices, network.agreed(SOURCES, done)), (prices, sums, network.agreed(LINKS, done))

    def keep(self, rates: Any, check: requests.Checkpoint) -> None:
        """As `lab.solve.on_actors` does, for all parts at once."""
        network, incumbent, alive, target = self.network, self.incumbent, self.network.talking, self.target
        gap, steps, iterations, diverged, last = (
            network.by_part(LINKS, each)
            for each in (check.gap, check.steps, check.iterations, check.diverged, check.last)
        )
        kept = alive & worth_keeping(gap, self.best, target, diverged)
        self.best = np.where(kept, gap, self.best)
        prices = incumbent.prices.copy()
        prices[network.used] = np.where(network.spread(LINKS, kept), check.value, prices[network.used])
        rates = np.where(network.spread(SOURCES, kept), rates, incumbent.rates)
        incumbent.rates, incumbent.prices = rates, prices  # at once, since Ctrl-C may come at any time
        incumbent.overload = max(
            incumbent.overload, float(np.where(network.spread(LINKS, alive), check.overload, 0.0).max())
        )
        incumbent.steps = max(incumbent.steps, int(steps[alive].max()))
        incumbent.diverged |= bool((alive & diverged).any())
        incumbent.capped |= bool((alive & last & (self.best > target)).any())
        incumbent.unsettled |= bool((alive & last & ~network.by_part(LINKS, check.settled)).any())
        rounds = (int(np.max(sum(network.hops.values()))) + 1) // 2
        incumbent.checked(self.checks, Entry(int(iterations[alive].max()), rounds, float(gap[alive].max())))
        self.checks += 1
        self.alive = self.alive & ~(alive & last)
        network.let_talk(alive & ~last)
