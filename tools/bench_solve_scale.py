"""How the time per iteration and the memory of `solve` grow, up to a million sources.

Run: tools/python tools/bench_solve_scale.py [--quick]
"""

import argparse
import resource
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

import numpy as np

from actornum.lab.solve.job import solve
from actornum.problem import Problem
from actornum.problem.generators import numbered

ROUTE = 10


def random_routes(sources: int) -> Problem:
    """Twice as many links as sources, capacities from 10 to 100, and routes of ten random links."""
    random, links = np.random.default_rng(0), 2 * sources
    hops = np.zeros((sources, ROUTE), dtype=np.intp)
    while (repeats := (np.diff(hops) == 0).any(axis=1)).any():
        hops[repeats] = np.sort(random.integers(links, size=(repeats.sum(), ROUTE)))
    return numbered(random.uniform(10, 100, links), np.full(sources, ROUTE), hops.ravel(), np.ones(sources))


def peak_megabytes() -> float:
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3)


def measure(sources: int) -> str:
    """In a process of its own, so that the peak memory is this problem's."""
    idle, problem, began = peak_megabytes(), random_routes(sources), time.process_time()
    answer = solve(problem)
    seconds, iterations, pairs = time.process_time() - began, answer.iterations["dual"], len(problem.hops)
    if answer.status != "optimal":
        raise SystemExit(f"{sources} sources: {answer.status}")
    return (
        f"{sources:>10,}{pairs:>12,}{answer.gap:>10.1e}{iterations:>12}{seconds:>8.2f}"
        f"{1e9 * seconds / iterations / pairs:>19.1f}{peak_megabytes():>9.0f}"
        f"{1e6 * (peak_megabytes() - idle) / pairs:>12.0f}"
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="one small size, to see that it runs")
    print("   sources       pairs       gap  iterations   CPU s  ns/iteration/pair  peak MB  bytes/pair")
    for sources in (100,) if parser.parse_args().quick else (10_000, 100_000, 1_000_000):
        with ProcessPoolExecutor(1, get_context("spawn")) as process:
            print(process.submit(measure, sources).result(), flush=True)


if __name__ == "__main__":
    main()
