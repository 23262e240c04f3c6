"""CSV that is safe to open in a spreadsheet."""

import csv
import io
from collections.abc import Iterable, Mapping
from itertools import chain

from actornum.errors import printable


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


def csv_by_id(header: tuple[str, str], values: Mapping[str, float]) -> str:
    """Control characters in an id are escaped, so that showing the file cannot steer a terminal."""
    rows = ((name if name.isprintable() else printable(name), value) for name, value in values.items())
    return csv_text(chain([header], rows))


def _cell(value: object) -> object:
    if isinstance(value, str) and (
        value.lstrip().startswith(("=", "+", "-", "@")) or value.startswith(("\t", "\r"))
    ):
        return f"'{value}"
    return float(value) if isinstance(value, float) else value  # csv would print numpy's repr
