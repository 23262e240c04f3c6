"""What the actors are told of the settings."""

from dataclasses import dataclass

from actornum.methods.newton.dual_iteration import DualIteration
from actornum.methods.newton.stepsize import StepsizeRule, stepsize


@dataclass(frozen=True)
class Options:
    """What every actor is told of the settings."""

    mu: float = 1.0
    utility_scale: float = 1.0  # M; an actor is given its utility times this
    c: float = 0.9
    relax: float = 1.0
    cold: bool = False
    safeguard: bool = True
    gossip: bool = True
    ordered_commit: bool = True
    certify: tuple[float, float] | None = None  # p and ε, if the actors check Assumption 2 themselves
    steps: int | None = None
    max_rounds: int = 10_000
    dual_iteration: type[DualIteration] = DualIteration
    stepsize_rule: StepsizeRule = stepsize
