"""One client's stream of searches. However it behaves, it holds up no other.

Messages are read ahead, so that their wait shows when the integrator itself is the limit. Searches
that have waited too long are then refused unread, at a small part of the cost of answering them.
"""

import asyncio
from collections.abc import AsyncIterator, Awaitable, Callable, Sequence
from functools import partial
from time import perf_counter

from tricache.errors import UsageError
from tricache.limits import MAX_DEPTH
from tricache.transport import Outbox
from tricache.v1 import search_pb2
from tricache.waiting import Signal
from tricache_integrator.admission import BURST, longest_wait
from tricache_integrator.integrator import Integrator
from tricache_integrator.responses import serialised_refusals

# A stream's searches are not taken while it is owed this many hits.
_OWED_HITS, _LEAST_HITS = 250_000, 10
_LARGEST_MESSAGE = 2 << 20
_AHEAD_BYTES = 8 << 20
_LEAST_PART, _MOST_PART = 32, 128
# A pause lets others be served, but splits a broadcast.
# Under a flood, short turns let the reading get ahead.
_TURN_SECONDS, _FLOOD_TURN_SECONDS, _FLOOD = 0.01, 0.001, 300

_Requests = Sequence[search_pb2.SearchRequest]


def _room_for(message: bytes, requests: _Requests) -> int:
    """An empty search is two bytes long, but takes as much memory as any once it is parsed."""
    return 1024 + max(len(message), 16 * len(requests))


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
        self._owed = 0
        self._large: dict[int, int] = {}  # by a waiting response's id, its hits beyond the least
        self._resumed = 0.0
        self._progress = Signal()

    async def serve(self, messages: AsyncIterator[bytes]) -> None:
        """Messages come and go serialised."""
        async with asyncio.TaskGroup() as tasks:
            tasks.create_task(self._write())
            taking = tasks.create_task(self._take_all())
            async for message in messages:
                if len(message) > _LARGEST_MESSAGE:
                    raise UsageError(
                        "A stream's message is over 2 MiB. Put fewer searches in each."
                    )
                requests = search_pb2.SearchStreamRequest.FromString(message).requests
                if not self._ahead_bytes and len(requests) <= BURST:  # too few to be refused
                    await self._take(requests, perf_counter())
                    continue
                self._arrivals.put_nowait((perf_counter(), message, requests))
                self._ahead_bytes += _room_for(message, requests)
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
                for refusal in serialised_refusals(message, taken):
                    async with self._sending:
                        await self._send(refusal)
            self._ahead_bytes -= _room_for(message, requests)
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
                flooded = self._ahead > _FLOOD
                if place or flooded:
                    await asyncio.sleep(0)
                turn_ends = perf_counter() + (_FLOOD_TURN_SECONDS if flooded else _TURN_SECONDS)
            # An explanation grows with its query.
            hits = request.k + len(request.query) if request.explain else request.k
            if hits > _LEAST_HITS:
                self._owed += (hits := min(hits, MAX_DEPTH))
                submit(request, partial(self._put_large, hits))
            else:
                self._owed += _LEAST_HITS
                submit(request, respond)
            if self._owed > _OWED_HITS:
                await self._progress.until(lambda: self._owed <= _OWED_HITS // 2)
                self._resumed = perf_counter()
            elif (ready := len(outbox)) and not ready % at_once:
                await asyncio.sleep(0)
        return len(requests)

    def _put_large(self, hits: int, response: search_pb2.SearchResponse) -> None:
        self._large[id(response)] = hits - _LEAST_HITS
        self._outbox.put(response)

    def _is_late(self, request: search_pb2.SearchRequest, arrived: float, now: float) -> bool:
        """A wait for the client to take what it is owed does not count."""
        longest = longest_wait(self._integrator.search_settings, request.timeout_seconds)
        return now - max(arrived, self._resumed) > longest

    async def _write(self) -> None:
        async for responses in self._outbox.batches():
            message = search_pb2.SearchStreamResponse(responses=responses).SerializeToString()
            async with self._sending:
                await self._send(message)
            self._owed -= _LEAST_HITS * len(responses)
            if self._large:
                self._owed -= sum(self._large.pop(id(response), 0) for response in responses)
            self._progress.send()
