"""actornum report"""

from pathlib import Path

import click

from actornum.cli.options import json_flag, plugin_flag
from actornum.errors import printable
from actornum.lab import saving


@click.command()
@click.argument("result", metavar="DIR")
@click.option("--out", type=Path, metavar="DIR", help="Write there, and not beside the result.")
@plugin_flag
@json_flag
def command(result: str, out: Path | None, as_json: bool) -> None:
    """Write report.html, one self-contained page, and its figures as PNG and PDF.

    DIR is a folder that --out of run, sweep, solve, compare or fuzz made. A sweep need not be finished.
    """
    from actornum.report.pages.build import report

    page, verdict = report(result, out)
    figures = page.with_name("figures")
    if as_json:
        files = {"page": str(page), "figures": str(figures)}
        print(saving.to_json(saving.stamp("report") | {"summary": verdict} | files))
    else:
        print(printable(verdict), printable(f"Page      {page}"), printable(f"Figures   {figures}"), sep="\n")
