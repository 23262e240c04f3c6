"""actornum replay"""

import sys
from pathlib import Path

import click

from actornum.cli.options import json_flag, logging_flags, plugin_flag
from actornum.cli.progress import status
from actornum.errors import printable, quote
from actornum.lab import saving
from actornum.lab.replay import replay
from actornum.lab.solve.result import Answer
from actornum.lab.track.result import Tracking
from actornum.report.text import track
from actornum.report.text.run import summarize
from actornum.report.text.solve import describe


@click.command()
@click.argument("path", metavar="RESULT")
@click.option("--row", type=int, metavar="N", help="Of a sweep: the `row` column of its results.csv.")
@click.option("--out", type=Path, metavar="DIR", help="Save the new result, for `actornum report`.")
@plugin_flag
@json_flag
@logging_flags
def command(path: str, row: int | None, out: Path | None, as_json: bool) -> None:
    """Run a saved result, a scenario or a row of a sweep again, and compare digests.

    RESULT is a result.json, its folder, or a scenario file. A scenario without a digest is run twice.
    """
    with status() as show:
        again = replay(path, lambda progress: show(str(progress)), row=row, out=out)
    result = again.result
    outcome = "identical" if again.same else f"differs from {quote(again.expected)}"
    if not again.same and again.release:
        outcome += (
            f" (actornum {printable(again.release)} wrote it, and may have had a defect that is now mended)"
        )
    if again.edited and again.found == again.expected:
        outcome = f"differs from the file in {', '.join(again.edited)}"
    if isinstance(result, str):
        document = saving.stamp("run") | {"status": "error", "reasons": [result], "digest": None}
        text = f"Error     {result}\nReplay    {outcome}"
    else:
        document = result.to_dict()
        match result:
            case Answer():
                summary = describe(result)
            case Tracking():
                summary = track.describe(result)
            case _:
                summary = summarize(result)
        text = f"{summary}\nReplay    {outcome}: digest {result.digest}"
    comparison = {"expected_digest": again.expected, "same": again.same, "written_by": again.release}
    print(saving.to_json(document | comparison) if as_json else text)
    sys.exit(0 if again.same and document.get("verdict") != "violated" else 1)
