"""Settings to the faults and the waits that an engine runs under."""

import math
from collections.abc import Collection, Iterable

from actornum.engines.interface import Conditions
from actornum.errors import InputError, unknown
from actornum.lab.settings.common import Networked
from actornum.methods.addresses import link_address, source_address
from actornum.network import Delay, Drop, Fault, Local, Skew
from actornum.network.durations import Distribution, seconds
from actornum.network.fault import answers_to, listed
from actornum.problem import Problem
from actornum.protocols.reliable import Timing


def conditions_of(settings: Networked, most_rounds: int = 10_000, extra: Iterable[Fault] = ()) -> Conditions:
    """The faults, and the waits that an operator who knew the network's delay would set."""
    faults = (
        Delay(settings.delay),
        *([Drop(settings.drop)] if settings.drop else []),
        *extra,
        *settings.faults,
    )
    everywhere = (
        fault for fault in faults if isinstance(fault, Delay) and not fault.selective and not fault.phase
    )
    ample = max(2 * sum(Distribution.parse(fault.by).high for fault in everywhere), 1e-4)
    timeout = ample if settings.timeout is None else seconds(settings.timeout)
    retry = 2 * max(timeout, ample)
    # An actor may have to sit through all of another's rounds, or through an outage that will end.
    outages = [until - start for start, until in (fault.window for fault in faults) if until < math.inf]
    skews = (fault for fault in faults if isinstance(fault, Skew))
    # A skewed clock lengthens a wait as an outage does.
    outages += [abs(seconds(skew.ahead) - seconds(skew.behind)) for skew in skews]
    patience = 3 * max(most_rounds, 10_000) * retry + 2 * sum(outages)
    if settings.patience is not None:
        patience = seconds(settings.patience)
    return Conditions(
        faults, Timing(timeout, retry, patience, timeout), settings.seed, settings.network or Local
    )


def check_aims(faults: Iterable[Fault], problem: Problem, phases: Collection[str]) -> None:
    """A fault aimed at nothing would pass for one that did no harm."""
    known = None
    for number, fault in enumerate(faults, 1):
        for phase in listed(fault.phase):
            if phase not in phases:
                raise InputError(f"fault {number} ({fault.kind}): {unknown('phase', phase, phases)}")
        for name in fault.names:
            if known is None:
                addresses = [*map(source_address, problem.sources), *map(link_address, problem.links)]
                known = dict.fromkeys(alias for address in addresses for alias in answers_to(address))
            if name not in known:
                raise InputError(f"fault {number} ({fault.kind}): {unknown('actor', name, known)}")
