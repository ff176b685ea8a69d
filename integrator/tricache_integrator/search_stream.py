"""One client's stream of searches. However it behaves, it holds up no other.

Messages are read ahead, so that their wait shows when the integrator itself is the limit. Searches
that have waited too long are then refused unread, at a small part of the cost of answering them.
"""

import asyncio
from collections.abc import AsyncIterator, Awaitable, Callable, Sequence
from time import perf_counter

from tricache.transport import Outbox
from tricache.v1 import search_pb2
from tricache.waiting import Signal
from tricache_integrator.admission import BURST, longest_wait
from tricache_integrator.integrator import Integrator
from tricache_integrator.responses import refusals

# A stream's searches are not taken while it is owed about this many hits.
_OWED_HITS = 250_000
_LEAST_HITS = 10
_AHEAD_BYTES, _MESSAGE_BYTES = 8 << 20, 1024
_LEAST_PART, _MOST_PART = 32, 128
_TURN_SECONDS = 0.001

_Requests = Sequence[search_pb2.SearchRequest]


class SearchStream:
    def __init__(
        self,
        integrator: Integrator,
        send: Callable[[bytes], Awaitable[None]],
    ) -> None:
        self._integrator = integrator
        self._send = send
        self._sending = asyncio.Lock()
        self._arrivals: asyncio.Queue[tuple[float, bytes, _Requests]] = asyncio.Queue()
        self._ahead_bytes = self._ahead = 0
        self._outbox: Outbox[search_pb2.SearchResponse] = Outbox()
        self._owed, self._most_owed = 0, _OWED_HITS // _LEAST_HITS
        self._resumed = 0.0
        self._progress = Signal()

    async def serve(self, messages: AsyncIterator[bytes]) -> None:
        """Messages come and go serialised."""
        async with asyncio.TaskGroup() as tasks:
            tasks.create_task(self._write())
            taking = tasks.create_task(self._take_all())
            async for message in messages:
                requests = search_pb2.SearchStreamRequest.FromString(message).requests
                self._arrivals.put_nowait((perf_counter(), message, requests))
                self._ahead_bytes += _MESSAGE_BYTES + len(message)
                self._ahead += len(requests)
                while self._ahead_bytes > _AHEAD_BYTES:
                    await self._progress.next()
            await self._progress.until(lambda: not self._ahead_bytes and not self._owed)
            taking.cancel()
            self._outbox.close()

    async def _take_all(self) -> None:
        while True:
            arrived, message, requests = await self._arrivals.get()
            if (taken := await self._take(requests, arrived)) < len(requests):
                self._integrator.count_refused(len(requests) - taken)
                for refusal in refusals(message, taken):
                    async with self._sending:
                        await self._send(refusal)
            self._ahead_bytes -= _MESSAGE_BYTES + len(message)
            self._ahead -= len(requests)
            self._progress.send()

    async def _take(self, requests: _Requests, arrived: float) -> int:
        """Returns how many it took before they had waited too long."""
        outbox, submit, respond = self._outbox, self._integrator.submit, self._outbox.put
        # Result hits leave in parts, so that the client works while the integrator does.
        at_once = max(_LEAST_PART, min(len(requests) // 2, _MOST_PART))
        turn_ends = 0.0
        for place, request in enumerate(requests):
            if (now := perf_counter()) > turn_ends:
                if self._ahead - place > BURST and self._is_late(request, arrived, now):
                    return place
                if place or self._ahead > len(requests):
                    await asyncio.sleep(0)
                turn_ends = perf_counter() + _TURN_SECONDS
            # An explanation grows with its query.
            size = request.k + len(request.query) if request.explain else request.k
            if size * self._most_owed > _OWED_HITS:
                self._most_owed = max(_OWED_HITS // size, 2)
            self._owed += 1
            submit(request, respond)
            if self._owed > self._most_owed:
                await self._progress.until(lambda: self._owed <= self._most_owed // 2)
                self._resumed = perf_counter()
            elif (ready := len(outbox)) and not ready % at_once:
                await asyncio.sleep(0)
        return len(requests)

    def _is_late(self, request: search_pb2.SearchRequest, arrived: float, now: float) -> bool:
        """A wait for the client to take what it is owed does not count."""
        longest = longest_wait(self._integrator.search_settings, request.timeout_seconds)
        return now - max(arrived, self._resumed) > longest

    async def _write(self) -> None:
        async for responses in self._outbox.batches():
            message = search_pb2.SearchStreamResponse(responses=responses).SerializeToString()
            async with self._sending:
                await self._send(message)
            self._owed -= len(responses)
            if not self._owed:
                self._most_owed = _OWED_HITS // _LEAST_HITS
            self._progress.send()
