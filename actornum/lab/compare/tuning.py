"""The best stepsize for a first-order method on one problem, in hindsight. The search is not counted."""

from collections.abc import Callable, Iterable
from typing import TypeAlias

import numpy as np

from actornum.lab.solve.job import solve
from actornum.lab.solve.result import Answer
from actornum.problem import Problem

Run: TypeAlias = Callable[[float, int], Answer]  # of a stepsize and a cap on the iterations

# Multiples of the largest stepsize that is stable at the optimum, the likeliest winners first.
GRID = (0.7, 0.95, 0.85, 0.5, 0.35, 0.25, 0.12, 0.06, 1.2, 1.6, 2.5, 4.0)
FINALISTS = 3


def tune(problem: Problem, method: str, cap: int, run: Run) -> tuple[float, Answer]:
    """The quickest stepsize of the grid or, if none reaches the gap, the one that comes nearest."""
    limit = stable_limit(problem, scaled=method == "diagonal")
    # A stepsize that never settles costs its whole cap. So all get a short trial, and a few a full run.
    trial = _race(run, (limit * multiple for multiple in GRID), max(cap // 30, min(cap, 100)))
    if trial[0][1].status == "optimal":
        return trial[0]
    return _race(run, (stepsize for stepsize, _ in trial[:FINALISTS]), cap)[0]


def _race(run: Run, stepsizes: Iterable[float], cap: int) -> list[tuple[float, Answer]]:
    """Best first. Each run is capped at the iterations of the best one so far."""
    ranked = []
    for stepsize in stepsizes:
        answer = run(stepsize, cap)
        reached, iterations = answer.status == "optimal", answer.iterations["dual"]
        ranked.append(((not reached, iterations if reached else answer.gap), stepsize, answer))
        cap = min(cap, iterations) if reached else cap
    return [(stepsize, answer) for _, stepsize, answer in sorted(ranked, key=lambda entry: entry[0])]


def stable_limit(problem: Problem, *, scaled: bool) -> float:
    """2 over the largest eigenvalue of the dual Hessian on the full links, at the optimum."""
    rates = np.array(list(solve(problem, method="newton-cg").rates.values()))
    loads = problem.routing @ rates / problem.capacity
    full = problem.routing[np.flatnonzero(loads >= 0.99 * loads.max())]
    inverse = -1 / problem.utilities.curvature(np.maximum(rates, 1e-30 * rates.max()))
    diagonal = full @ inverse if scaled else 1.0
    vector, largest = np.ones(full.shape[0]), 1.0
    for _ in range(100):  # the power method
        vector = full @ (inverse * (vector @ full)) / diagonal
        largest = float(vector.max())
        vector /= largest
    return 2 / largest
