"""What a source and a link of `splitting` work out from what they hear. No I/O; floats and arrays alike.

With e = 1/|U''| at each source's rate, the dual Hessian is Σᵢ eᵢ·(route i)(route i)'. For any positive
weights u on the links, Cauchy–Schwarz bounds it by a diagonal whose entry for link l is
Σᵢ eᵢ·(Σ of u on route i)/uₗ. A link divides its excess load by that entry, so it needs no stepsize. Its
weight is 1/√Σe while it is priced or overloaded. Otherwise it is 0, since such a link does not move.

A reply echoes the offer that it answers. The link corrects that price, and not its present one, or else
it would make the same correction again for as long as its replies are stale.
"""

from typing import NamedTuple

import numpy as np

from actornum.methods.solver.requests import Values
from actornum.problem.utility import Real, Utility

# A source sends at most this much of its route's least capacity. At 1, a lone source would never
# overload its link, whose price would then not rise to where it certifies anything.
HEADROOM = 1.1
LEAST = 1e-30  # of that: the rate at which a source that wants none takes its curvature
MOMENTUM = 0.9  # the most
RAMP = 1.5  # moves in one direction after which the momentum is a half
# NumPy converts a plain number anew in each operation, which on small arrays takes as long as the rest.
_ZERO, _HALF, _ONE, _RAMP, _MOMENTUM = map(np.array, (0.0, 0.5, 1.0, RAMP, MOMENTUM))


class SourceRule(NamedTuple):
    utility: Utility
    min_rate: Real
    low: Real  # the least that it sends, which is above zero
    top: Real

    @classmethod
    def on(
        cls, utility: Utility, bottleneck: Real, min_rate: Real = 0.0, max_rate: Real = np.inf
    ) -> "SourceRule":
        """For a route with this least capacity."""
        top = np.minimum(HEADROOM * bottleneck, max_rate)
        return cls(utility, min_rate, np.maximum(min_rate, LEAST * top), top)

    def reply(self, price: Real, weight: Real) -> Values:
        """From the sums of the route's offers: the rate, e, and e times the route's weight."""
        rate = np.fmin(np.fmax(self.utility.demand(price), self.low), self.top)
        inverse = self.utility.inverse_curvature(rate)
        return rate, inverse, inverse * weight


class LinkRule(NamedTuple):
    """A link's whole state."""

    capacity: Real
    price: Real
    weight: Real
    plain: Real  # the price before its momentum was added
    streak: Real  # of moves that the excess load agreed with
    peak: Real  # the largest load that it has heard of

    @classmethod
    def at(cls, capacity: Real, price: Real) -> "LinkRule":
        """Until it has heard a reply, it takes Σe for capacity/price, as for log sources that fill it."""
        return cls(capacity, price, np.sqrt(price / capacity), price, 0 * price, 0 * price)

    @property
    def offer(self) -> Values:
        """What it tells its sources."""
        return self.price, self.weight

    @staticmethod
    def lags(reply: Values, echo: Values, offer: Values) -> Values:
        """What one reply adds to the `lags` of `advanced`. All are zero if it echoes the present offer."""
        (_, inverse, weighted), (price, weight) = reply, echo
        others, behind, stale = weighted - inverse * weight, price - offer[0], price != offer[0]
        return (
            inverse * (weight - offer[1]),
            inverse * behind,
            others * behind,
            inverse * stale,
            others * stale,
        )

    def advanced(self, sums: Values, lags: Values = ()) -> "LinkRule":
        """After one step, given the sums over the last reply of each source."""
        load, inverses, weighted = sums
        excess, root, others = load - self.capacity, np.sqrt(inverses), weighted - self.weight * inverses
        if lags:
            others = others - lags[0]
        bound = np.fmax(inverses + root * others, inverses)
        pull = excess + lags[1] + root * lags[2] if lags else excess
        plain = np.fmax(self.price + pull / bound, _ZERO)
        move = plain - self.plain
        priced = plain > _ZERO
        streak = (self.streak + _ONE) * ((excess * move >= _ZERO) & priced)
        momentum = np.minimum(streak / (streak + _RAMP), _MOMENTUM)
        if lags:  # it fades with the share of the replies that are stale
            momentum = momentum * np.clip(1 - (lags[3] + root * lags[4]) / bound, 0, 1) ** 2
            priced = priced | (excess > 0)
        price = np.fmax(plain + momentum * move, _HALF * plain)
        return LinkRule(
            self.capacity, price, np.fmax(priced / root, _ZERO), plain, streak, np.fmax(self.peak, load)
        )
