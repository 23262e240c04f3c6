"""`solve` against closed forms, and against CVXPY with Clarabel for agreement and speed.

Run: tools/python tools/bench_solve.py [--quick]
"""

import argparse
import time
import warnings
from collections.abc import Callable
from dataclasses import replace
from functools import partial

import cvxpy
import numpy as np
from bench_solve_scale import random_routes
from threadpoolctl import threadpool_limits

from actornum import InputWarning, Problem, load
from actornum.lab.solve.job import solve
from actornum.problem.utility import Floats


def ours(problem: Problem) -> Floats:
    answer = solve(problem)
    if answer.status != "optimal":
        raise SystemExit(f"{problem}: {answer.status}")
    return np.array(list(answer.rates.values()))


def theirs(problem: Problem, **options: float) -> Floats:
    """For a problem whose sources share one shape of utility."""
    rates, utility = cvxpy.Variable(len(problem.sources), nonneg=True), problem.utilities.family
    alpha = utility.alpha[0]
    terms = cvxpy.log(rates + utility.shift) if alpha == 1 else cvxpy.power(rates, 1 - alpha) / (1 - alpha)
    model = cvxpy.Problem(
        cvxpy.Maximize(utility.weight @ terms), [problem.routing @ rates <= problem.capacity]
    )
    model.solve(solver=cvxpy.CLARABEL, **options)
    return rates.value


def row(name: str, found: Floats, expected: Floats) -> None:
    print(f"  {name:<56}{np.abs(found - expected).max() / expected.max():.1e}")


def closed_forms() -> None:
    print("Largest error of a rate, over the largest rate, at gap 1e-6\nAgainst closed forms")
    shared = load("line:links=1,weight=1..9")
    weights = shared.utilities.family.weight
    row("one link, weighted log", ours(shared), weights / weights.sum())
    for alpha in (0.5, 1, 2, 8):
        long = 1 / (1 + 5 ** (1 / alpha))
        found = ours(load("line:links=5", utility=f"alpha-fair:{alpha}"))
        row(f"five links in a line, alpha {alpha}", found, np.array([long, *[1 - long] * 5]))
    for utility in ("log", "alpha-fair:2"):
        problem = load("bernoulli:seed=1", utility=utility)
        scaled = ours(replace(problem, capacity=1e9 * problem.capacity)) / 1e9
        row(f"capacities times 1e9, {utility}", scaled, ours(problem))


def agreement(inputs: list[str]) -> None:
    print("Against CVXPY")
    for name in inputs:
        for utility in ("log", "alpha-fair:2", "log1p:5"):
            problem = load(name, utility=utility)
            row(f"{name}, {utility}", ours(problem), theirs(problem))


def timed(work: Callable[[], object], repeats: int) -> tuple[float, object]:
    times = []
    for _ in range(repeats):
        began, result = time.process_time(), work()
        times.append(time.process_time() - began)
    return min(times), result


def speed(sources: int, repeats: int) -> None:
    problem = random_routes(sources)
    print(f"{2 * sources:,} links, {sources:,} sources, routes of 10; CPU time, best of {repeats}")
    mine, rates = timed(partial(ours, problem), repeats)
    print(f"  actornum, gap 1e-6{'':<22}{mine:7.3f} s")
    loose = dict.fromkeys(("tol_gap_abs", "tol_gap_rel", "tol_feas"), 1e-6)
    for name, options in (("default tolerances", {}), ("tolerances 1e-6", loose)):
        seconds, other = timed(partial(theirs, problem, max_threads=1, **options), repeats)
        apart = np.abs(rates - other).max() / other.max()
        print(
            f"  CVXPY with Clarabel, {name:<19}{seconds:7.3f} s  {seconds / mine:5.1f} times; "
            f"rates differ by {apart:.0e}"
        )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="small problems, to see that it runs")
    quick = parser.parse_args().quick
    warnings.simplefilter("ignore", InputWarning)
    with threadpool_limits(1):
        closed_forms()
        agreement(["bernoulli:seed=1"] + ([] if quick else ["sndlib/abilene"]))
        speed(*((20, 1) if quick else (1000, 5)))


if __name__ == "__main__":
    main()
