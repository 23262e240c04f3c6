"""`sweep`: claims the folder, and runs the rows that it lacks."""

import os
import sys
import time
import warnings
from collections.abc import Callable, Iterator, Mapping
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any, NamedTuple

from actornum.errors import InputError, InputWarning, quote
from actornum.files import write_atomic
from actornum.formats.text import within
from actornum.lab import saving
from actornum.lab.blocking import Interrupted
from actornum.lab.logs import log
from actornum.lab.saving import Folder
from actornum.lab.sweep import inputs, results_csv, row, sweep_file
from actornum.lab.sweep.grid import DEFAULT, FILE_KEYS, Grid
from actornum.lab.sweep.result import Sweep
from actornum.network.durations import spell
from actornum.workers import pool

DEFINITION = "sweep.toml"


class Progress(NamedTuple):
    done: int
    runs: int
    seconds_left: float

    def __str__(self) -> str:
        left = spell(max(round(self.seconds_left), 1))
        return f"{self.done:,} of {self.runs:,} runs, about {left} left"


def sweep(
    input: Any = None,
    *,
    out: Folder,
    grid: Mapping[str, Any] | None = None,
    quick: bool = False,
    jobs: int | None = None,
    scheduler: str | None = None,
    progress: Callable[[Progress], None] | None = None,
    **settings: Any,
) -> Sweep:
    """Run every combination of the grid's values, and save a row for each in `out`/results.csv.

    `input` is a sweep file, or else a file, name or `Problem` with a `grid` such as
    `{"drop": [0, 0.3], "seed": range(10)}`. Other keywords are settings of `run`. Rows that `out`
    holds already are not run again. On Ctrl-C, the KeyboardInterrupt has the sweep as its `result`.
    """
    pool.check(jobs, scheduler)
    wanted = sweep_file.read(input, grid, settings, quick)
    name = os.fspath(input) if isinstance(input, str | os.PathLike) else None
    with within(name if grid is None else None):
        inputs.check(wanted)
    wanted, copies = inputs.copied(wanted)
    folder = Path(out)
    _holds(folder, wanted)
    with _locked(folder):
        for place, content in copies.items():
            write_atomic(folder / place, content)
        if not _holds(folder, wanted):
            title = Path(name).name if name and grid is None else "sweep"
            saving.write(folder, saving.stamp("sweep") | {"name": title, "sweep": wanted.written()})
        if not (folder / DEFINITION).exists():
            write_atomic(folder / DEFINITION, wanted.to_toml())
        try:
            _fill(folder, wanted, jobs, scheduler, progress)
        except KeyboardInterrupt:
            raise Interrupted(Sweep(folder)) from None
    return Sweep(folder)


def _fill(
    folder: Path,
    grid: Grid,
    jobs: int | None,
    scheduler: str | None,
    progress: Callable[[Progress], None] | None,
) -> None:
    results, loader, runs = results_csv.ResultsCsv(folder, grid), inputs.Loader(grid, folder), len(grid)
    done, damaged = results.tidy(retry=True)
    if damaged:
        message = (
            f"{results.path}: {damaged:,} of its lines were damaged or edited; those runs are made again"
        )
        warnings.warn(message, InputWarning, stacklevel=3)
    if not (left := runs - sum(done)):
        return

    def tasks() -> Iterator[row.Task]:
        for number in range(1, runs + 1):
            if not done[number]:
                try:
                    yield number, loader.prepare(number)
                except InputError as error:
                    yield number, row.explain(error)

    began = time.monotonic()
    with closing(pool.imap(row.perform, tasks(), jobs, scheduler, lost=row.lost)) as rows:
        for count, one in enumerate(rows, 1):
            results.append(one)
            log.info("row saved", row=one.row, status=one.status, verdict=one.verdict, left=left - count)
            if progress:
                pace = (time.monotonic() - began) / count
                progress(Progress(runs - left + count, runs, pace * (left - count)))
    results.tidy()


def _holds(folder: Path, grid: Grid) -> bool:
    """Whether the folder holds this sweep. It must hold no other result."""
    advice = "give --out another folder"
    if not os.path.exists(folder / saving.NAME):  # noqa: PTH110 (never raises)
        if os.path.exists(folder / results_csv.NAME):  # noqa: PTH110
            raise InputError(f"{folder} holds a {results_csv.NAME} of something else; {advice}")
        return False
    if difference := _difference(results_csv.read(folder).grid, grid):
        raise InputError(f"{folder} holds another sweep: {difference}; {advice}")
    if (theirs := saving.read(folder).get("version")) != saving.stamp("sweep")["version"]:
        warnings.warn(f"{folder} was begun by actornum {quote(theirs)}", InputWarning, stacklevel=3)
    return True


def _difference(old: Grid, new: Grid) -> str | None:
    if (keys := [axis.name for axis in old.axes]) != [axis.name for axis in new.axes]:
        return f"its grid is over {', '.join(keys)}"
    for key in FILE_KEYS:
        theirs, ours = old.choices(key), new.choices(key)
        for one, other in zip(theirs, ours, strict=False):
            if one and other and one != other and inputs.name_of(one) == inputs.name_of(other):
                return f"the file {quote(inputs.name_of(one))} has changed since it began"
    for before, after in zip(old.axes, new.axes, strict=True):
        if saving.to_json({"": before.written()}) != saving.to_json({"": after.written()}):
            return f"its grid has other values of {before.name}"
    for key in sorted(old.shared.keys() | new.shared.keys()):
        if old.shared.get(key) != new.shared.get(key):
            return f"its {key.replace('_', '-')} is {quote(old.shared.get(key, DEFAULT))}"
    return None


@contextmanager
def _locked(folder: Path) -> Iterator[None]:
    """The system frees the lock when this process ends, however it ends."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        file = (folder / ".lock").open("ab")
    except OSError as error:
        raise InputError(f"{folder}: cannot write: {error.strerror}") from None
    with file:
        try:
            if sys.platform == "win32":
                import msvcrt

                msvcrt.locking(file.fileno(), msvcrt.LK_NBLCK, 1)
            else:
                import fcntl

                fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except (BlockingIOError, PermissionError):
            raise InputError(f"{folder}: another sweep is running there now") from None
        except OSError as error:  # some network file systems have no locks
            message = f"{folder} cannot be locked ({error.strerror}); run only one sweep in it at a time"
            warnings.warn(message, InputWarning, stacklevel=4)
        yield
