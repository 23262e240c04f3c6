"""What must be true of a run of `track`. Each is worked out from the case and the changes of rate alone."""

import math
from collections.abc import Iterator
from itertools import groupby, pairwise
from typing import Any

from actornum.lab.track.result import Tracking
from actornum.network import Crash, Partition
from actornum.network.durations import Distribution, seconds
from actornum.network.fault import Group
from actornum.testing.case import Case
from actornum.testing.properties.safety import require

_CALM = 300  # periods without a fault or a change, in which a small network must settle


def _traced(case: Case) -> Tracking:
    outcome = case.outcome if case.settings.trace else case.execute(trace=True)
    assert isinstance(outcome, Tracking)
    return outcome


def _states(case: Case) -> Iterator[tuple[float, float, dict[str, dict[str, Any]]]]:
    """Each stretch of time in which nothing changes, with the rates, routes and capacities in it."""
    problem, outcome = case.problem, _traced(case)
    state: dict[str, dict[str, Any]] = {
        "rate": dict.fromkeys(problem.sources, 0.0),
        "route": {source: problem.route(number) for number, source in enumerate(problem.sources)},
        "capacity": dict(zip(problem.links, problem.capacity.tolist(), strict=True)),
        "fell": dict.fromkeys(problem.links, -math.inf),
        "absent": {},
    }
    steps = [(time, "rate", source, rate) for time, source, rate in outcome.changes or ()]
    for event in sorted(case.settings.events, key=lambda event: seconds(event["at"])):
        kind, subject = event["kind"], event.get("source", event.get("link"))
        if kind in ("join", "leave"):
            state["absent"].setdefault(subject, kind == "join")
            steps.append((round(seconds(event["at"]), 9), "absent", subject, kind == "leave"))
        elif kind != "weight":
            steps.append((round(seconds(event["at"]), 9), kind, subject, event["to"]))
    steps.sort(key=lambda step: step[0])
    instants = [(time, list(group)) for time, group in groupby(steps, lambda step: step[0])]
    for (start, group), (end, _) in pairwise([*instants, (outcome.time or 0.0, [])]):
        for _, kind, subject, value in group:
            if kind == "capacity" and (value := float(value)) < state[kind][subject]:
                state["fell"][subject] = start
            state[kind][subject] = value
        yield start, end, state


def assert_no_overload(case: Case) -> bool:
    """With grants, no link is overloaded at any instant, but within a lease of a fall in its capacity."""
    outcome, peak = _traced(case), 0.0
    promised = not case.settings.no_grants and not any(fault.alters for fault in case.settings.faults)
    for start, end, state in _states(case):
        for link, capacity in state["capacity"].items():
            load = math.fsum(rate for source, rate in state["rate"].items() if link in state["route"][source])
            peak = max(peak, load / capacity)
            excused = end <= state["fell"][link] + outcome.lease + 1e-9
            require(
                load <= capacity or excused or not promised,
                f"link {link!r} carries {load / capacity:.10g} times its capacity at {start:.6g} s",
            )
    require(math.isclose(peak, outcome.peak_load), f"the peak load is {peak}, not {outcome.peak_load}")
    require(not promised or outcome.verdict != "violated", f"the verdict is violated: {outcome.reasons}")
    return promised


def assert_falls_silent(case: Case) -> bool:
    """A source sends nothing while it is absent or down, nor from a lease after it was cut off."""
    lease, applied = _traced(case).lease, False
    for start, end, state in _states(case):
        for source, rate in state["rate"].items():
            ends = [f"source:{source}", *(f"link:{link}" for link in state["route"][source])]
            silent = state["absent"].get(source, False)
            for fault in case.settings.faults:
                since, until = fault.window
                if isinstance(fault, Crash) and Group(fault.actor)[ends[0]]:
                    silent |= since <= start < until
                elif isinstance(fault, Partition) and not (fault.phase or fault.actor or fault.channel):
                    parted = len(set(map(Group(fault.side).__getitem__, ends))) > 1
                    silent |= parted and not case.settings.no_grants and since + lease < end <= until
            applied |= silent
            require(not (silent and rate), f"source {source!r} still sends at {rate:.6g} at {end:.6g} s")
    return applied


def assert_follows(case: Case) -> bool:
    """Once the network is calm, the rates reach the optimum of the sources that are left."""
    settings, outcome = case.settings, _traced(case)
    family, trip = case.problem.utilities.family, 2 * Distribution.parse(settings.delay).longest
    plain = (family.alpha == 1).all() and not family.shift.any() and not case.problem.utilities.custom
    if not plain or settings.method != "splitting" or settings.drop or trip > outcome.period:
        return False
    last = outcome.epochs[-1]["start"]
    for fault in settings.faults:
        whole = isinstance(fault, Crash | Partition) and not (fault.phase or fault.channel)
        if fault.kind != "drift":
            last = max(last, fault.window[0] if whole and fault.until is None else fault.window[1])
    if last + 4 * outcome.lease + _CALM * outcome.period > outcome.epochs[-1]["end"]:
        return False
    gap = outcome.epochs[-1]["gap"]
    require(outcome.epochs[-1]["settled"] is not None, f"the last epoch did not settle; its gap is {gap}")
    return True
