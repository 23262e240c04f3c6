"""Iteration (8), which finds the link prices of one Newton step. Every engine and `solve` use this one."""

from actornum.methods.newton.rules import Terms
from actornum.problem.utility import Real


class DualIteration:
    """One link's row of equations (6) and (7) in one step, or on arrays the rows of all links."""

    def __init__(self, own: Terms, inverses: Real, gradients: Real, pilots: Real, relax: float = 1.0) -> None:
        """From the sums over the link's sources of H⁻¹, of H⁻¹∇f, and of the weighted pilot price."""
        d = inverses + own.inverse  # step 1.a
        b_bar = pilots - inverses  # step 1.c
        self.own, self.relax = own, relax
        self.target = -gradients - own.inverse * own.gradient  # −AH⁻¹∇f
        self.diagonal = d + b_bar

    @staticmethod
    def message(inverse: Real, route_price: Real) -> Real:
        """Step 2.a: the weighted price Π that a source sends to its links."""
        return inverse * route_price

    def update(self, price: Real, messages: Real) -> Real:
        """Step 2.b: the link's next price, given the sum of its sources' messages."""
        return price + self.relax * (self.target - messages - self.own.inverse * price) / self.diagonal

    def blown_up(self, price: Real) -> Real:
        """Whether the iteration has plainly diverged. Stopping here keeps later squares finite."""
        return price * price * self.own.inverse > 1e100
