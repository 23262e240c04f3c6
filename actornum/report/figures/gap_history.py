"""The certified gap of `solve` against dual iterations and against rounds."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from actornum.lab.saving import Document
from actornum.report.figures.method_colours import method_colours
from actornum.report.figures.style import legend, loggable, panels, plain, remark

History = Sequence[Mapping[str, Any]]
_COUNTS = {"iterations": "dual iterations", "rounds": "rounds of every kind"}
_HIGHEST = 1e3  # early prices can give any gap, which would flatten the rest


def _panels(target: float) -> tuple[Figure, list[Axes]]:
    figure, made = panels(4.2, columns=2, sharey=True)
    for axes, label in zip(made, _COUNTS.values(), strict=True):
        axes.axhline(target, color="0.3", lw=0.8, ls=":", label="the gap asked for")
        axes.set(xlabel=label, yscale="log")
    made[0].set(ylabel="certified gap")
    return figure, made


def _draw(made: Sequence[Axes], history: History, **style: Any) -> None:
    gaps = [loggable(entry["gap"], 1e-16) if _known(entry) else math.nan for entry in history]
    for axes, count in zip(made, _COUNTS, strict=True):
        least = 1 if axes.get_xscale() == "log" else 0
        axes.plot([max(entry[count], least) for entry in history], gaps, **style)


def _finish(figure: Figure) -> Figure:
    axes = figure.axes[0]
    if axes.dataLim.y1 > _HIGHEST:
        axes.set_ylim(min(axes.dataLim.y0, 1.0) / 3, _HIGHEST)
    legend(figure, 5)
    return figure


def _known(entry: Mapping[str, Any]) -> bool:
    return entry["gap"] not in (None, math.inf)


def gap_figure(method: str, history: History, target: float) -> Figure:
    """Of one answer."""
    figure, made = _panels(target)
    colour = method_colours([method])[method]
    _draw(made, history, color=colour, marker="o", ms=3, lw=1.4, label=plain(method))
    if not any(map(_known, history)):
        remark(made[0], "no gap was worked out")
    for axes in made:
        axes.set_xlim(left=0)
    return _finish(figure)


def gaps_of_comparison(document: Document, styles: Mapping[str, Mapping[str, Any]]) -> Figure:
    """For each entrant, the run with its median number of rounds."""
    figure, made = _panels(document["settings"]["gap"])
    for axes in made:
        axes.set(xscale="log")
    for entrant, style in styles.items():
        runs = sorted(
            (run for run in document["runs"] if run["entrant"] == entrant), key=lambda run: run["rounds"]
        )
        _draw(made, runs[(len(runs) - 1) // 2]["history"], marker="o", ms=2.5, lw=1.3, **style)
    return _finish(figure)
