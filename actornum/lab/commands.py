"""The commands that run one method on one problem, by name: those that a sweep or a replay can run."""

from collections.abc import Collection
from typing import Any

from actornum.lab.run.job import RunJob
from actornum.lab.solve.job import SolveJob
from actornum.lab.track.job import TrackJob

JOBS: dict[str, Any] = {"run": RunJob, "solve": SolveJob, "track": TrackJob}


def command_of(keys: Collection[str]) -> str:
    """The command that a scenario with these settings is for."""
    others = {*RunJob.model.__struct_fields__, *SolveJob.model.__struct_fields__}
    if any(key in keys and key not in others for key in TrackJob.model.__struct_fields__):
        return "track"
    return "solve" if "method" in keys else "run"
