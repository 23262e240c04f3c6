"""The result of `sweep`, which is a folder."""

from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import msgspec

from actornum.lab import saving
from actornum.lab.saving import Folder
from actornum.lab.sweep import results_csv, row


class Sweep:
    """The sweep in a folder, finished or not. Iterating gives the rows of results.csv, as dictionaries."""

    def __init__(self, folder: Folder) -> None:
        self.folder = Path(folder)

    def __repr__(self) -> str:
        return f"<Sweep in {self.folder}>"

    def __iter__(self) -> Iterator[dict[str, Any]]:
        results = results_csv.read(self.folder)
        for one in results.rows():
            yield {"row": one.row} | results.grid.labels(one.row) | msgspec.structs.asdict(one)

    def to_dict(self) -> dict[str, Any]:
        """What `--json` prints."""
        results = results_csv.read(self.folder)
        counts = Counter(one.outcome for one in results.rows())
        return saving.stamp("sweep") | {
            "runs": len(results.grid),
            "done": counts.total(),
            "outcomes": {outcome: counts[outcome] for outcome in row.OUTCOMES},
            "results": str(results.path),
        }
