"""`solve`: feasible rates for problem (2), link prices, and a gap that weak duality certifies."""

import math
import warnings
from collections.abc import Callable
from typing import Annotated, Any, Literal, NamedTuple

import msgspec
import numpy as np

from actornum.engines import solve as actors
from actornum.engines.array import solve as array
from actornum.engines.array.wire import refuse_unmodelled
from actornum.engines.tally import Job, Tally
from actornum.errors import InputError, InputWarning, quote
from actornum.formats.gc_pause import gc_paused
from actornum.lab import planning, saved, udp
from actornum.lab.answer import Answer, judge
from actornum.lab.blocking import Interrupted, block, steady_arithmetic
from actornum.lab.logs import log
from actornum.lab.saved import Folder
from actornum.lab.scenario import Prepared, prepare
from actornum.lab.settings import Bind, Count, Networked, Scheduler, Workers, about
from actornum.methods.solver import METHODS, Method
from actornum.methods.solver.player import GOSSIP_ERROR, PHASES
from actornum.methods.solver.roles import Plan
from actornum.problem import Problem

_ENGINES = {"actors": actors.solve, "array": array.solve}
# Messages that a source–link pair typically costs, and how many the actors move in a minute.
_TRAFFIC = {"newton-cg": 500, "newton": 10_000, "diagonal": 1500, "subgradient": 60_000}
_GOSSIP_TRAFFIC, _A_MINUTE = 50_000, 10e6

Gap = Annotated[float, about("The gap to certify, as a share of Σ s·U'(s).", "G", ge=1e-12, le=1)]


class Solving(Networked, frozen=True, kw_only=True):
    """What `solve` and `compare` share."""

    gap: Gap = 1e-6
    max_iterations: Annotated[Count, about("Cap on the dual iterations.", "N")] = 100_000
    aggregate: Annotated[Literal["gossip", "tree"], about("How the actors work out sums.")] = "tree"
    engine: Annotated[Literal["actors", "array"], about("Lock step on arrays, or a task for each actor.")] = (
        "array"
    )


class SolveSettings(Solving, frozen=True, kw_only=True):
    engine: Annotated[
        Literal["actors", "array", "udp"],
        about("Lock step on arrays, a task for each actor, or the actors in real time over UDP."),
    ] = "array"  # type: ignore[assignment]
    workers: Workers = None
    scheduler: Scheduler = None
    bind: Bind = None
    method: Annotated[
        Literal["newton-cg", "newton", "subgradient", "diagonal"],
        about("Ours, the paper's, or one of its two first-order rivals."),
    ] = "newton-cg"
    stepsize: Annotated[
        Any,
        about(
            "Of a first-order method: a number, or `safe` for the provably safe one. "
            "By default safe for subgradient, and one over the longest route for diagonal.",
            "X|safe",
        ),
    ] = None
    no_refine: Annotated[
        bool, about("Stop newton-cg at the gap, though sources with little say in it may not have settled.")
    ] = False

    def __post_init__(self) -> None:
        Solving.__post_init__(self)
        if self.stepsize is not None:
            msgspec.structs.force_setattr(self, "stepsize", _stepsize(self.stepsize))


def _stepsize(value: Any) -> float | str:
    if str(value).strip().casefold() == "safe":
        return "safe"
    try:
        if 0 < float(value) < math.inf and not isinstance(value, bool):
            return float(value)
    except (TypeError, ValueError, OverflowError):
        pass
    raise InputError(f"stepsize must be a number above 0, or safe, not {quote(value)}")


class Progress(NamedTuple):
    iterations: int
    gap: float

    def __str__(self) -> str:
        return f"{self.iterations:,} dual iterations, gap {self.gap:.3g}"


Watcher = Callable[[Progress], None]


def solve(
    input: Any, *, out: Folder | None = None, progress: Watcher | None = None, **settings: Any
) -> Answer:
    """Maximise the total utility. The rates are feasible whatever the status.

    `input` is a `Problem` or anything that `load` takes. The keywords are the flags of `actornum solve`,
    and `faults` and `network`; `method` may be a `Method` of your own. `progress` is called whenever
    the actors have worked out a gap. On Ctrl-C, the KeyboardInterrupt has the best answer as its `result`.
    """
    attempt = _attempt(input, out, progress, settings)
    try:
        block(attempt.work())
    except KeyboardInterrupt:
        raise Interrupted(attempt.finish(interrupted=True)) from None
    return attempt.finish()


async def solve_async(
    input: Any, *, out: Folder | None = None, progress: Watcher | None = None, **settings: Any
) -> Answer:
    """`solve`, on the running event loop. It gives the same answer."""
    attempt = _attempt(input, out, progress, settings)
    await attempt.work()
    return attempt.finish()


def _attempt(input: Any, out: Folder | None, progress: Watcher | None, settings: dict[str, Any]) -> "Attempt":
    own = settings.pop("method") if isinstance(settings.get("method"), Method) else None
    prepared = prepare(SolveSettings, input, settings)
    method = own or METHODS[prepared.settings.method]
    if prepared.settings.stepsize is not None and not own and method.name.startswith("newton"):
        raise InputError(f"stepsize is for subgradient and diagonal; {method.name} needs none")
    attempt = Attempt(prepared, method, out, progress)
    warn_if_slow(len(prepared.problem.hops), prepared.settings, method.name)
    return attempt


class Attempt:
    """A solve that has an answer at any time, however far it got."""

    def __init__(
        self,
        prepared: Prepared[SolveSettings],
        method: Method,
        out: Folder | None = None,
        progress: Watcher | None = None,
    ) -> None:
        problem, settings, _ = self._prepared = prepared
        planning.check_aims(settings.faults, problem, (phase.name for phase in PHASES))
        gossip = settings.aggregate == "gossip"
        # Gossip's sums are not exact, so the actors then aim a little lower.
        aim = settings.gap * (1 - 3 * GOSSIP_ERROR * gossip)
        plan = Plan(aim, settings.max_iterations, settings.stepsize, not settings.no_refine)
        self.job = Job(method, plan, planning.conditions(settings), gossip)
        if settings.engine == "array":
            refuse_unmodelled(self.job.conditions)
        self._udp = udp.Session.of(settings)
        self.tally = Tally.start(problem)
        self.tally.progress = self._on_check
        _check_range(problem, self.tally.rates)
        self._out = None if out is None else saved.claim_folder(out)
        self._progress = progress

    async def work(self) -> None:
        problem, settings, name = self._prepared
        log.info("solve started", input=name, sources=len(problem.sources), method=self.job.method.name)
        with steady_arithmetic():
            engine = self._udp.solve if self._udp else _ENGINES[settings.engine]
            await engine(problem, self.job, self.tally)

    def finish(self, *, interrupted: bool = False) -> Answer:
        (problem, settings, name), tally, cost = self._prepared, self.tally, self.tally.cost
        with np.errstate(all="ignore"), gc_paused():
            rates, prices, gap, status, reason = judge(problem, tally, settings.gap, interrupted)
            answer = Answer(
                status=status,
                reason=reason,
                method=self.job.method.name,
                utility=float(problem.utilities.value(np.maximum(rates, 1e-300)).sum()),  # U(0) may raise
                gap=gap,
                overload=tally.overload,
                iterations={"primal": tally.steps, "dual": cost.rounds["dual"]},
                rounds=dict(cost.rounds),
                messages=msgspec.structs.asdict(cost.messages),
                time=cost.time,
                unreachable=cost.unreachable,
                rates=dict(zip(problem.sources, rates.tolist(), strict=True)),
                prices=dict(zip(problem.links, prices.tolist(), strict=True)),
                transport=self._udp.transport if self._udp else None,
                input=name,
                settings=settings,
                problem=problem,
            )
        log.info("solve ended", status=status, gap=gap)
        if self._out:
            answer.save(self._out)
        return answer

    def _on_check(self, iterations: int, gap: float) -> None:
        log.info("check", iterations=iterations, gap=gap)
        if self._progress:
            self._progress(Progress(iterations, gap))


def warn_if_slow(pairs: int, settings: Solving, method: str) -> None:
    traffic = min(_TRAFFIC.get(method, _TRAFFIC["diagonal"]), 10 * settings.max_iterations)
    traffic += _GOSSIP_TRAFFIC * (settings.aggregate == "gossip")
    if settings.engine == "actors" and pairs * traffic > _A_MINUTE:
        warnings.warn(
            f"{method} on {pairs:,} source–link pairs may take minutes on actors; "
            "--engine array is far faster",
            InputWarning,
            stacklevel=4,
        )


def _check_range(problem: Problem, shares: Any) -> None:
    """Refuse utilities whose prices a float could not hold."""
    with np.errstate(all="ignore"):
        slopes = problem.utilities.slope(shares)
        sizes = np.array([slopes * shares, slopes, -problem.utilities.curvature(shares)])
    if not (fits := ((sizes > 1e-280) & (sizes < 1e280)).all(axis=0)).all():
        source = int(fits.argmin())
        raise InputError(
            f"source {quote(problem.sources[source])}: near rate {shares[source]:.3g} the slope of its "
            "utility is too large or too small for a float; use a unit that puts the rates near 1"
        )
