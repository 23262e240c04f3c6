"""The commands that run one method on one problem, by name: those that a sweep or a replay can run."""

from typing import Any

from actornum.lab.run.job import RunJob
from actornum.lab.solve.job import SolveJob

JOBS: dict[str, Any] = {"run": RunJob, "solve": SolveJob}
