"""`simulate`: a system on a loop of its own."""

from collections.abc import Callable

from actornum.runtime.blocking import block
from actornum.runtime.clock import RealClock
from actornum.runtime.loop import VirtualLoop
from actornum.runtime.system import System


def simulate(system: System, until: Callable[[], bool] | None = None) -> None:
    """Run `system` to its end, or until `until()` is true, on a loop whose clock is the system's.

    asyncio's own sleeps and timeouts take virtual time, and work in a thread holds time still. It blocks,
    and works where a loop is running already, as in a notebook. With a `RealClock`, time is real.
    """
    real = isinstance(system.clock, RealClock)
    block(system.run(until), None if real else lambda: VirtualLoop(system.clock))
