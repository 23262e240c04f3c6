"""The figures of `compare`: the two of the paper's section VI, and how the gap falls."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from actornum.lab.saving import Document
from actornum.report.figures.gap_history import gaps_of_comparison
from actornum.report.figures.method_colours import method_colours
from actornum.report.figures.style import legend, panels, plain

Styles = Mapping[str, Mapping[str, Any]]  # by entrant
_SHORT: dict[str, Any] = {"ms": 8, "clip_on": False, "label": "fell short of the gap"}


def figures(document: Document) -> dict[str, Figure]:
    """By the names of their files. A result of format 1 has no histories, and so no `gap`."""
    methods = {run["entrant"]: run["method"] for run in document["runs"]}
    colours = method_colours(methods.values())
    styles = {
        entrant: {
            "color": colours[method],
            "linestyle": "--" if entrant.endswith(", tuned") else "-",
            "label": plain(entrant),
        }
        for entrant, method in methods.items()
    }
    drawn = {"iterations": _by_network(document, styles), "histogram": _histograms(document, styles)}
    if document["runs"] and all(run.get("history") for run in document["runs"]):
        drawn["gap"] = gaps_of_comparison(document, styles)
    return drawn


def _by_network(document: Document, styles: Styles) -> Figure:
    figure, (axes,) = panels(4.8)
    for entrant, style in styles.items():
        runs = [run for run in document["runs"] if run["entrant"] == entrant]
        face = "white" if style["linestyle"] == "--" else style["color"]
        axes.plot(
            [run["network"] + 1 for run in runs], _counts(runs), marker="o", ms=4, mfc=face, lw=1, **style
        )
    if short := _short(document["runs"]):
        axes.plot([run["network"] + 1 for run in short], _counts(short), "kx", **_SHORT)
    axes.set(yscale="log", xlabel="network", ylabel=_label(document))
    axes.set_xlim(0.5, len(document["networks"]) + 0.5)
    axes.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    legend(figure)
    return figure


def _histograms(document: Document, styles: Styles) -> Figure:
    """A row for each entrant, on one axis."""
    rows = max(len(styles), 1)
    figure, made = panels(1.0 + 0.55 * rows, rows, sharex=True, sharey=True)
    counts = _counts(document["runs"]) or [1]
    low, high = (8 * math.log10(end(counts)) for end in (min, max))
    bins = (10 ** (np.arange(math.floor(low), high + 1.1) / 8)).tolist()
    for axes, (entrant, style) in zip(made, styles.items(), strict=False):
        runs = [run for run in document["runs"] if run["entrant"] == entrant]
        pale = style["linestyle"] == "--"
        axes.hist(_counts(runs), bins, color=style["color"], alpha=0.55 if pale else 1, ec="white", lw=0.5)
        if short := _short(runs):
            axes.plot(_counts(short), [0] * len(short), "kx", **_SHORT)
        axes.set_ylabel(style["label"], rotation=0, ha="right", va="center", size=9)
        axes.yaxis.set_major_locator(MaxNLocator(2, integer=True))
    made[0].set_title("networks", loc="left", size=9)
    made[-1].set(xscale="log", xlabel=_label(document))
    legend(figure)
    return figure


def _counts(runs: list[Any]) -> list[int]:
    return [max(run["iterations"], 1) for run in runs]


def _short(runs: list[Any]) -> list[Any]:
    return [run for run in runs if run["status"] != "optimal"]


def _label(document: Document) -> str:
    return f"primal and dual iterations to gap {document['settings']['gap']:g}"
