"""`splitting`: the rules of `splitting_rules` in best-effort rounds, with a check of the gap now and then.

Between checks it needs no tree, no leader and no stepsize. There is no proof that it converges from any
start; the gap certifies each answer.
"""

import numpy as np

from actornum.methods.solver.programs import Check, Link, Method, Source
from actornum.methods.solver.requests import Offer, Respond
from actornum.methods.solver.schedule import Schedule
from actornum.methods.solver.splitting_rules import LinkRule, SourceRule

MOST_GROWTH = 1.05  # of a rate at a check, so that a link with more room than this has nothing to say
ROUNDING = 1e-13  # of the capacity: a smaller excess load counts as none


class SplittingSource(Source):
    async def run(self) -> None:
        await self._set_up()
        while not (await self._advance()).over:
            pass

    async def _set_up(self) -> None:
        crowding, bottleneck = await self.hear(sum, min)
        self._rule = SourceRule.on(self.utility, bottleneck, self.min_rate, self.max_rate)
        self._share = np.minimum(np.maximum(crowding**-0.5, self.min_rate), self.max_rate)
        await self.tell(self._share * self.utility.slope(self._share) / crowding)
        self._schedule = Schedule(self.plan)

    async def _advance(self) -> Check:
        """Run rounds up to the next check."""
        utility, rule = self.utility, self._rule
        for count in self._schedule.counts:
            price, done = await Respond(rule.reply, self._plan_rounds(count))
            self._note_cut(count, done)
        factor, stake = await self.hear(min, max)
        demand = self.demand(price)
        rate = self._scaled_above_minimum(np.minimum(demand, rule.top), factor)
        await self.tell(rate)
        error = 0.0
        if self.plan.refine:
            # As in newton-cg: its slope must meet its price, and its links' errors be small beside its rate.
            held = np.maximum(rate, rule.low)
            slope = utility.slope(held)
            if np.any(finite := utility.finite_slope()):
                decay = slope * utility.inverse_curvature(held)
                held = np.maximum(held, finite * np.minimum(decay, self._share))
            mismatch = abs(np.log(slope / utility.slope(np.maximum(demand, rule.low))))
            error = np.maximum(mismatch, stake / (slope * held))
        check = await self.certify(rate, price, error=error)
        self._schedule.note(self.iterations, check.gap, self.largest_error)
        return check


class SplittingLink(Link):
    async def run(self) -> None:
        await self._set_up()
        while not (await self._advance()).over:
            pass

    async def _set_up(self) -> None:
        """At first each source spends what it would at a fair share, mostly on its most crowded links."""
        crowding = (self.neighbours / self.capacity) ** 2
        await self.tell(crowding, self.capacity)
        (spending,) = await self.hear(sum)
        self._rule = LinkRule.at(self.capacity, self._first_price(crowding * spending / self.capacity))
        self._schedule = Schedule(self.plan)

    async def _advance(self) -> Check:
        for count in self._schedule.counts:
            self._rule, load, done = await Offer(self._rule, self._plan_rounds(count))
            self._note_cut(count, done)
        price, capacity = self._rule.price, self.capacity
        self.carry(np.fmax(self._rule.peak, load))
        stake = price * np.maximum(abs(load - capacity) - ROUNDING * capacity, 0.0)
        await self.tell(np.minimum(self._allowed_growth(load), MOST_GROWTH), stake)
        (load,) = await self.hear(sum)
        check = await self.certify(price, np.maximum(capacity - load, 0.0))
        self._schedule.note(self.iterations, check.gap, self.largest_error)
        return check


SPLITTING = Method("splitting", SplittingSource, SplittingLink, bounds=True, warm=True)
