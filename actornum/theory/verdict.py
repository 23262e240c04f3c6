"""Every check on one part, and what they add up to."""

from collections.abc import Callable, Sequence
from typing import Literal, TypeAlias

from actornum.theory import barrier_loss, invariants, neighborhood, theorems
from actornum.theory.check import Check
from actornum.theory.trial import Trial

Verdict: TypeAlias = Literal["holds", "violated", "not-applicable"]

CHECKS: tuple[Callable[[Trial], Check], ...] = (
    theorems.assumption_1,
    theorems.assumption_2,
    theorems.assumption_3,
    theorems.assumption_4,
    theorems.theorem_4_1,
    theorems.lemma_5_1,
    theorems.lemma_4_2,
    theorems.theorem_4_3,
    theorems.theorem_5_2,
    theorems.lemma_5_3,
    neighborhood.paper_decrement,
    neighborhood.paper_radius,
    neighborhood.sharp_step,
    neighborhood.sharp_radius,
    invariants.feasibility,
    invariants.stepsize,
    invariants.no_overload,
    invariants.budget,
    invariants.certificate,
    lambda trial: barrier_loss.check(trial.barrier_loss),
)
RADII = neighborhood.PAPER_RADIUS.name, neighborhood.SHARP_RADIUS.name


def examine(trial: Trial) -> list[Check]:
    return [check(trial) for check in CHECKS]


def judge(checks: Sequence[Check]) -> tuple[Verdict, list[str]]:
    """The verdict on one part, with its reasons."""
    if broken := [check for check in checks if check.kind == "claim" and check.status == "violated"]:
        return "violated", [f"{check.title} is violated: {check.reason}" for check in broken]
    reasons = [
        f"{check.title.partition(':')[0]} fails: {check.reason}"
        for check in checks
        if check.status == "violated"
    ]
    paper, sharp = radii = [check for check in checks if check.name in RADII]
    if paper.status == sharp.status == "not-applicable" and paper.reason == sharp.reason:
        labelled = {"no radius applies": paper}
    else:
        labelled = {"the paper's radius does not apply": paper, "the sharp radius does not apply": sharp}
    for label, check in labelled.items():
        if check.status == "not-applicable":
            assumption, fails, _ = check.reason.partition(" fails: ")
            if check.reason.startswith(neighborhood.TOO_SHORT):
                label = label.replace("does not apply", "was not checked").replace("applies", "was checked")
            reasons.append(f"{label} without {assumption}" if fails else f"{label}: {check.reason}")
    return "holds" if any(check.status == "held" for check in radii) else "not-applicable", reasons


def worst(verdicts: Sequence[Verdict]) -> Verdict:
    order: tuple[Verdict, ...] = ("violated", "not-applicable", "holds")
    return min(verdicts, key=order.index)
