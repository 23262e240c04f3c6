import asyncio
import os
import signal

import pytest
from threadpoolctl import threadpool_info, threadpool_limits

import actornum


def endless(theta, c):
    """A step that Ctrl-C finds in the middle of its work."""
    os.kill(os.getpid(), signal.SIGINT)
    while True:
        pass


@pytest.mark.skipif(os.name != "posix", reason="needs signals")
@pytest.mark.parametrize("engine", ["actors", "array"])
@pytest.mark.parametrize("in_notebook", [False, True])
def test_ctrl_c_ends_a_step_that_never_awaits(small, engine, in_notebook):
    def interrupted():
        with pytest.raises(KeyboardInterrupt) as caught:
            actornum.run(
                small, engine=engine, stepsize_rule=lambda *terms, step: 0.1 if step < 3 else endless(*terms)
            )
        return caught.value.result

    async def cell():
        return interrupted()

    loop = asyncio.new_event_loop()
    result = loop.run_until_complete(cell()) if in_notebook else interrupted()
    loop.close()
    assert (result.interrupted, result.steps) == (True, 2)
    assert signal.getsignal(signal.SIGINT) is signal.default_int_handler


async def test_overlapping_runs_give_the_blas_threads_back(small):
    actornum.run(small, steps=1)
    with threadpool_limits(2, "blas"):
        before = threadpool_info()
        await asyncio.gather(*(actornum.run_async(small, steps=steps) for steps in (1, 4)))
        assert threadpool_info() == before
