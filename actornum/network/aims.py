"""A fault that is aimed at nothing would pass for one that did no harm. These say so."""

import warnings
from collections.abc import Callable, Iterable

from actornum.errors import InputError, InputWarning, quote, unknown
from actornum.network.durations import spell
from actornum.network.fault import Fault, answers_to


class IdleFaultWarning(InputWarning):
    """A run ended, and one of its faults had never touched a message."""


def check_names(faults: Iterable[Fault], addresses: Callable[[], Iterable[str]]) -> None:
    """Refuse a name that means no actor. The addresses are listed only if a fault has a name."""
    known = None
    for number, fault in enumerate(faults, 1):
        for name in fault.names:
            if known is None:
                known = dict.fromkeys(alias for address in addresses() for alias in answers_to(address))
            if name not in known:
                raise InputError(f"fault {number} ({fault.kind}): {unknown('actor', name, known)}")


def warn_of_idle(fault: Fault, end: float, hint: str = "") -> None:
    late = fault.window[0] > end
    why = f"the run ended at {spell(end)}, before its start" if late else hint or "none matched its aim"
    warnings.warn(f"{quote(fault, 200)} never touched a message: {why}", IdleFaultWarning, stacklevel=2)
