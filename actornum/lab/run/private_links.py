"""The paper's problem has no bounds on rates, but a cap is a link that one source has to itself."""

import numpy as np

from actornum.errors import InputError, quote
from actornum.problem import Problem


def without_bounds(problem: Problem) -> Problem:
    """With a link `cap:SOURCE` at the end of the route of each source whose `max_rate` can bind."""
    if problem.min_rate is not None:
        source = problem.sources[int(problem.min_rate.argmax())]
        raise InputError(
            f"source {quote(source)} has a min_rate, which the paper's method cannot honour; use `solve`"
        )
    if problem.max_rate is None:
        return problem
    capped = problem.max_rate < np.minimum.reduceat(problem.capacity[problem.hops], problem.starts[:-1])
    places, taken, prefix = np.flatnonzero(capped), set(problem.links), "cap:"
    names = [problem.sources[place] for place in places.tolist()]
    while any(prefix + name in taken for name in names):
        prefix = "_" + prefix
    return Problem(
        links=[*problem.links, *(prefix + name for name in names)],
        capacity=np.append(problem.capacity, problem.max_rate[places]),
        sources=problem.sources,
        starts=problem.starts + np.append(0, np.cumsum(capped)),
        hops=np.insert(problem.hops, problem.starts[places + 1], len(taken) + np.arange(len(places))),
        utilities=problem.utilities,
    )
