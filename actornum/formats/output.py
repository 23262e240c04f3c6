"""CSV that is safe to open in a spreadsheet."""

import csv
import io
import os
from collections.abc import Iterable, Mapping
from itertools import chain
from pathlib import Path

from actornum.errors import printable
from actornum.files import write_atomic


def csv_text(rows: Iterable[Iterable[object] | Mapping[str, object]]) -> str:
    """Rows as CSV. If they are mappings, the keys of the first become the header.

    Text that a spreadsheet would run as a formula gets a leading apostrophe. Numbers keep every digit,
    and None is an empty cell.
    """
    buffer = io.StringIO()
    writer = csv.writer(buffer)
    header: list[str] | None = None
    for row in rows:
        if isinstance(row, Mapping):
            if header is None:
                header = list(row)
                writer.writerow(map(_cell, header))
            row = [row.get(key) for key in header]
        writer.writerow(map(_cell, row))
    return buffer.getvalue()


def write_allocation(
    folder: str | os.PathLike[str], rates: Mapping[str, float], prices: Mapping[str, float] | None = None
) -> None:
    """Save `rates.csv` and, if there are prices, `prices.csv`."""
    write_atomic(Path(folder, "rates.csv"), _by_id(("source", "rate"), rates))
    if prices is not None:
        write_atomic(Path(folder, "prices.csv"), _by_id(("link", "price"), prices))


def _by_id(header: tuple[str, str], values: Mapping[str, float]) -> str:
    """Control characters in an id are escaped, so that showing the file cannot steer a terminal."""
    rows = ((name if name.isprintable() else printable(name), value) for name, value in values.items())
    return csv_text(chain([header], rows))


def _cell(value: object) -> object:
    if isinstance(value, str) and (
        value.lstrip().startswith(("=", "+", "-", "@")) or value.startswith(("\t", "\r"))
    ):
        return f"'{value}"
    return float(value) if isinstance(value, float) else value  # csv would print numpy's repr
