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
from actornum.problem.utility import Real

SAFE = 1.99
# A source sends at most this much of its route's least capacity. At 1, a lone source would never
# overload its link, whose price would then not rise to where it certifies anything.
HEADROOM = 1.1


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
        self._top = HEADROOM * bottleneck
        # The built-in utilities are flattest at the top. A user's own is sampled.
        flat = np.max([-1 / utility.curvature(self._top / 2**halvings) for halvings in range(8)], axis=0)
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
        rate = np.minimum(self.utility.demand(price), self._top)
        if not self.scaled:
            return (rate,)
        return rate, -1 / self.utility.curvature(np.maximum(rate, 1e-30 * self._top))


class _Link(Link):
    async def run(self) -> None:
        await self.tell(self.capacity / (self.neighbours + 1), self.capacity)
        spending, self._bound = await self.hear(sum, sum)
        flat, self._longest, busiest = await self.reduce(maxima=(0.0, 0.0, self.neighbours))
        self._safe = SAFE / (flat * self._longest * busiest)
        # A warm start: the price at which what the sources spend at their fair shares fills the link.
        price, schedule, count = spending / self.capacity, _Schedule(self), 0
        while True:
            price, sums = await self.iterate(price, self._update, count)
            check = await self.certify(price, await self.rescale(sums[0]))
            if check.over:
                return
            price, count = self._update(price, *sums), schedule.wait(check)

    def _update(self, price: Real, load: Real, *diagonal: Real) -> Real:
        self.carry(load)
        return np.maximum(price + self._stepsize(*diagonal) * (load - self.capacity), 0.0)

    def _stepsize(self, *diagonal: Real) -> Real:
        gamma = self.plan.stepsize
        return self._safe if gamma is None or gamma == "safe" else gamma


class _ScaledSource(_Source):
    scaled = True


class _ScaledLink(_Link):
    def _stepsize(self, *diagonal: Real) -> Real:
        gamma = self.plan.stepsize
        if gamma == "safe":
            return 1 / np.maximum(diagonal[0], self._bound / SAFE)
        # The Hessian is at most L̄ times its diagonal, so 1/L̄ is stable near the optimum.
        return (gamma or 1 / self._longest) / diagonal[0]


SUBGRADIENT = Method("subgradient", _Source, _Link)
DIAGONAL = Method("diagonal", _ScaledSource, _ScaledLink)
