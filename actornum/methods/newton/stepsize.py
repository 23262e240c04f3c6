"""The stepsize rule and its safeguard. Every engine and `solve` use these."""

import inspect
import math
from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from actornum.errors import InputError, quote
from actornum.problem.utility import Real

StepsizeRule: TypeAlias = Callable[..., float]  # of θ and c, and of `step` if it has such a parameter


def stepsize(theta: float, c: float) -> float:
    """Equation (12)."""
    return c / (theta + 1) if theta >= 0.25 else 1.0


STEPSIZE_RULES: dict[str, StepsizeRule] = {"paper": stepsize}


def apply_rule(rule: StepsizeRule, theta: float, c: float, step: int) -> float:
    """A rule's stepsize, checked."""
    if rule is stepsize:
        return stepsize(theta, c)
    size = rule(theta, c, step=step) if "step" in inspect.signature(rule).parameters else rule(theta, c)
    try:
        if 0 < float(size) < math.inf:
            return float(size)
    except (TypeError, ValueError):
        pass
    raise InputError(
        f"a stepsize rule must return a number above 0, but at θ = {theta:.3g} gave {quote(size)}"
    )


def safeguarded(size: Real, shrinkage: Real, c: float) -> Real:
    """`size`, or if that step would reach the boundary, the share c of the way to it."""
    return np.where(size * shrinkage >= 1, c / np.maximum(shrinkage, 1e-300), size)
