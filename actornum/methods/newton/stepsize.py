"""The stepsize rule and its safeguard. Every engine and `solve` use these."""

import numpy as np

from actornum.problem.utility import Real


def stepsize(theta: float, c: float) -> float:
    """Equation (12)."""
    return c / (theta + 1) if theta >= 0.25 else 1.0


def safeguarded(size: Real, shrinkage: Real, c: float) -> Real:
    """`size`, or if that step would reach the boundary, the share c of the way to it."""
    return np.where(size * shrinkage >= 1, c / np.maximum(shrinkage, 1e-300), size)
