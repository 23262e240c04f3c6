import asyncio
import signal

import pytest

from actornum.runtime.blocking import block


@pytest.mark.parametrize("moment", ["making", "running", "closing"])
def test_ctrl_c_at_any_moment_ends_the_work_and_closes_the_loop(moment):
    seen = []

    def press(now):
        if now == moment:
            signal.raise_signal(signal.SIGINT)
        seen.append(now)

    class Loop(asyncio.SelectorEventLoop):
        def __init__(self):
            press("making")
            super().__init__()

        def close(self):
            press("closing")
            super().close()

    async def work():
        press("running")
        await asyncio.sleep(0)
        seen.append("not cancelled")

    with pytest.raises(KeyboardInterrupt):
        block(work(), Loop)
    assert seen == ["making", "running", *["not cancelled"] * (moment == "closing"), "closing"]
    assert signal.getsignal(signal.SIGINT) is signal.default_int_handler
