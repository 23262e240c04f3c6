"""Pieces of text that every summary and page uses."""

import textwrap
from collections.abc import Iterator, Mapping
from itertools import starmap

from actornum.errors import printable
from actornum.lab.result import EngineResult
from actornum.network.durations import spell


def labelled(label: str, text: str) -> str:
    return textwrap.fill(
        printable(text),
        110,
        initial_indent=f"{label:<10}",
        subsequent_indent=" " * 10,
        break_on_hyphens=False,
    )


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def cost(rounds: Mapping[str, int], messages: Mapping[str, int]) -> dict[str, str]:
    return {
        "Rounds": ", ".join(f"{count:,} {name}" for name, count in rounds.items()),
        "Messages": ", ".join(f"{messages[name]:,} {name}" for name in ("sent", "dropped", "late")),
    }


def cost_rows(result: EngineResult) -> Iterator[str]:
    yield from starmap(labelled, cost(result.rounds, result.messages).items())
    if (transport := result.transport) is None:
        return
    facts = [f"{transport.crossing:,} of {counted(transport.channels, 'channel')} cross between them"]
    facts += [f"timeout {spell(transport.timeout)}"] if transport.timeout else []
    yield labelled("Workers", "; ".join([f"{len(transport.workers)}, over UDP", *facts]))
    ignored = "".join(f", {count:,} ignored as {why}" for why, count in transport.ignored.items() if count)
    sent = f"{transport.datagrams_sent:,} sent ({transport.bytes_sent / 1e6:.3g} MB)"
    yield labelled("Datagrams", f"{sent}, {transport.datagrams_lost:,} lost{ignored}")
    yield labelled("Note", transport.note)
