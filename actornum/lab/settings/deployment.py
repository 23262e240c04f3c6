"""The settings of `--engine udp`, checked."""

import ipaddress
from typing import Any

import msgspec

from actornum.engines.udp.deployment import AS_DASK, Deployment
from actornum.errors import InputError, quote
from actornum.lab.settings.conditions import conditions_of
from actornum.network.durations import seconds
from actornum.network.udp import LOOPBACK


def deployment_of(settings: Any) -> Deployment | None:
    """From settings that have `engine`, `workers`, `scheduler` and `bind`. None for another engine."""
    if settings.engine != "udp":
        for name in ("workers", "scheduler", "bind"):
            if getattr(settings, name) is not None:
                raise InputError(f"--{name} needs --engine udp")
        return None
    if settings.network is not None:
        raise InputError("network: the udp engine is a network itself; give yours to --engine actors")
    if settings.grain_in_seconds(0.0):
        raise InputError("grain: the udp engine runs in real time, which is not rounded")
    if settings.scheduler is not None and not settings.scheduler.strip():
        raise InputError("scheduler must be an address such as tcp://127.0.0.1:8786")
    waits = [None if wait is None else seconds(wait) for wait in (settings.timeout, settings.patience)]
    bind = _bind(settings.bind, settings.scheduler)
    delay = conditions_of(msgspec.structs.replace(settings, timeout=None)).timing.timeout
    return Deployment(settings.workers, settings.scheduler, bind, delay, *waits)


def _bind(text: str | None, scheduler: str | None) -> str:
    name = "localhost" if text is None else text.strip().casefold()
    if name == "localhost":
        return LOOPBACK
    if name == AS_DASK:
        if not scheduler:
            raise InputError(f"--bind {AS_DASK} needs --scheduler")
        return name
    try:
        address = ipaddress.ip_address(name.strip("[]"))
    except ValueError:
        raise InputError(
            f"bind must be an IP address without a port, or {AS_DASK}, not {quote(text)}"
        ) from None
    if address.is_unspecified or address.is_multicast:
        raise InputError(
            f"bind: the workers cannot be reached at {address}; give the address of one interface"
        )
    return str(address)
