"""Outside the assumptions: cases with a few mild faults, and the two ways in which the method can fail."""

import math
from collections.abc import Iterator, Sequence
from typing import Any

from hypothesis import strategies as st

from actornum.lab.run.result import Result
from actornum.network import Noise, Quantize
from actornum.problem import log
from actornum.testing.case import Case
from actornum.testing.choices import pick, sometimes
from actornum.testing.fuzzer.search import Finding
from actornum.testing.fuzzer.shrink import simpler
from actornum.testing.strategies import MOST_ROUNDS, problems
from actornum.theory.bounds import excess

GOALS = STOPS_CONVERGING, TURNS_INFEASIBLE = "stops-converging", "turns-infeasible"
STEPS = 60
FAR = excess(0.25)  # f − f* above this means λ > 1/4: full steps are not even due
SIZES = (2, 4, 8)  # the most sources, in turn: a failure found small needs little shrinking

# Each from mild to harsh. None of them cuts an actor off, which would stop any method.
_STRESSES: dict[str, Sequence[Any]] = {
    "dual_rounds": (20, 10, 5, 3, 2, 1),
    "consensus_rounds": (20, 10, 5, 3, 2, 1),
    "dual_start": ("cold",),
    "errors": ("inject",),
    "p": (0.1, 0.3, 0.45, 0.55, 0.7, 0.9),
    "tau": (0.1, 0.3, 0.5, 1.0, 2.0, 5.0),
    "drop": (0.05, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7),
    "timeout": ("900us", "300us", "190us"),  # a delay of 1 ms then makes values 1, 2 or 3 rounds late
    "faults": (
        *([Quantize(bits=bits)] for bits in (12, 8, 6, 4, 2)),
        *([Noise(sigma=sigma)] for sigma in (0.01, 0.1, 0.3)),
    ),
}


@st.composite
def stressed(draw: st.DrawFn, goal: str, sources: int) -> Case:
    utility = pick(1.0, 2.0, 5.0, 30.0).map(log)
    problem = draw(problems(max_sources=sources, decades=1, utility=utility, islands=False))
    stresses = {name: draw(sometimes(pick(*ladder), 2)) for name, ladder in _STRESSES.items()}
    unguarded, seed = goal == TURNS_INFEASIBLE or None, draw(pick(None, *range(1, 50)))
    return Case(problem, steps=STEPS, max_rounds=MOST_ROUNDS, no_safeguard=unguarded, seed=seed, **stresses)


def milder(case: Case) -> Iterator[Case]:
    return simpler(case, _STRESSES, kept=["no_safeguard"])


def failure(case: Case, goal: str) -> Finding | None:
    """The goal, if this case reaches it, and the same network converges unstressed."""
    result = case.outcome
    assert isinstance(result, Result)
    if goal == TURNS_INFEASIBLE:
        failed = any(part.ending == "infeasible" for part in result.history)
    else:  # a stall at the cap on rounds would say more of that cap, which is low here, than of the method
        failed = result.status == "diverged" or _stuck(result)
    if not failed or case.but(**dict.fromkeys(_STRESSES)).outcome.status != "converged":
        return None
    if result.status != "diverged":
        return Finding(
            goal, f"f − f* has stopped falling, and ends at up to {result.suboptimality:.3g}", case
        )
    endings = (reason for reason in result.reasons if "Assumption" not in reason and "apply" not in reason)
    return Finding(goal, next(endings), case)


def _stuck(result: Result) -> bool:
    """Far from x*, and not just slow: the second half of the run has not halved the best of the first."""
    half = STEPS // 2
    courses = ([step.suboptimality for step in part.steps] for part in result.history)
    return any(
        len(course) == STEPS and min(course[half:]) > max(FAR, min(course[:half]) / 2) for course in courses
    )


def danger(case: Case) -> float:
    """What to steer toward: a step that takes nearly all of a rate or a slack, and an end far from x*."""
    result = case.outcome
    assert isinstance(result, Result)
    steps = (step for part in result.history for step in part.steps if step.least > 0)
    return math.log1p(abs(result.suboptimality)) - math.log(min((step.least for step in steps), default=1.0))
