"""How a result shows itself in a notebook."""

import html
from collections.abc import Iterable

from matplotlib.figure import Figure

from actornum.errors import printable
from actornum.lab.compare.result import Comparison
from actornum.lab.result import Displayable
from actornum.lab.run.result import Result
from actornum.lab.solve.result import Answer
from actornum.lab.sweep import results_csv
from actornum.lab.sweep.result import Sweep
from actornum.lab.track.result import Tracking
from actornum.report.figures import comparison, sweep_charts
from actornum.report.figures.gap_history import gap_figure
from actornum.report.figures.property_counts import property_counts
from actornum.report.figures.style import own_style
from actornum.report.figures.suboptimality import convergence
from actornum.report.figures.sweep_layout import layout_of
from actornum.report.figures.tracking import tracking_figure
from actornum.report.text import compare, run, solve, sweep, track

_ROWS = 10  # of the table


def to_html(result: Displayable) -> str:
    """Its summary, and the first rows of its table."""
    records = result.table()
    rows = [f"<tr>{_cells('th', record)}</tr>" for record in records[:1]]
    rows += [f"<tr>{_cells('td', record.values())}</tr>" for record in records[:_ROWS]]
    more = f"<p>{_ROWS} of {len(records):,} rows; <code>.table()</code> has all.</p>" * (len(records) > _ROWS)
    # The classes keep a notebook from reading dollar signs in ids as mathematics.
    body = f"<pre>{html.escape(_summary(result))}</pre><table>{''.join(rows)}</table>{more}"
    return f'<div class="tex2jax_ignore mathjax_ignore">{body}</div>'


def plot(result: Displayable) -> Figure:
    with own_style():
        match result:
            case Result():
                return convergence(result.to_dict(whole=True))
            case Answer():
                return gap_figure(result.method, result.history, result.settings.gap)  # type: ignore[attr-defined]
            case Tracking():
                return tracking_figure(result.to_dict(whole=True))
            case Comparison():
                return comparison.figures(result.to_dict())["iterations"]
            case Sweep():
                results = results_csv.read(result.folder)
                return sweep_charts.outcome_map(layout_of(results.grid, list(results.rows())))
        return property_counts({record["property"]: record["examples"] for record in result.table()})


def _summary(result: Displayable) -> str:
    match result:
        case Result():
            return run.summarize(result)
        case Answer():
            return solve.describe(result)
        case Tracking():
            return track.describe(result)
        case Comparison():
            return compare.describe(result.to_dict())
        case Sweep():
            return sweep.summarize(results_csv.read(result.folder))
    return str(result)


def _cells(tag: str, values: Iterable[object]) -> str:
    texts = (
        f"{value:.6g}" if isinstance(value, float) else "" if value is None else str(value)
        for value in values
    )
    return "".join(f"<{tag}>{html.escape(printable(text[:80]))}</{tag}>" for text in texts)
