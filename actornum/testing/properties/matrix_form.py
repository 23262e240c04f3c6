"""The first step's direction from the paper's matrices, sharing no formula with the actors."""

import numpy as np

from actornum.problem import Problem
from actornum.problem.utility import Floats


def first_direction(part: Problem, mu: float, relax: float, rounds: int) -> tuple[Floats, Floats]:
    """Δs̃ at x⁰ after this many rounds of iteration (8) from zero prices, and the size of its terms."""
    routing, count = part.routing.toarray(), len(part.sources)
    rates = np.full(count, part.capacity.min() / (count + 1))
    x = np.concatenate((rates, part.capacity - routing @ rates))
    gradient, hessian = -mu / x, mu / x**2
    gradient[:count] -= part.utilities.slope(rates)
    hessian[:count] -= part.utilities.curvature(rates)
    a = np.hstack((routing, np.eye(len(routing))))
    g = a / hessian @ a.T
    d = np.diag(g)
    b = g - np.diag(d)
    b_bar = b.sum(axis=1)
    prices = np.zeros(len(g))
    for _ in range(rounds):
        new = (b_bar * prices - b @ prices - a @ (gradient / hessian)) / (d + b_bar)
        prices += relax * (new - prices)
    direction = -(gradient + a.T @ prices) / hessian
    return direction[:count], ((abs(gradient) + a.T @ abs(prices)) / hessian)[:count]
