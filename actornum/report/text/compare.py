"""A saved comparison as a table and a few findings."""

from collections.abc import Mapping
from typing import Any

from actornum.errors import printable
from actornum.lab.saving import Document
from actornum.report.text.formatting import counted, labelled

_SHORT = {"iteration-limit": "capped"}


def table(document: Document) -> list[list[str]]:
    """The header, then a row for each entrant. `≥` marks figures that include runs that fell short."""
    several = len(document["networks"]) > 1
    middle = "median " if several else ""
    header = ["method", "reached", f"{middle}iterations", "mean", f"{middle}rounds", f"{middle}messages"]
    rows = [[*header, "overload", "fell short"]]
    for entrant, summary in document["summary"].items():
        short = _short(summary)
        counts = [
            ("iterations", "median"),
            ("iterations", "mean"),
            ("rounds", "median"),
            ("messages", "median"),
        ]
        rows.append(
            [
                printable(entrant),
                f"{summary['runs'] - sum(short.values())}/{summary['runs']}",
                *(f"{'≥' if short else ''}{summary[count][which]:,.0f}" for count, which in counts),
                "unbounded" if summary["overload"] is None else f"{summary['overload']:.0%}",
                ", ".join(f"{number} {_SHORT.get(status, status)}" for status, number in short.items()),
            ]
        )
    return rows if several else [row[:3] + row[4:] for row in rows]


def findings(document: Document) -> list[str]:
    """How the methods stand to the rivals, by the ratio of the means, which the paper uses."""
    summaries, lines = document["summary"], []
    pairs = [("newton", "subgradient, safe"), ("newton", "subgradient, tuned"), ("newton", "diagonal, tuned")]
    pairs += [("newton-cg", "newton"), ("newton-cg", "diagonal, tuned"), ("splitting", "diagonal, tuned")]
    for ours, theirs in pairs:
        if document["interrupted"] or not {ours, theirs} <= summaries.keys() or _short(summaries[ours]):
            continue
        ratios = [
            f"{_times(summaries[theirs][count]['mean'] / summaries[ours][count]['mean'])} {count}"
            for count in ("iterations", "rounds")
        ]
        floor = " (some of its runs fell short, which flatters it)" if _short(summaries[theirs]) else ""
        lines.append(f"{ours} against {theirs}{floor}: {', '.join(ratios)}")
    return lines


def describe(document: Document) -> str:
    """All of it as text."""
    settings, networks, rows = document["settings"], document["networks"], table(document)
    sizes = counted(networks[0]["sources"], "source"), counted(networks[0]["links"], "link")
    what = f"{document['input']}: {', '.join(sizes)}"
    if document["input"] is None:
        what = (
            f"{counted(len(networks), 'Bernoulli network')}: means of {settings['mean_links']:g} links and "
            f"{settings['mean_sources']:g} sources, density {settings['density']:g}, capacities "
            f"{settings['capacity'] or 'from 10 to 100'}, utility {settings['utility'] or 'log'}"
        )
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    aligns = ["<", *">" * (len(widths) - 2), "<"]
    cells = (zip(row, aligns, widths, strict=True) for row in rows)
    lines = [
        labelled("Problem", what),
        labelled(
            "Stop",
            f"at a certified gap of {settings['gap']:g}, or {settings['max_iterations']:,} dual iterations",
        ),
        labelled(
            "Counts", "iterations are primal and dual, as in the paper; rounds and messages include consensus"
        ),
        "",
        *("  " + "  ".join(f"{cell:{align}{width}}" for cell, align, width in row).rstrip() for row in cells),
        "",
    ]
    notes = (
        ["interrupted: the table holds the runs that had finished"]
        if document["interrupted"]
        else findings(document)
    )
    return "\n".join(
        lines + [labelled("" if number else "Means", note) for number, note in enumerate(notes)]
    ).rstrip()


def _short(summary: Mapping[str, Any]) -> dict[str, int]:
    return {status: number for status, number in summary["statuses"].items() if status != "optimal"}


def _times(ratio: float) -> str:
    if ratio >= 1 or ratio == 0:
        return f"{ratio:,.1f} times fewer"
    return f"{1 / ratio:,.1f} times more"
