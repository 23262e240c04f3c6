"""`--start`: the prices of an earlier answer, as a part of the settings."""

import os
from collections.abc import Mapping

import msgspec

from actornum.errors import InputError, quote
from actornum.formats.text import within
from actornum.lab import saving
from actornum.lab.solve.result import Answer
from actornum.lab.solve.settings import SolveSettings
from actornum.problem import Problem


def with_start_prices(settings: SolveSettings, problem: Problem) -> SolveSettings:
    """They then hold the prices of this problem's links, so a replay does not need the earlier answer."""
    start, prices = settings.start, settings.start_prices
    if start is None and prices is None:
        return settings
    name = os.fspath(start) if isinstance(start, str | os.PathLike) else None
    with within("start"):
        if isinstance(start, Answer):
            prices = start.prices
        elif name is None and start is not None:
            raise InputError(
                f"give an answer of `solve`, or the folder where one is saved, not {quote(start)}"
            )
        elif name is not None and not prices:
            document = saving.read(name)
            if document["kind"] != "solve":
                raise InputError(f"{name} holds a result of {quote(document['kind'])}; give one of `solve`")
            prices = document.get("prices")
        if not isinstance(prices, Mapping):
            raise InputError("it has no table of prices by link id")
        kept = {link: prices[link] for link in problem.links if link in prices}
        if not kept:
            raise InputError(
                f"it has no link of this problem, such as {quote(problem.links[0])}; ids must match"
            )
        for link, price in kept.items():
            if not isinstance(price, int | float) or not 0 <= price < 1e300:
                raise InputError(
                    f"the price of link {quote(link)} must be a number from 0, not {quote(price)}"
                )
    return msgspec.structs.replace(settings, start=name, start_prices=kept)
