"""`compare`, and the runs that it hands to the workers."""

import os
from collections.abc import Callable, Sequence
from contextlib import closing
from typing import Any, NamedTuple

import msgspec

from actornum import formats
from actornum.errors import InputError, quote
from actornum.lab import saving
from actornum.lab.blocking import Interrupted
from actornum.lab.compare.result import Comparison, Row
from actornum.lab.compare.settings import STUDY, CompareSettings
from actornum.lab.compare.tuning import tune
from actornum.lab.logs import log
from actornum.lab.run.settings import RunSettings
from actornum.lab.saving import Folder
from actornum.lab.settings import scenario
from actornum.lab.settings.plugins import CUSTOM
from actornum.lab.settings.validation import fields_of, to_table
from actornum.lab.solve.job import SolveJob, warn_if_slow
from actornum.lab.solve.result import Answer
from actornum.lab.solve.settings import SolveSettings, Solving
from actornum.methods.solver import METHODS, Method
from actornum.problem import Problem
from actornum.runtime.seeds import stream
from actornum.workers import pool


class Entrant(NamedTuple):
    method: Method
    stepsize: str | None = None

    @property
    def name(self) -> str:
        return f"{self.method.name}, {self.stepsize}" if self.stepsize else self.method.name


ENTRANTS = (
    Entrant(METHODS["newton"]),
    Entrant(METHODS["newton-cg"]),
    *(
        Entrant(METHODS[name], stepsize)
        for name in ("subgradient", "diagonal")
        for stepsize in ("safe", "tuned")
    ),
)


class Task(NamedTuple):
    network: int
    problem: Problem
    entrant: Entrant
    settings: Solving


def compare(
    input: Any = None,
    *,
    methods: Sequence[Method] = (),
    out: Folder | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    progress: Callable[[int, int], None] | None = None,
    **settings: Any,
) -> Comparison:
    """Run every method on `input`, or without it on the random networks of the paper's section VI.

    The keywords are the flags of `actornum compare`. `methods` of your own join the built-in ones.
    `progress(done, runs)` is called after each run. On Ctrl-C, the KeyboardInterrupt has the finished
    runs as its `result`.
    """
    pool.check(jobs, scheduler)
    entrants = _entrants(methods)
    problem, chosen, name = scenario.prepare(CompareSettings, input, settings, RunSettings)
    given = [key for key in STUDY if getattr(chosen, key) is not None]
    if study := input is None or (bool(given) and _names_no_input(input)):
        chosen = msgspec.structs.replace(chosen, **{key: STUDY[key] for key in STUDY if key not in given})
    elif given:
        raise InputError(
            f"{given[0].replace('_', '-')} is for the random networks, so it cannot go with an input"
        )
    networks = draw_networks(chosen) if study else [(name, problem)]
    tasks = [Task(i, each, entrant, chosen) for i, (_, each) in enumerate(networks) for entrant in entrants]
    for task in tasks[:: len(entrants)]:
        _job(task, None, 1)  # refuses bad input before any work
    warn_if_slow(sum(len(each.hops) for _, each in networks), chosen, "subgradient")
    # Objects from the caller's script cannot be sent to another process.
    table = to_table(chosen)
    if methods or problem.utilities.custom or chosen.network or {"kind": CUSTOM} in table["faults"]:
        if scheduler:
            raise InputError("methods, utilities, faults and networks of your own cannot go to a scheduler")
        jobs = 1
    folder = None if out is None else saving.claim_folder(out)
    rows: list[Row] = []

    def finish(interrupted: bool) -> Comparison:
        order = [entrant.name for entrant in entrants]
        comparison = Comparison(
            input=None if study else name,
            networks=[
                {"name": spec, "sources": len(each.sources), "links": len(each.links)}
                for spec, each in networks
            ],
            runs=sorted(rows, key=lambda row: (row.network, order.index(row.entrant))),
            interrupted=interrupted,
            settings=chosen,
            problem=None if study else problem,
        )
        if folder:
            comparison.save(folder)
        return comparison

    try:
        with closing(pool.imap(perform, tasks, jobs, scheduler)) as results:
            for row in results:
                rows.append(row)
                log.info("compared", **msgspec.structs.asdict(row))
                if progress:
                    progress(len(rows), len(tasks))
    except KeyboardInterrupt:
        raise Interrupted(finish(True)) from None
    return finish(False)


def draw_networks(settings: CompareSettings) -> list[tuple[str, Problem]]:
    """Each with the generator spec that makes it again. The numbers of links and sources are Poisson."""
    study = STUDY | {key: value for key in STUDY if (value := getattr(settings, key)) is not None}
    networks = []
    for number in range(int(study["networks"])):
        random = stream(settings.seed, "network", number)
        links, sources = random.poisson([study["mean_links"], study["mean_sources"]]).clip(1)
        seed = random.integers(10**6)
        spec = f"bernoulli:links={links},sources={sources},density={study['density']},seed={seed}"
        keywords = {key: getattr(settings, key) for key in ("capacity", "flows", "utility", "seed")}
        networks.append((spec, formats.load(spec, **keywords)))
    return networks


def perform(task: Task) -> Row:
    """One entrant's run on one network."""

    def run(stepsize: float | str | None, cap: int) -> Answer:
        return _job(task, stepsize, cap).run()

    method, cap = task.entrant.method.name, task.settings.max_iterations
    stepsize: float | str | None = task.entrant.stepsize
    stepsize, answer = (
        tune(task.problem, method, cap, run) if stepsize == "tuned" else (stepsize, run(stepsize, cap))
    )
    return Row(
        network=task.network,
        entrant=task.entrant.name,
        method=method,
        stepsize=stepsize,
        status=answer.status,
        gap=answer.gap,
        overload=answer.overload,
        primal=answer.iterations["primal"],
        dual=answer.iterations["dual"],
        iterations=sum(answer.iterations.values()),
        rounds=sum(answer.rounds.values()),
        messages=answer.messages["sent"],
    )


def _job(task: Task, stepsize: float | str | None, cap: int) -> SolveJob:
    shared = {key: getattr(task.settings, key) for key in fields_of(Solving)}
    shared["max_iterations"] = cap
    settings = SolveSettings(**shared, method=task.entrant.method, stepsize=stepsize, no_refine=True)
    return SolveJob(scenario.Prepared(task.problem, settings, f"network {task.network}"))


def _entrants(methods: Sequence[Method]) -> list[Entrant]:
    entrants = list(ENTRANTS)
    for method in methods if isinstance(methods, list | tuple) else [methods]:
        if not isinstance(method, Method):
            raise InputError(f"methods takes Method objects of your own, not {quote(method)}")
        if any(method.name in (entrant.name, entrant.method.name) for entrant in entrants):
            raise InputError(f"two methods have the name {quote(method.name)}")
        entrants.append(Entrant(method))
    return entrants


def _names_no_input(input: Any) -> bool:
    """Whether this is a scenario file with settings alone."""
    found = scenario.read(input) if isinstance(input, str | os.PathLike) else None
    return found is not None and found.input is scenario.BUILT_IN
