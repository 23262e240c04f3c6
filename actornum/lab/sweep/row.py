"""One run of a sweep, reduced to a row. Nothing in a row depends on the wall clock or on the worker."""

import math
import warnings
from typing import Any, Literal, NamedTuple, TypeAlias

import msgspec

from actornum.errors import InputError, InputWarning, printable
from actornum.lab.commands import JOBS
from actornum.lab.run.result import Result
from actornum.lab.settings.scenario import Prepared
from actornum.lab.solve.result import Answer, Status
from actornum.lab.track.result import Tracking
from actornum.theory.neighborhood import PAPER_RADIUS, SHARP_RADIUS

Outcome: TypeAlias = Literal[
    "holds", "optimal", "settles", "unguaranteed", "unfinished", "unsettled", "fails", "error", "violated"
]
OUTCOMES: dict[Outcome, str] = {
    "holds": "holds",
    "optimal": "reaches the gap",
    "settles": "settles after every change",
    "unguaranteed": "converges without a guarantee",
    "unfinished": "ends at its limit, unchecked",
    "unsettled": "does not settle after some change",
    "fails": "fails: stalls or diverges",
    "error": "fails with an error",
    "violated": "violates a claim",
}
RADIUS_CHECKS = {"paper": PAPER_RADIUS.name, "sharp": SHARP_RADIUS.name}
LOST = "its worker died at every attempt; the same command tries it again"
_LONGEST_REASON = 1000
_BETWEEN = " | "


class Task(NamedTuple):
    command: str
    row: int
    prepared: Prepared[Any] | str  # text says why it could not be prepared


class Row(msgspec.Struct, frozen=True, kw_only=True):
    """The columns of results.csv that every command has. docs/sweeps.md describes them."""

    row: int
    status: str
    outcome: Outcome
    rounds_dual: int | None = None
    rounds_consensus: int | None = None
    rounds_other: int | None = None
    messages_sent: int | None = None
    messages_dropped: int | None = None
    messages_late: int | None = None
    virtual_time: float | None = None
    digest: str = ""
    reason: str = ""

    @property
    def cause(self) -> str:
        """The reason that counts most."""
        return self.reason.partition(_BETWEEN)[0]

    @classmethod
    def columns(cls) -> tuple[str, ...]:
        """In the order of the file: how it ended first, and the costs last."""
        return (
            *cls.__annotations__,
            *(name for name in Row.__struct_fields__[1:] if name not in cls.__annotations__),
        )


class SolveRow(Row, frozen=True, kw_only=True):
    status: Status | Literal["error"]
    outcome: Outcome
    gap: float | None = None
    total_utility: float | None = None
    overload: float | None = None
    primal_steps: int | None = None


class RunRow(Row, frozen=True, kw_only=True):
    status: Literal["converged", "step-limit", "stalled", "diverged", "error"]
    verdict: Literal["holds", "violated", "not-applicable"] = "not-applicable"
    outcome: Outcome
    suboptimality: float | None = None
    resolution: float | None = None
    paper_radius: float | None = None
    sharp_radius: float | None = None
    radii_held: str = ""
    measured_eps: float | None = None
    measured_tau: float | None = None
    primal_steps: int | None = None
    guarded_steps: int | None = None
    peak_load: float | None = None
    spectral_radius: float | None = None
    dual_rate: float | None = None
    original_gap: float | None = None


class TrackRow(Row, frozen=True, kw_only=True):
    status: Literal["settled", "unsettled", "error"]
    verdict: Literal["holds", "violated", "not-applicable"] = "not-applicable"
    outcome: Outcome
    epochs: int | None = None
    epochs_settled: int | None = None
    settled: float | None = None  # the median, in seconds
    settled_periods: float | None = None
    gap: float | None = None
    peak_load: float | None = None
    overload_seconds: float | None = None
    overload_volume: float | None = None


ROWS: dict[str, type[Row]] = {"run": RunRow, "solve": SolveRow, "track": TrackRow}


def perform(task: Task) -> Row:
    if isinstance(task.prepared, str):
        return failed(task, task.prepared)
    try:
        with warnings.catch_warnings(action="ignore", category=InputWarning):
            job = JOBS[task.command](task.prepared)
        return row_of(task.row, job.run())
    except Exception as error:
        return failed(task, explain(error))


def failed(task: Task, reason: str = LOST) -> Row:
    return ROWS[task.command](row=task.row, status="error", outcome="error", reason=reason)


def explain(error: Exception) -> str:
    text = str(error) if isinstance(error, InputError) else f"{type(error).__name__}: {error}"
    return printable(text[:_LONGEST_REASON])


def outcomes_of(command: str) -> list[Outcome]:
    """Those that a run of this command can have."""
    own = {
        "run": ["holds", "unguaranteed", "unfinished", "fails", "violated"],
        "solve": ["optimal", "unfinished", "fails"],
        "track": ["settles", "unsettled", "violated"],
    }
    return [outcome for outcome in OUTCOMES if outcome in (*own[command], "error")]


def outcome_of(status: str, verdict: str) -> Outcome:
    if verdict == "violated":
        return "violated"
    if status in ("stalled", "diverged"):
        return "fails"
    if verdict == "holds":
        return "holds"
    return "unguaranteed" if status == "converged" else "unfinished"


def row_of(number: int, result: Result | Answer | Tracking) -> Row:
    shared: dict[str, Any] = {
        "row": number,
        "status": result.status,
        **{f"rounds_{name}": result.rounds[name] for name in ("dual", "consensus", "other")},
        **{f"messages_{name}": result.messages[name] for name in ("sent", "dropped", "late")},
        "virtual_time": None if result.time is None else float(result.time),
        "digest": result.digest,
    }
    if isinstance(result, Tracking):
        return _track_row(result, shared)
    return _run_row(result, shared) if isinstance(result, Result) else _solve_row(result, shared)


def _track_row(result: Tracking, shared: dict[str, Any]) -> TrackRow:
    outcome: Outcome = "settles" if result.status == "settled" else "unsettled"
    return TrackRow(
        verdict=result.verdict,
        outcome="violated" if result.verdict == "violated" else outcome,
        epochs=len(result.epochs),
        epochs_settled=sum(epoch["settled"] is not None for epoch in result.epochs),
        settled=result.settled,
        settled_periods=None if result.settled is None else round(result.settled / result.period, 3),
        gap=result.epochs[-1]["gap"],
        peak_load=result.peak_load,
        overload_seconds=result.overload["seconds"],
        overload_volume=result.overload["volume"],
        reason=_BETWEEN.join(result.reasons)[:_LONGEST_REASON],
        **shared,
    )


def _solve_row(answer: Answer, shared: dict[str, Any]) -> SolveRow:
    outcomes: dict[str, Outcome] = {"optimal": "optimal", "iteration-limit": "unfinished"}
    return SolveRow(
        outcome=outcomes.get(answer.status, "fails"),
        gap=_finite(answer.gap),
        total_utility=_finite(answer.utility),
        overload=_finite(answer.overload),
        primal_steps=answer.iterations["primal"],
        reason=answer.reason[:_LONGEST_REASON],
        **shared,
    )


def _run_row(result: Result, shared: dict[str, Any]) -> RunRow:
    held = {check.name for check in result.checks if check.status == "held"}
    reasons = sorted(
        result.reasons, key=lambda reason: ("violated" not in reason, "does not apply" in reason)
    )
    spectral_radius, dual_rate = _dual_convergence(result)
    return RunRow(
        verdict=result.verdict,
        outcome=outcome_of(result.status, result.verdict),
        suboptimality=_finite(result.suboptimality),
        resolution=_finite(result.resolution),
        paper_radius=result.bounds["paper"],
        sharp_radius=result.bounds["sharp"],
        radii_held=" ".join(name for name, check in RADIUS_CHECKS.items() if check in held),
        measured_eps=_finite(result.errors["eps"]),
        measured_tau=_finite(result.errors["tau"]),
        primal_steps=result.steps,
        guarded_steps=result.guarded_steps,
        peak_load=_finite(result.peak_load),
        spectral_radius=spectral_radius,
        dual_rate=dual_rate,
        original_gap=_finite(result.original_gap),
        reason=_BETWEEN.join(reasons)[:_LONGEST_REASON],
        **shared,
    )


def _dual_convergence(result: Result) -> tuple[float | None, float | None]:
    """|λ₁|, and the factor by which a round really cut the price error, in the step with most rounds."""
    steps = [
        step
        for part in result.history
        for step in part.steps
        if step.dual_rounds and min(step.first_price_error, step.last_price_error) > step.price_resolution
    ]
    if not steps:
        return None, None
    step = max(steps, key=lambda step: step.dual_rounds)
    rate = (step.last_price_error / step.first_price_error) ** (1 / step.dual_rounds)
    return _finite(step.contraction), _finite(rate)


def _finite(value: float) -> float | None:
    return float(value) if math.isfinite(value) else None
