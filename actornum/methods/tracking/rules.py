"""The rules of a method of `solve`, in the one form that free-running sources and links call.

No I/O; floats and arrays alike. A link offers a few numbers, a price first. A source replies to the sums
of the offers on its route, with its rate first. A link takes a step from the sums of the last replies.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple

import numpy as np

from actornum.errors import InputError, quote
from actornum.methods.solver import Method, first_order
from actornum.methods.solver.programs import MethodError, SolverOptions
from actornum.methods.solver.requests import Values
from actornum.methods.solver.splitting import SPLITTING
from actornum.methods.solver.splitting_rules import LinkRule, SourceRule
from actornum.problem.utility import Real

Stepsize = float | Literal["safe"] | None
BUILT_IN = ("splitting", "diagonal", "subgradient")


class Profile(NamedTuple):
    """What a source tells its links of itself, once it knows the least capacity on its route."""

    spending: Real  # s·U'(s) at its highest rate, for each of its links
    hops: Real
    flattest: Real  # its largest 1/|U''|

    @classmethod
    def of(cls, source: SourceRule, hops: Real) -> "Profile":
        return cls(source.top * source.utility.slope(source.top) / hops, hops, first_order.flattest(source))


class Crowd(NamedTuple):
    """What a link knows from the profiles of its sources."""

    sources: Real
    longest: Real
    flattest: Real
    bound: Real  # Σ hops × flattest


class Price(NamedTuple):
    """The state of a link that keeps only a price."""

    capacity: Real
    price: Real
    program: Any = None  # the user's own `Link`

    @property
    def offer(self) -> Values:
        return (self.price,)


class Rules(ABC):
    echoes = False  # whether a reply says which offer it answers

    @abstractmethod
    def reply(self, source: SourceRule, hops: Real, offers: Values) -> Values: ...

    def start(self, capacity: Real, price: Real) -> Any:
        """A link's state: a named tuple that has a `capacity`, a `price` and an `offer`."""
        return Price(capacity, price)

    @abstractmethod
    def step(self, state: Any, sums: Values, lags: Values, crowd: Crowd) -> Any: ...

    lags = staticmethod(LinkRule.lags)


class Splitting(Rules):
    echoes = True

    def reply(self, source: SourceRule, hops: Real, offers: Values) -> Values:
        return source.reply(*offers)

    def start(self, capacity: Real, price: Real) -> LinkRule:
        return LinkRule.at(capacity, price)

    def step(self, state: LinkRule, sums: Values, lags: Values, crowd: Crowd) -> LinkRule:
        return state.advanced(sums, lags)


@dataclass(frozen=True)
class FirstOrder(Rules):
    """Where `solve` takes a default stepsize from the whole network, a link takes it from its own sources."""

    scaled: bool
    stepsize: Stepsize

    def reply(self, source: SourceRule, hops: Real, offers: Values) -> Values:
        return first_order.reply(source, offers[0], scaled=self.scaled)

    def step(self, state: Price, sums: Values, lags: Values, crowd: Crowd) -> Price:
        stepsize: Real = self.stepsize
        if self.scaled:
            stepsize = first_order.scaled_stepsize(stepsize, sums[1], crowd.longest, crowd.bound)
        elif stepsize in (None, "safe"):
            stepsize = first_order.safe_stepsize(crowd.flattest, crowd.longest, crowd.sources)
        return Price(state.capacity, first_order.next_price(state.price, stepsize, sums[0], state.capacity))


@dataclass(frozen=True)
class Own(Rules):
    """The `reply` and the `update` that a user's programs hand to `iterate`. Their `run` is not called."""

    method: Method
    plan: SolverOptions

    def reply(self, source: SourceRule, hops: Real, offers: Values) -> Values:
        program: Any = self.method.source(self.plan, hops, source.utility)
        program.min_rate, program.max_rate = source.min_rate, source.top
        values = program.reply(offers[0])
        if not isinstance(values, tuple) or not values:
            name = self.method.source.__name__
            raise MethodError(f"{name}.reply must return a tuple, such as (rate,), not {quote(values)}")
        # At a price of zero a demand has no end.
        return np.fmin(np.fmax(values[0], source.min_rate), source.top), *values[1:]

    def start(self, capacity: Real, price: Real) -> Price:
        return Price(capacity, price, self.method.link(self.plan, 0, capacity))

    def step(self, state: Price, sums: Values, lags: Values, crowd: Crowd) -> Price:
        program = state.program
        program.capacity, program.neighbours = state.capacity, crowd.sources
        price = program.update(state.price, *sums)
        if price is None or isinstance(price, tuple):
            name = self.method.link.__name__
            raise MethodError(f"{name}.update must return the new price, not {quote(price)}")
        return state._replace(price=price)


def rules_of(method: Method, stepsize: Stepsize, *, bounded: bool = False) -> Rules:
    """Raises for a method that cannot run freely."""
    if method is SPLITTING:
        if stepsize is not None:
            raise InputError("stepsize is for subgradient and diagonal; splitting needs none")
        return Splitting()
    if method in (first_order.DIAGONAL, first_order.SUBGRADIENT):
        return FirstOrder(method is first_order.DIAGONAL, stepsize)
    if method.source.__module__.startswith("actornum."):
        raise InputError(
            f"the method {method.name} needs sums over the whole network, so it cannot run freely; "
            f"choose {', '.join(BUILT_IN)} or one of your own"
        )
    wanted = (
        (method.source, "reply", "(self, price)`, which returns a tuple that begins with its rate"),
        (method.link, "update", "(self, price, *sums)`, which returns its next price"),
    )
    if missing := [
        f"give {program.__name__} `def {name}{form}"
        for program, name, form in wanted
        if not callable(getattr(program, name, None))
    ]:
        raise MethodError(f"the method {method.name} cannot run freely: {', and '.join(missing)}")
    return Own(method, SolverOptions(stepsize=stepsize, bounded=bounded))
