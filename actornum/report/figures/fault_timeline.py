"""The faults of a saved run in time, under its suboptimality and its fullest link."""

import math

from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from actornum.lab.saving import Document
from actornum.lab.sweep.grid import describe_fault
from actornum.network.durations import seconds, spell
from actornum.report.figures.error_budget import series
from actornum.report.figures.style import COLOURS, loggable, panels, plain, remark

_MOST_LANES = 16
_OUTAGES = ("crash", "partition")


def fault_timeline(document: Document) -> Figure:
    """A lane for each fault, under the suboptimality and the fullest link at each commit."""
    lanes, timed = _lanes(document["settings"]), document["time"] is not None
    heights = [2.2, 1.3, 0.3 * len(lanes) + 0.2]
    figure, (top, middle, bottom) = panels(sum(heights) + 0.9, 3, sharex=True, height_ratios=heights)
    floor = document["resolution"] if document["status"] != "diverged" else None
    times, values = series(document, lambda step: loggable(step["suboptimality"], floor), timed)
    _, loads = series(document, lambda step: step["peak_load"] or math.nan, timed)
    top.plot(times, values, ".-", color=COLOURS["measured"], drawstyle="steps-post")
    middle.plot(times, loads, ".", color=COLOURS["measured"])
    middle.axhline(1, color=COLOURS["failed"], lw=1)
    middle.yaxis.set_major_formatter(PercentFormatter(1))
    if not any(value > 0 for value in values):
        top.set_ylim(0.1, 10)
        remark(top, "no step was committed")
    top.set(yscale="log", ylabel="f − f*")
    middle.set_ylabel("fullest link")

    end = max((time for time in times if time >= 0), default=0.0)
    if timed:  # a stall ends in a long silence, which would squeeze all else out of sight
        edges = [edge for _, *window, _ in lanes for edge in window if edge <= document["time"]]
        end = max([end, *edges])
    end = 1.15 * end or document["time"] or 1.0
    for lane, (_, start, until, outage) in enumerate(lanes):
        if start < end:
            colour = COLOURS["failed"] if outage else "#8fa8c0"
            bottom.barh(lane, min(until, end) - start, 0.6, start, color=colour, edgecolor=colour)
            for axes in (top, middle) if outage else ():
                axes.axvspan(start, min(until, end), color=colour, alpha=0.08, lw=0)
        else:
            bottom.text(end, lane, "begins after the run ", ha="right", va="center", size=8, color="0.4")
    bottom.set_yticks(range(len(lanes)), [lane[0] for lane in lanes])
    bottom.set(xlim=(0, end), ylim=(len(lanes) - 0.5, -0.5))
    bottom.set_xlabel(
        "time on the actors' clock (s)" if timed else "primal step (the array engine has no clock)"
    )
    if timed and document["status"] == "stalled":
        top.set_title(f"stalled: the run ended at {spell(document['time'])}", loc="right", fontsize=9)
    return figure


def _lanes(settings: Document) -> list[tuple[str, float, float, bool]]:
    """Each fault's label, start and end, and whether it cuts actors off."""
    steady = [
        f"delay {settings['delay']}",
        *([f"{100 * settings['drop']:g}% loss"] if settings["drop"] else []),
    ]
    steady += [
        f"{phase} rounds cut at {rounds}"
        for phase in ("dual", "consensus")
        if (rounds := settings[f"{phase}_rounds"])
    ]
    lanes = [(plain(label), 0.0, math.inf, False) for label in steady]
    for fault in settings["faults"]:
        label = describe_fault({key: value for key, value in fault.items() if key not in ("start", "until")})
        until = math.inf if fault.get("until") is None else seconds(fault["until"])
        lanes.append((plain(label), seconds(fault.get("start", 0)), until, fault["kind"] in _OUTAGES))
    if len(lanes) > _MOST_LANES:
        rest = lanes[_MOST_LANES - 1 :]
        window = min(lane[1] for lane in rest), max(lane[2] for lane in rest)
        lanes[_MOST_LANES - 1 :] = [(f"{len(rest):,} more faults, first to last", *window, False)]
    return lanes
