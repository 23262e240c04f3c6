"""Runs a saved result, a scenario or a row of a sweep again, and compares digests."""

import os
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

from actornum import formats
from actornum.errors import InputError, quote
from actornum.formats.text import within
from actornum.lab import saving
from actornum.lab.commands import JOBS, command_of
from actornum.lab.job import Job, Watcher
from actornum.lab.result import EngineResult
from actornum.lab.run.result import Result
from actornum.lab.saving import Document, Folder
from actornum.lab.settings import scenario
from actornum.lab.settings.scenario import Prepared
from actornum.lab.settings.validation import build, to_table
from actornum.lab.solve.result import Answer, digest_of
from actornum.lab.sweep import inputs, results_csv
from actornum.lab.sweep.row import explain
from actornum.lab.track.result import Tracking
from actornum.problem.display import Display


class Saved(NamedTuple):
    """Something that can be run again."""

    command: str
    prepare: Callable[[], Prepared[Any]]
    expected: str | None  # its digest, or for a row that raised, the error
    document: Document  # what is known of its result and of the release that wrote it


class Replay(NamedTuple):
    result: Result | Answer | Tracking | str  # text if the run raised, as a row of a sweep may
    expected: str  # a digest, or such a text
    edited: tuple[str, ...] = ()  # the keys of a saved result that do not follow from its run
    release: str | None = None  # that wrote it, if that was another

    @property
    def found(self) -> str:
        return self.result if isinstance(self.result, str) else self.result.digest

    @property
    def same(self) -> bool:
        return self.found == self.expected and not self.edited


def job_of(source: Folder | EngineResult, row: int | None = None) -> Job[Any, Any]:
    """The job that gives this result, saved result, scenario or row of a sweep."""
    if isinstance(source, EngineResult):
        _refuse_real_time(to_table(source.settings))
        return _job(source.kind, Prepared(source.problem, source.settings, source.input))
    saved = _read(Path(source), row)
    return _job(saved.command, saved.prepare())


def saved_digest(source: Folder | EngineResult, row: int | None = None) -> str | None:
    """What `job_of` should give again, if that is known."""
    return (
        getattr(source, "digest", None)
        if isinstance(source, EngineResult)
        else _read(Path(source), row).expected
    )


def replay(
    path: Folder, progress: Watcher | None = None, *, row: int | None = None, out: Folder | None = None
) -> Replay:
    """A scenario that records no digest is run twice. `out` saves the new result."""
    saved = _read(Path(path), row)
    if out is not None and Path(out, results_csv.NAME).exists() and row is not None:
        raise InputError(f"--out {quote(str(out))} would overwrite the sweep; give another folder")
    folder = None if out is None else saving.claim_folder(out)
    expected = saved.expected or _job(saved.command, saved.prepare(), progress).run().digest
    try:
        result = _job(saved.command, saved.prepare(), progress).run()
    except Exception as error:
        if not saved.document.get("raised"):
            raise
        return Replay(explain(error), expected)
    if folder:
        result.save(folder)
    release = saved.document.get("version")
    other = None if release in (None, saving.stamp("run")["version"]) else str(release)
    return Replay(result, expected, _edited(saved.document, result, other), other)


def _job(command: str, prepared: Prepared[Any], progress: Watcher | None = None) -> Job[Any, Any]:
    job: Job[Any, Any] = JOBS[command](prepared, progress=progress)
    return job


def _read(path: Path, row: int | None) -> Saved:
    if row is not None or path.name == results_csv.NAME:
        return _row(path.parent if os.path.isfile(path) else path, row)  # noqa: PTH113 (never raises)
    if os.path.isdir(path) or {"verdict", "kind"} & formats.read_document(path).keys():  # noqa: PTH112
        document = saving.read(path)
        with within(path):
            return _result(document)
    if (found := scenario.read(path)) is None:
        raise InputError(f"{path}: this is neither a saved result nor a scenario")
    with within(path):
        _refuse_real_time(found.table)
    command = command_of(found.table)
    return Saved(
        command,
        lambda: scenario.prepare(JOBS[command].model, path, {}),
        found.digest,
        {"version": found.release},
    )


def _result(document: Document) -> Saved:
    command = document["kind"]
    if command == "sweep":
        raise InputError("this is a sweep; choose one of its runs with --row")
    if not isinstance(command, str) or command not in JOBS:
        raise InputError(f"only a result of {' or '.join(f'`{name}`' for name in JOBS)} can be run again")
    if command == "solve" and "digest" not in document:  # format 1 saved none
        with suppress(KeyError, TypeError, ValueError, AttributeError):
            document = {**document, "digest": digest_of(document)}
    for key, kind in (("problem", dict), ("settings", dict), ("digest", str)):
        if not isinstance(document.get(key), kind):
            raise InputError(f"it has no `{key}`; replay needs the result.json that --out saves")
    _refuse_real_time(document["settings"])
    if document.get("interrupted") or document.get("status") == "interrupted":
        raise InputError("that run was interrupted, and a replay cannot stop at the same instant")
    if document["settings"].get("network"):
        raise InputError("that run used a network from Python, which a file cannot hold")
    with saving.naming_plugins(document):
        settings = build(JOBS[command].model, scenario.without_input(document["settings"]))
    problem = formats.from_document(document["problem"])
    with suppress(TypeError, KeyError):
        problem = replace(problem, display=Display(**document["display"]))
    prepared = Prepared(problem, settings, str(document.get("input")))
    return Saved(command, lambda: prepared, document["digest"], document)


def _row(folder: Path, number: int | None) -> Saved:
    document, results = saving.read(folder / saving.NAME), results_csv.read(folder)
    if number is None or not 1 <= number <= len(results.grid):
        raise InputError(f"{folder}: choose a row from 1 to {len(results.grid):,} with --row")
    if (row := next((one for one in results.rows(edited=True) if one.row == number), None)) is None:
        raise InputError(f"{folder}: row {number} has not been run yet")
    with within(folder), saving.naming_plugins(document):
        inputs.settings_of(results.grid, results.grid.table(number))
    prepare = partial(inputs.Loader(results.grid, folder).prepare, number)
    known = {
        "version": document.get("version"),
        "raised": not row.digest,
        "edited": row not in results.rows(),
    }
    return Saved(results.grid.command, prepare, row.digest or row.reason, known)


def _edited(
    document: Document, result: Result | Answer | Tracking, other_release: str | None
) -> tuple[str, ...]:
    if "settings" not in document:
        return (f"its row of {results_csv.NAME}",) if document.get("edited") else ()
    again = result.to_dict()
    # Another release may judge the same steps otherwise, and another NumPy round the observer's sums.
    keys = ["rates", "prices", *(() if other_release else ("status", "verdict"))]
    keys += ["peak_load", "overload"] * isinstance(result, Tracking)
    edited = [key for key in keys if document.get(key) != again.get(key)]
    if isinstance(result, Result) and (true := again["suboptimality"]) is not None:
        value = document.get("suboptimality")
        if not (isinstance(value, int | float) and abs(value - true) <= 2 * result.resolution + 1e-9 * true):
            edited.append("suboptimality")
    return tuple(edited)


def _refuse_real_time(settings: dict[str, Any]) -> None:
    if str(settings.get("engine")).strip().casefold() == "udp":
        raise InputError("engine udp runs in real time, so it does not replay exactly; use --engine actors")
