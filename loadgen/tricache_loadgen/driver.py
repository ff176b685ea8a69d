"""Sends one phase of a replay, in an open or a closed loop."""

import asyncio
from collections.abc import Awaitable, Callable, Iterator, Sequence
from time import perf_counter

from tricache import Answer, TricacheError
from tricache.timing import sleep_until
from tricache_loadgen.recorder import Recorder

Search = Callable[[str], Awaitable[Answer]]

# An open loop holds further queries back at this many, while their latency goes on counting.
_MAX_IN_FLIGHT = 4096


class Driver:
    def __init__(self, search: Search, queries: Sequence[str], recorder: Recorder) -> None:
        self._search = search
        self._queries = queries
        self._recorder = recorder

    async def closed_loop(self, concurrency: int) -> None:
        async def client(numbers: Iterator[int]) -> None:
            for number in numbers:
                await self._ask(number, perf_counter())

        started, numbers = perf_counter(), iter(range(len(self._queries)))
        await asyncio.gather(
            *(client(numbers) for _ in range(min(concurrency, len(self._queries))))
        )
        self._recorder.seconds = perf_counter() - started

    async def open_loop(self, times: Sequence[float]) -> None:
        started = perf_counter()
        slots = asyncio.Semaphore(_MAX_IN_FLIGHT)
        async with asyncio.TaskGroup() as tasks:
            for number, time in enumerate(times):
                due = started + time - times[0]
                await sleep_until(due)
                await slots.acquire()
                tasks.create_task(self._ask(number, due)).add_done_callback(
                    lambda _: slots.release()
                )
        self._recorder.seconds = perf_counter() - started

    async def _ask(self, number: int, due: float) -> None:
        sent = perf_counter()
        try:
            answer = await self._search(self._queries[number])
        except TricacheError as error:
            self._recorder.failed(error)
        else:
            now = perf_counter()
            self._recorder.answered(number, answer, now - due, now - sent)
