"""Which asyncio tasks belong to which actor, so that they can die with it."""

import asyncio
import contextlib
import logging
from collections.abc import Coroutine, Iterator
from contextvars import ContextVar, copy_context
from dataclasses import dataclass, field
from typing import Any, TypeAlias

from actornum.runtime.drift import Drifting

Task: TypeAlias = asyncio.Task[Any]

log = logging.getLogger("actornum")
_TURNS = 20  # of the loop, for a cancelled task to end before it is cancelled again
_CANCELLATIONS = 10


@dataclass(eq=False, slots=True)
class Life:
    """An actor from a start to its end or crash, with the tasks that it has."""

    address: str
    registry: "Tasks"
    tasks: dict[Task, None] = field(default_factory=dict)  # an ordered set
    joining: set[Task] = field(default_factory=set)  # those that wait for others of them
    failed: list[Task] = field(default_factory=list)  # whose exception nobody has looked at yet
    over: bool = False
    crashed: bool = False
    drift: Drifting | None = None  # of the actor's clock, which asyncio's timers follow under `simulate`


# A task inherits it from the one that starts it.
current_life: ContextVar[Life | None] = ContextVar("actornum.life", default=None)


class Tasks:
    """The tasks of one system's actors."""

    def __init__(self) -> None:
        self.lives: dict[str, Life] = {}  # by address: the latest
        self.owners: dict[Task, Life] = {}
        self.awake: set[Task] = set()  # all but those known to wait for the clock, a message or each other
        self.dying: dict[Task, None] = {}

    def start(self, address: str, work: Coroutine[Any, Any, None]) -> None:
        self.lives[address] = life = Life(address, self)
        context = copy_context()
        context.run(current_life.set, life)
        self.adopt(context.run(asyncio.create_task, work, name=address), life)

    def adopt(self, task: Task, life: Life | None) -> None:
        if life is not None and life.registry is self and task not in self.owners:
            self.owners[task], life.tasks[task] = life, None
            self.awake.add(task)
            task.add_done_callback(self._forget)
            if life.over:
                self._kill(task)

    def end(self, life: Life, but: Task | None = None) -> None:
        """Cancel the tasks of an actor. `bury` sees to it that they end."""
        life.over = True
        for task in life.tasks:
            if task is not but and task not in self.dying:
                self._kill(task)

    async def bury(self) -> None:
        """Wait for the cancelled tasks to end. One that goes on is cancelled again, and at last closed."""
        for attempt in range(_CANCELLATIONS + 1):
            for _ in range(_TURNS):
                if not self.dying:
                    return
                await asyncio.sleep(0)
            for task in self.dying:
                if attempt == _CANCELLATIONS - 1:
                    with contextlib.suppress(Exception):
                        task.get_coro().close()
                task.cancel()
        for task in list(self.dying):
            log.warning(
                "a task of actor %s catches every exception, and cannot be ended", self.owners[task].address
            )
            self._forget(task)

    def _kill(self, task: Task) -> None:
        self.dying[task] = None
        task.cancel()

    def _forget(self, task: Task) -> None:
        if (life := self.owners.pop(task, None)) is None:
            return
        del life.tasks[task]
        self.dying.pop(task, None)
        self.awake |= life.joining
        self.awake.discard(task)
        life.joining.clear()
        if _unseen(task):
            if life.over:
                task.exception()  # or asyncio would log it
            else:
                life.failed = [*filter(_unseen, life.failed), task]


def unseen_failure(life: Life) -> BaseException | None:
    """The exception of a task that the actor started and never awaited."""
    errors = [task.exception() for task in (*life.failed, *life.tasks) if _unseen(task)]
    return errors[0] if errors else None


def _unseen(task: Task) -> bool:
    return bool(getattr(task, "_log_traceback", False))


class _Adopter:
    """A task factory that gives each new task to the actor that starts it."""

    def __init__(self, inner: Any) -> None:
        self.inner = inner
        self.users = 0  # systems that run on the loop

    def __call__(self, loop: asyncio.AbstractEventLoop, work: Any, **options: Any) -> Task:
        task: Task = (
            self.inner(loop, work, **options) if self.inner else asyncio.Task(work, loop=loop, **options)
        )
        if life := current_life.get():
            life.registry.adopt(task, life)
        return task


@contextlib.contextmanager
def adopting() -> Iterator[None]:
    loop = asyncio.get_running_loop()
    present = loop.get_task_factory()
    adopter = present if isinstance(present, _Adopter) else _Adopter(present)
    adopter.users += 1
    loop.set_task_factory(adopter)
    try:
        yield
    finally:
        adopter.users -= 1
        if not adopter.users and loop.get_task_factory() is adopter:
            loop.set_task_factory(adopter.inner)
