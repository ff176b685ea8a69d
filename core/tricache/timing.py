"""Waits that are finer than the event loop's timers, which count whole milliseconds."""

import asyncio
import time
from time import perf_counter

# The loop's timers may fire up to a millisecond early or late.
_COARSE = 0.002


async def sleep_until(deadline: float) -> None:
    """Returns at a time on `perf_counter`, never before it. A thread waits out the last part."""
    if (left := deadline - perf_counter()) > _COARSE + 0.001:
        await asyncio.sleep(left - _COARSE)
    if deadline > perf_counter():
        await asyncio.get_running_loop().run_in_executor(None, _block_until, deadline)


def _block_until(deadline: float) -> None:
    while (left := deadline - perf_counter()) > 0:
        time.sleep(left)
