"""`solve` on actors: their reports, put together into the best answer so far."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field

from actornum.engines.history import Entry
from actornum.engines.incumbent import Incumbent, worth_keeping
from actornum.engines.interface import Cost, Part
from actornum.methods.addresses import link_address, source_address
from actornum.methods.solver.actor import Checked, make_actors
from actornum.methods.solver.misuse import Call, InStep
from actornum.methods.solver.programs import Method, SolverOptions
from actornum.problem import Problem
from actornum.problem.utility import Floats
from actornum.protocols.acknowledgements import Timing


def parts(
    problem: Problem,
    method: Method,
    options: SolverOptions,
    timing: Timing,
    incumbent: Incumbent,
    start: Mapping[str, float] | None = None,
) -> Iterator[Part]:
    places = {source_address(id_): (incumbent.rates, i) for i, id_ in enumerate(problem.sources)}
    places |= {link_address(id_): (incumbent.prices, i) for i, id_ in enumerate(problem.links)}
    for part in problem.parts():
        actors = make_actors(part, method, options, timing, start)
        yield Part(actors, _Collector(len(actors), places, options.gap, incumbent).note, Cost())


@dataclass
class _Collector:
    """Takes the reports of one part, which may come in any order."""

    size: int
    places: dict[str, tuple[Floats, int]]  # where each actor's rate or price is kept
    target: float
    incumbent: Incumbent
    best: float = math.inf
    checks: dict[int, dict[str, Checked]] = field(default_factory=dict)  # by number, until all have reported
    calls: InStep = field(default_factory=InStep)

    def note(self, address: str, time: float, event: Checked | Call) -> None:
        if isinstance(event, Call):
            self.calls.note(event)
            return
        incumbent, reports = self.incumbent, self.checks.setdefault(event.number, {})
        reports[address] = event
        incumbent.overload = max(incumbent.overload, event.overload)
        # Rates from different checks, mixed, could overload a link.
        if len(reports) < self.size:
            return
        del self.checks[event.number]
        if worth_keeping(event.gap, self.best, self.target, event.diverged):
            self.best = event.gap
            for reporter, report in reports.items():
                values, place = self.places[reporter]
                values[place] = report.value
        incumbent.steps = max(incumbent.steps, event.steps)
        incumbent.diverged |= event.diverged
        incumbent.capped |= event.last and self.best > self.target
        incumbent.unsettled |= event.last and not event.settled
        hops = max(report.hops for report in reports.values())
        incumbent.checked(event.number - 1, Entry(event.iterations, math.ceil(hops / 2), event.gap))
