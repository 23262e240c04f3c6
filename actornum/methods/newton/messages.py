"""The phases of the method, in order, with what is sent in each, and what the actors report."""

from typing import NamedTuple

from actornum.methods.newton.decision import Decision
from actornum.protocols.spanning_tree import ELECT, SYNC, Numbers
from actornum.runtime import Phase


class Pilot(NamedTuple):
    pilot: float  # step 1.b
    price: float  # step 1.d: where the link starts


class Setup(NamedTuple):
    inverse: float  # step 1.a
    gradient: float
    weighted_pilot: float  # step 1.c
    weighted_price: float


class Commit(NamedTuple):
    rate: float
    last: bool


START: Phase[Numbers] = Phase("start", Numbers)  # counts and the least capacity, over the tree
PILOT = Phase("pilot", Pilot)  # link → source
SETUP = Phase("setup", Setup)  # source → link
DUAL = Phase("dual", float)  # best effort: Π to the links, w back
PRICE = Phase("price", float)  # link → source: the final w
DIRECTION = Phase("direction", float)  # source → link: Δs̃
CONSENSUS: Phase[Numbers] = Phase("consensus", Numbers)  # λ̃², by gossip or over the tree
AGREE: Phase[Numbers] = Phase("agree", Numbers)  # a Vote, over the tree
COMMIT = Phase("commit", Commit)  # source → link
RELEASE = Phase("release", bool)  # link → source: every decrease here is in force

PHASES = (ELECT, START, PILOT, SETUP, SYNC, DUAL, PRICE, DIRECTION, CONSENSUS, AGREE, COMMIT, RELEASE)


class Effort(NamedTuple):
    """How a step's rounds went for one actor."""

    dual_rounds: int
    consensus_rounds: int
    missed: bool  # a dual value was not there in time
    capped: bool  # the dual or the consensus rounds ran to their cap
    certificate: float | None
    certificate_rounds: int = 0  # consensus rounds that the certificate took, besides those for θ


class SourceMoved(NamedTuple):
    """Reported at the instant that a source's new rate takes effect."""

    step: int
    rate: float
    direction: float
    theta: float
    decision: Decision
    next_rate: float
    effort: Effort


class LinkMoved(NamedTuple):
    step: int
    slack: float
    direction: float
    first_price: float
    last_price: float
    effort: Effort
