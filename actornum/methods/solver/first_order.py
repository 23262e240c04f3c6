"""The paper's rivals. Each source sends at its demand, and each link moves its price by its excess load.

`subgradient` (Low and Lapsley) has one stepsize for all links. `diagonal` (Athuraliya and Low) divides
it at each link by that link's entry on the diagonal of the dual Hessian, Σ 1/|U''|.

With ᾱᵢ the largest 1/|Uᵢ''| that source i can meet, the dual Hessian is at most diag(K), where
Kₗ = Σ_{i∈S(l)} |L(i)|·ᾱᵢ. So without faults any step under 2/Kₗ lowers the dual function. The safe
`diagonal` floors its scaling to keep just that. The safe `subgradient` is under 2/(ᾱ·L̄·S̄), with the
largest ᾱᵢ, the longest route and the most sources on a link.
"""

from typing import ClassVar

import numpy as np

from actornum.methods.solver.programs import Check, Link, Method, Program, Source
from actornum.methods.solver.requests import Values
from actornum.methods.solver.splitting_rules import SourceRule
from actornum.problem.utility import Real

SAFE = 1.99


def safe_stepsize(flat: Real, longest: Real, busiest: Real) -> Real:
    """Of `subgradient`, from ᾱ, L̄ and S̄."""
    return SAFE / (flat * longest * busiest)


def scaled_stepsize(gamma: Real, inverses: Real, longest: Real, bound: Real) -> Real:
    """Of `diagonal`, from the γ that was asked for, the sum of its sources' 1/|U''|, L̄ and Kₗ."""
    if gamma == "safe":
        return 1 / np.maximum(inverses, bound / SAFE)
    # The Hessian is at most L̄ times its diagonal, so 1/L̄ is stable near the optimum.
    return (gamma or 1 / longest) / inverses


def flattest(rule: SourceRule) -> Real:
    """A source's ᾱᵢ. The built-in utilities are flattest at the top. A user's own is sampled."""
    return np.max([-1 / rule.utility.curvature(rule.top / 2**halvings) for halvings in range(8)], axis=0)


def reply(rule: SourceRule, price: Real, *, scaled: bool) -> Values:
    """A source's rate at this route price, and for `diagonal` its 1/|U''|."""
    rate = np.minimum(np.maximum(rule.utility.demand(price), rule.min_rate), rule.top)
    return (rate, -1 / rule.utility.curvature(np.maximum(rate, rule.low))) if scaled else (rate,)


def next_price(price: Real, stepsize: Real, load: Real, capacity: Real) -> Real:
    """A link's step. For `diagonal`, the stepsize is γ over the sum of its sources' 1/|U''|."""
    return np.maximum(price + stepsize * (load - capacity), 0.0)


class _Schedule:
    """When to certify next. A check costs several rounds, so it is put where the gap should be reached."""

    def __init__(self, program: Program) -> None:
        self._program = program
        self._gap: Real = np.inf
        self._at: Real = 0

    def wait(self, check: Check) -> Real:
        """The best-effort rounds to run before the next check."""
        plan, done = self._program.plan, self._program.iterations
        needed = (done - self._at) * np.log(check.gap / plan.gap) / np.log(self._gap / check.gap)
        needed = np.where((check.gap < self._gap) & (self._gap < np.inf), needed, done / 4)
        self._gap, self._at = check.gap, done
        wait = np.floor(np.clip(needed, done / 32, 2 + done / 2))
        return np.clip(plan.max_iterations - done - 1, 0, wait).astype(int)


class _Source(Source):
    scaled: ClassVar[bool] = False

    async def run(self) -> None:
        utility = self.utility
        share, bottleneck = await self.hear(min, min)
        self._rule = SourceRule.on(utility, bottleneck, self.min_rate, self.max_rate)
        flat = flattest(self._rule)
        await self.tell(share * utility.slope(share) / self.neighbours, self.neighbours * flat)
        await self.reduce(maxima=(flat, self.neighbours, 0.0))
        schedule, count = _Schedule(self), 0
        while True:
            price = await self.iterate(self._reply, count)
            check = await self.certify(await self.rescale(self._reply(price)[0]), price)
            if check.over:
                return
            count = schedule.wait(check)

    def _reply(self, price: Real) -> Values:
        return reply(self._rule, price, scaled=self.scaled)


class _Link(Link):
    async def run(self) -> None:
        await self.tell(self.capacity / (self.neighbours + 1), self.capacity)
        spending, self._bound = await self.hear(sum, sum)
        flat, self._longest, busiest = await self.reduce(maxima=(0.0, 0.0, self.neighbours))
        self._safe = safe_stepsize(flat, self._longest, busiest)
        # The first price is that at which what the sources spend at their fair shares fills the link.
        price, schedule, count = self._first_price(spending / self.capacity), _Schedule(self), 0
        while True:
            price, sums = await self.iterate(price, self._update, count)
            check = await self.certify(price, await self.rescale(sums[0]))
            if check.over:
                return
            price, count = self._update(price, *sums), schedule.wait(check)

    def _update(self, price: Real, load: Real, *diagonal: Real) -> Real:
        self.carry(load)
        return next_price(price, self._stepsize(*diagonal), load, self.capacity)

    def _stepsize(self, *diagonal: Real) -> Real:
        gamma = self.plan.stepsize
        return self._safe if gamma is None or gamma == "safe" else gamma


class _ScaledSource(_Source):
    scaled = True


class _ScaledLink(_Link):
    def _stepsize(self, *diagonal: Real) -> Real:
        return scaled_stepsize(self.plan.stepsize, diagonal[0], self._longest, self._bound)


SUBGRADIENT = Method("subgradient", _Source, _Link, bounds=True, warm=True)
DIAGONAL = Method("diagonal", _ScaledSource, _ScaledLink, bounds=True, warm=True)
