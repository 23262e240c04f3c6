"""The two figures of the paper's section VI."""

import math
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from actornum.errors import printable
from actornum.lab.saving import Document

_COLOURS = {"newton": "#1f4e79", "newton-cg": "#1b9e77", "subgradient": "#d95f02", "diagonal": "#7570b3"}


def figures(document: Document) -> dict[str, Figure]:
    """Figure 1, the iterations on each network, and Figure 2, their histogram."""
    drawn = {name: Figure(figsize=(9, 4.6), layout="constrained") for name in ("iterations", "histogram")}
    by_network, histogram = (figure.subplots() for figure in drawn.values())
    counts = [max(run["iterations"], 1) for run in document["runs"]] or [1]
    bins = 10 ** (np.arange(math.floor(5 * math.log10(min(counts))), 5 * math.log10(max(counts)) + 1.1) / 5)
    for entrant in document["summary"]:
        runs = [run for run in document["runs"] if run["entrant"] == entrant]
        tuned, colour = entrant.endswith(", tuned"), _COLOURS.get(runs[0]["method"], "#666666")
        style: dict[str, Any] = {
            "color": colour,
            "linestyle": "--" if tuned else "-",
            "label": printable(entrant),
        }
        networks, iterations = (
            [run["network"] + 1 for run in runs],
            [max(run["iterations"], 1) for run in runs],
        )
        by_network.plot(
            networks, iterations, marker="o", ms=4, mfc="white" if tuned else colour, lw=1, **style
        )
        histogram.hist(iterations, bins.tolist(), color=colour, alpha=0.12)
        histogram.hist(iterations, bins.tolist(), histtype="step", lw=1.6, **style)
    if short := [run for run in document["runs"] if run["status"] != "optimal"]:
        places = [run["network"] + 1 for run in short], [max(run["iterations"], 1) for run in short]
        by_network.plot(*places, "kx", ms=8, label="fell short of the gap")
        histogram.plot(places[1], [0] * len(short), "kx", ms=8, clip_on=False, label="fell short of the gap")
    label = f"primal and dual iterations to gap {document['settings']['gap']:g}"
    by_network.set(yscale="log", xlabel="network", ylabel=label, xlim=(0.5, len(document["networks"]) + 0.5))
    by_network.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    histogram.set(xscale="log", xlabel=label, ylabel="networks")
    histogram.yaxis.set_major_locator(MaxNLocator(integer=True))
    for axes in (by_network, histogram):
        _finish(axes)
    return drawn


def _finish(axes: Axes) -> None:
    axes.grid(alpha=0.25)
    if axes.get_legend_handles_labels()[0]:
        for text in axes.legend(fontsize=9, loc="upper left", bbox_to_anchor=(1, 1)).get_texts():
            text.set_parse_math(False)
