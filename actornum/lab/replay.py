"""Runs a saved result, a scenario or a row of a sweep again, and compares digests."""

import os
from pathlib import Path
from typing import Any, NamedTuple

from msgspec.structs import replace

from actornum import formats
from actornum.errors import InputError, quote
from actornum.formats.text import within
from actornum.lab import saving
from actornum.lab.job import Watcher
from actornum.lab.run.job import RunJob, run
from actornum.lab.run.result import Result
from actornum.lab.saving import Folder
from actornum.lab.settings import scenario
from actornum.lab.sweep import inputs, results_csv
from actornum.lab.sweep.row import explain


class Replay(NamedTuple):
    result: Result | str  # text if the run raised, as a row of a sweep may
    expected: str  # a digest, or such a text
    edited: tuple[str, ...] = ()  # the keys of a saved result that do not follow from its run

    @property
    def found(self) -> str:
        return self.result if isinstance(self.result, str) else self.result.digest

    @property
    def same(self) -> bool:
        return self.found == self.expected and not self.edited


def replay(
    path: str | os.PathLike[str],
    progress: Watcher | None = None,
    *,
    row: int | None = None,
    out: Folder | None = None,
) -> Replay:
    """A scenario that records no digest is run twice. `out` saves the new result."""
    file = Path(path)
    if row is not None or file.name == results_csv.NAME:
        return _replay_row(file.parent if os.path.isfile(file) else file, row, progress, out)  # noqa: PTH113
    if os.path.isdir(file) or {"verdict", "kind"} & formats.read_document(path).keys():  # noqa: PTH112
        document = saving.read(path)
        with within(path):
            settings = _settings(document)
            problem = formats.from_document(document["problem"])
            result = replace(run(problem, progress=progress, **settings), input=str(document.get("input")))
        if out is not None:
            result.save(saving.claim_folder(out))
        return Replay(result, document["digest"], _edited(document, result))
    if (found := scenario.read(path)) is None:
        raise InputError(f"{path}: this is neither a saved result nor a scenario")
    with within(path):
        _refuse_real_time(found.table)
    expected = found.digest or run(path, progress=progress).digest
    return Replay(run(path, out=out, progress=progress), expected)


def _edited(document: dict[str, Any], result: Result) -> tuple[str, ...]:
    again = result.to_dict()
    # Another release may judge the same steps otherwise, and another NumPy round the observer's sums.
    keys = ["rates", "status", "verdict"] if document.get("version") == again["version"] else ["rates"]
    edited = [key for key in keys if document.get(key) != again[key]]
    value, true = document.get("suboptimality"), again["suboptimality"]
    if true is not None and not (
        isinstance(value, int | float) and abs(value - true) <= 2 * result.resolution + 1e-9 * true
    ):
        edited.append("suboptimality")
    return tuple(edited)


def _replay_row(folder: Path, number: int | None, progress: Watcher | None, out: Folder | None) -> Replay:
    results = results_csv.read(folder)
    if number is None or not 1 <= number <= len(results.grid):
        raise InputError(f"{folder}: choose a row from 1 to {len(results.grid):,} with --row")
    if (row := next((one for one in results.rows() if one.row == number), None)) is None:
        raise InputError(f"{folder}: row {number} has not been run yet")
    if out is not None and saving.claim_folder(out).samefile(folder):
        raise InputError(f"--out {quote(str(out))} would overwrite the sweep; give another folder")
    try:
        result = RunJob(inputs.Loader(results.grid, folder).prepare(number), progress=progress).run()
    except Exception as error:
        if row.digest:
            raise
        return Replay(explain(error), row.reason)
    if out is not None:
        result.save(out)
    return Replay(result, row.digest or row.reason)


def _settings(document: dict[str, Any]) -> dict[str, Any]:
    if document["kind"] == "sweep":
        raise InputError("this is a sweep; choose one of its runs with --row")
    if document["kind"] != "run":
        raise InputError("only the result of `run` has a digest to compare")
    for key, kind in (("problem", dict), ("settings", dict), ("digest", str)):
        if not isinstance(document.get(key), kind):
            raise InputError(f"it has no `{key}`; replay needs the result.json that --out saves")
    _refuse_real_time(document["settings"])
    if document.get("interrupted"):
        raise InputError("that run was interrupted, and a replay cannot stop at the same instant")
    if document["settings"].get("network"):
        raise InputError("that run used a network from Python, which a file cannot hold")
    return scenario.without_input(document["settings"])


def _refuse_real_time(settings: dict[str, Any]) -> None:
    if str(settings.get("engine")).strip().casefold() == "udp":
        raise InputError("engine udp runs in real time, so it does not replay exactly; use --engine actors")
