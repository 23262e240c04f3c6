"""Files, names and Python objects to problems, and problems and allocations to files."""

from actornum.formats.document import from_document, to_document
from actornum.formats.loading import load
from actornum.formats.output import csv_by_id, csv_text
from actornum.formats.syntax import read_document, read_scenario

__all__ = [
    "csv_by_id",
    "csv_text",
    "from_document",
    "load",
    "read_document",
    "read_scenario",
    "to_document",
]
