"""The paper's formulas. Each takes an actor's floats and the array engine's arrays alike."""

import math
from dataclasses import dataclass
from typing import Literal, NamedTuple, TypeAlias

from actornum.methods.newton.stepsize import safeguarded, stepsize
from actornum.problem.utility import Real, Utility

FULL_STEPS = 20  # this many in a row count as converged
CAPPED_STEPS = 2  # this many in a row at the cap on rounds end the run; a single one may be an outage
SLACK_FLOOR = 1e-13  # of the capacity: a smaller slack is lost in the rounding of c − Rs
RATE_FLOOR = 1e-30  # of the starting rate

Ending: TypeAlias = Literal["", "converged", "step-limit", "capped", "blown-up", "boundary", "infeasible"]


@dataclass(frozen=True)
class Options:
    """What every actor is told of the settings."""

    mu: float = 1.0
    c: float = 0.9
    relax: float = 1.0
    cold: bool = False
    safeguard: bool = True
    gossip: bool = True
    ordered_commit: bool = True
    certify: tuple[float, float] | None = None  # p and ε, if the actors check Assumption 2 themselves
    steps: int | None = None
    max_rounds: int = 10_000


class Terms(NamedTuple):
    """One coordinate's share of ∇f and of H⁻¹."""

    gradient: Real
    inverse: Real


def start_rate(least_capacity: float, sources: float) -> float:
    """Section III-A."""
    return least_capacity / (sources + 1)


def source_terms(utility: Utility, rate: Real, mu: float) -> Terms:
    return Terms(-utility.slope(rate) - mu / rate, 1 / (mu / rate / rate - utility.curvature(rate)))


def link_terms(slack: Real, mu: float) -> Terms:
    return Terms(-mu / slack, slack * slack / mu)


def direction(own: Terms, route_price: Real) -> Real:
    """Equation (5), for a source."""
    return -own.inverse * (own.gradient + route_price)


def decrement_term(own: Terms, move: Real) -> Real:
    """One coordinate's share of λ̃², equation (11)."""
    return move * move / own.inverse


def certificate_term(own: Terms, move: Real, price: Real) -> Real:
    """A link's share of the bound on ‖γ‖². A source's is zero, as it uses the final prices."""
    return decrement_term(own, move - direction(own, price))


def certified(bound: float, decrement_squared: float, p: float, eps: float) -> bool:
    """Assumption 2, with the bound in place of ‖γ‖²."""
    return bound <= p * p * decrement_squared + eps


def next_batch(done: int, before: int, most: int) -> int:
    """Dual rounds until the next certificate, after `done` in this step and `before` in the last."""
    return min(max(done // 2, 4) if done else max(before // 2, 1), most - done)


def usable_slack(slack: Real, capacity: Real) -> Real:
    """How far a slack may fall and stay clear of rounding."""
    return slack - SLACK_FLOOR * capacity


def slack_vanishes(slack: Real, capacity: Real) -> Real:
    return slack < 4 * SLACK_FLOOR * capacity


class Vote(NamedTuple):
    """What the actors agree on: the largest of each, over all of them."""

    theta: float
    shrinkage: float  # −Δx̃ⱼ/xⱼ, so that the step to the boundary is 1/shrinkage
    capped: float  # 1 if the dual rounds ran to their cap
    at_boundary: float  # 1 if a rate or a slack is about to round to zero

    @classmethod
    def cast(cls, decrement_squared: float, shrinkage: float, capped: bool, at_boundary: bool) -> "Vote":
        # NaN has no order, so it would make the largest depend on who is heard first.
        sound = 0 <= decrement_squared < math.inf and math.isfinite(shrinkage)
        theta, shrinkage = (math.sqrt(decrement_squared), shrinkage) if sound else (math.inf, math.inf)
        return cls(theta, shrinkage, float(capped), float(at_boundary))


class Decision(NamedTuple):
    """A step's size, and how the run stands after it."""

    stepsize: float = 0.0
    guarded: bool = False
    full_steps: int = 0
    capped_steps: int = 0
    ending: Ending = ""


def most_steps(actors: int) -> int:
    """A damped step has a length of about 1 over all n coordinates, so the steps needed grow like √n."""
    return max(500, 25 * math.isqrt(actors))


def decide(vote: Vote, step: int, before: Decision, options: Options, actors: int) -> Decision:
    """What every source concludes from the same vote."""
    if not math.isfinite(vote.theta + vote.shrinkage):
        return Decision(ending="blown-up")
    if vote.at_boundary:
        return Decision(ending="boundary")
    size = stepsize(vote.theta, options.c)
    if guarded := size * vote.shrinkage >= 1:
        if not options.safeguard:
            return Decision(size, ending="infeasible")
        size = float(safeguarded(size, vote.shrinkage, options.c))
    full = before.full_steps + 1 if vote.theta < 0.25 and not guarded else 0
    capped = before.capped_steps + 1 if vote.capped else 0
    ending: Ending = ""
    if capped >= CAPPED_STEPS:
        ending = "capped"
    elif step == (options.steps or most_steps(actors)) or (full >= FULL_STEPS and not options.steps):
        ending = "converged" if full >= FULL_STEPS else "step-limit"
    return Decision(size, guarded, full, capped, ending)


def moved(rate: Real, move: Real, size: float) -> Real:
    """Equation (9). A step of size zero ignores its direction, which may be NaN."""
    return rate + size * move if size else rate
