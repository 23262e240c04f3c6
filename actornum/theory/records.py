"""Step records: what an engine says of a step, and what the observer measures in it."""

import math
from dataclasses import dataclass

import msgspec
import numpy as np

from actornum.problem.utility import Floats
from actornum.theory.exact import Point


@dataclass(frozen=True)
class Step:
    """One primal step of one part, as the actors had it."""

    rates: Floats
    slacks: Floats
    direction: Floats
    slack_direction: Floats
    next_rates: Floats
    theta: float
    stepsize: float
    disagreement: float  # the spread of θ over the sources
    guarded: bool
    first_prices: Floats
    last_prices: Floats
    dual_rounds: int
    consensus_rounds: int
    fresh: bool  # every dual round had every value in time
    capped: bool
    certificate: float | None
    peak_load: float  # the largest load over capacity, on any link, at any instant of the commit
    time: float | None  # when the commit was complete
    certificate_rounds: int = 0  # consensus rounds that the certificate took, besides those for θ


class Measure(msgspec.Struct, frozen=True, kw_only=True):
    """A step as the checks need it: a few numbers, whatever the size of the network."""

    decrement: float  # λ
    inexact: float  # λ̃
    error: float  # ‖γ‖
    theta: float
    stepsize: float
    guarded: bool
    descent: float  # f before − f after
    next_decrement: float
    suboptimality: float  # after the step
    resolution: float  # rounding in λ, λ̃ and ‖γ‖
    value_resolution: float  # rounding in f − f*, which is about λ²/2
    reach: float  # max −Δx̃ⱼ/xⱼ: a stepsize of 1/reach would hit the boundary
    least: float  # min xⱼ⁺/xⱼ
    imbalance: float  # the largest miss of Ax = c, AΔx̃ = 0 or update (9), relative
    disagreement: float
    peak_load: float
    contraction: float  # |λ₁|
    first_price_error: float
    last_price_error: float
    price_resolution: float
    dual_rounds: int
    consensus_rounds: int
    fresh: bool
    capped: bool
    certificate: float | None
    time: float | None

    @property
    def tau(self) -> float:
        return abs(self.inexact - self.theta)

    @property
    def full(self) -> bool:
        return self.stepsize == 1 and self.least > 0


def measure(step: Step, point: Point, relax: float) -> tuple[Measure, Point]:
    """Measure a step taken from `point`. Returns the next point too; the same one if infeasible."""
    barrier, capacity = point.barrier, point.barrier.problem.capacity
    move, x = barrier.lift(step.direction), barrier.extend(step.next_rates)
    least = float(np.min(x / point.x))
    after = Point(barrier, step.next_rates) if least > 0 else point
    travel = step.stepsize * step.direction if step.stepsize else 0.0
    count, shift = barrier.count, after.x - point.x
    misses = (
        (step.rates - point.rates) / point.rates,
        (step.slacks - point.x[count:]) / capacity,
        (step.slack_direction - move[count:]) / (capacity + barrier.routing @ np.abs(step.direction)),
        (step.next_rates - step.rates - travel) / (step.rates + np.abs(travel)),
    )
    # ∇f'd = −Δx'Hd for every feasible d, and this form does not cancel.
    slope = -float((point.direction * point.hessian) @ shift)
    drift = point.round_rounding(step.first_prices) * (1 + step.dual_rounds)
    inexact, floor = point.norm(move), point.resolution + after.resolution
    # A slack's rounding also changes H, and with it every length, by this share at most.
    stretch = point.resolution / math.sqrt(barrier.mu)
    lengths = point.decrement + (inexact if math.isfinite(inexact) else 0.0)
    measured = Measure(
        decrement=point.decrement,
        inexact=inexact,
        error=point.norm(point.direction - move),
        theta=step.theta,
        stepsize=step.stepsize,
        guarded=step.guarded,
        descent=-slope - barrier.bend(point.x, after.x),
        next_decrement=after.decrement,
        suboptimality=barrier.suboptimality(after.x),
        resolution=floor + stretch * lengths,
        value_resolution=floor * (2 * after.decrement + floor),
        reach=float(np.max(-move / point.x)),
        least=least,
        imbalance=max(float(np.max(np.abs(miss))) for miss in misses) if step.stepsize else 0.0,
        disagreement=step.disagreement,
        peak_load=step.peak_load,
        contraction=point.contraction(relax),
        first_price_error=point.price_norm(step.first_prices - point.prices),
        last_price_error=point.price_norm(step.last_prices - point.prices),
        price_resolution=drift + point.price_resolution(),
        dual_rounds=step.dual_rounds,
        consensus_rounds=step.consensus_rounds + step.certificate_rounds,
        fresh=step.fresh,
        capped=step.capped,
        certificate=step.certificate,
        time=step.time,
    )
    if math.isnan(measured.error):
        measured = msgspec.structs.replace(measured, error=math.inf)
    return measured, after
