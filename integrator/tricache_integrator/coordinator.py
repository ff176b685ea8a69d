"""Takes a search through the result cache and, on a miss, to the shards.

It works by callbacks and has no task for a query. So an asker that goes away cancels nothing that
others are waiting for.
"""

import asyncio
from collections import Counter, defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from time import perf_counter

import grpc

from tricache import _native
from tricache.answer import check_page
from tricache.counters import Counters, QueryCounters
from tricache.errors import UnavailableError, UsageError
from tricache.metrics import Histogram
from tricache.settings import Settings
from tricache.v1 import search_pb2
from tricache_integrator.broadcast import STAGES, Broadcast, Replicas
from tricache_integrator.dispatcher import Dispatcher
from tricache_integrator.result_cache import ResultCache, result_key
from tricache_integrator.statistics import Statistics
from tricache_integrator.training import queries_to_evaluate, train_results

Respond = Callable[[search_pb2.SearchResponse], None]

MAX_QUERY_CHARACTERS = 65_536
_DEFAULT_K = 10
_TRAINING_BATCH = 256
_MAX_TIMEOUT = 3600


def failure(tag: int, code: grpc.StatusCode, message: str) -> search_pb2.SearchResponse:
    return search_pb2.SearchResponse(
        tag=tag, failure=search_pb2.Failure(code=code.value[0], message=message)
    )


@dataclass(slots=True, eq=False)
class _Asker:
    request: search_pb2.SearchRequest
    respond: Respond
    arrived: float
    deadline: asyncio.TimerHandle = field(init=False)


@dataclass(slots=True)
class _Flight:
    """A query that is out at the shards, and those who wait for it."""

    key: str
    depth: int
    broadcast: Broadcast
    place: int
    generation: int
    askers: dict[_Asker, None] = field(default_factory=dict)


class Coordinator:
    def __init__(
        self, shards: Sequence[Replicas], statistics: Statistics, settings: Settings
    ) -> None:
        self.settings = settings
        self.latency = {"results": Histogram(), "nodes": Histogram()}
        self.stages = {stage: Histogram() for stage in STAGES}
        self._shards = len(shards)
        self._statistics = statistics
        self._loop = asyncio.get_running_loop()
        self._counters = QueryCounters()
        self._results = ResultCache(
            settings.results, statistics.index.postings_bytes, statistics.lexicon
        )
        self._generation = 0  # flights from before the cache was last cleared are not stored
        self._joinable: dict[str, _Flight] = {}
        self._flights: defaultdict[Broadcast, list[_Flight]] = defaultdict(list)
        self._dispatcher = Dispatcher(shards, statistics, settings.ranking, self._land)

    @property
    def counters(self) -> list[Counters]:
        return [self._counters, self._results.counters]

    def search(self, request: search_pb2.SearchRequest, respond: Respond) -> None:
        """Calls `respond` once, now or later."""
        arrived = perf_counter()
        try:
            depth = _depth_of(request)
        except UsageError as error:
            self._counters.invalid += 1
            respond(failure(request.tag, grpc.StatusCode.INVALID_ARGUMENT, str(error)))
            return
        key = result_key(self._statistics.analyser.query_terms(request.query))
        if not request.bypass_caches and (ranking := self._results.get(key, depth)) is not None:
            approximate = self.settings.ranking.stop_after > 0
            respond(self._answer(request, key, ranking, search_pb2.SERVED_BY_RESULTS, approximate))
            self.latency["results"].observe(perf_counter() - arrived)
        elif self._counters.pending >= self.settings.search.max_pending:
            message = "The cluster is overloaded. Send fewer queries, or raise search.max_pending."
            self._fail(request, respond, grpc.StatusCode.RESOURCE_EXHAUSTED, message)
        else:
            self._wait_for_shards(_Asker(request, respond, arrived), key, depth)

    def configure(self, settings: Settings, *, clear: bool) -> None:
        self._dispatcher.configure(settings.ranking)
        scores_change = settings.ranking.model_dump(exclude={"pruning"}) != (
            self.settings.ranking.model_dump(exclude={"pruning"})
        )
        if clear or scores_change:
            self._generation += 1
            self._joinable.clear()
        self._results.configure(settings.results, clear=clear or scores_change)
        self.settings = settings

    async def train(self, keys: Sequence[str]) -> Counter[str]:
        """Trains the result cache, and returns how often each query would reach the nodes."""
        settings, generation, rankings = self.settings, self._generation, dict[str, bytes]()
        wanted = queries_to_evaluate(self._results, keys)
        for at in range(0, len(wanted), _TRAINING_BATCH):
            part = wanted[at : at + _TRAINING_BATCH]
            found = await self._dispatcher.evaluate(part, settings.results.depth)
            rankings.update(zip(part, found, strict=True))
        if (settings.results, generation) != (self.settings.results, self._generation):
            raise UnavailableError("The settings changed during the training. Train again.")
        return train_results(self._results, keys, rankings)

    def _wait_for_shards(self, asker: _Asker, key: str, depth: int) -> None:
        request = asker.request
        # With the result cache off, every query reaches the nodes, as an experiment expects.
        cached = self._results.enabled and not request.bypass_caches
        flight = self._joinable.get(key) if cached and not request.explain else None
        if flight is not None and flight.depth >= depth:
            self._results.counters.shared += 1
        else:
            flight = self._launch(
                request, key, self._results.depth_to_fetch(depth) if cached else depth
            )
            if cached:
                self._joinable[key] = flight
        timeout = request.timeout_seconds or self.settings.search.timeout
        asker.deadline = self._loop.call_later(timeout, self._time_out, flight, asker)
        flight.askers[asker] = None
        self._counters.pending += 1

    def _launch(self, request: search_pb2.SearchRequest, key: str, depth: int) -> _Flight:
        broadcast = self._dispatcher.broadcast_for(key, request.bypass_caches, request.explain)
        flight = _Flight(key, depth, broadcast, broadcast.add(key, depth), self._generation)
        self._flights[broadcast].append(flight)
        return flight

    def _land(self, broadcast: Broadcast) -> None:
        flights = self._flights.pop(broadcast)
        for stage, seconds in broadcast.stages.items():
            self.stages[stage].observe(seconds, len(flights))
        storable = self._results.enabled and not broadcast.kind.bypass_caches
        for flight in flights:
            if self._joinable.get(flight.key) is flight:
                del self._joinable[flight.key]
            missing = broadcast.missing_shards(flight.place)
            if storable and not missing and flight.generation == self._generation:
                self._results.put(flight.key, broadcast.ranking(flight.place), flight.depth)
            for asker in flight.askers:
                asker.deadline.cancel()
                self._release(flight, asker, missing, grpc.StatusCode.UNAVAILABLE)

    def _time_out(self, flight: _Flight, asker: _Asker) -> None:
        del flight.askers[asker]
        missing = flight.broadcast.missing_shards(flight.place)
        self._release(flight, asker, missing, grpc.StatusCode.DEADLINE_EXCEEDED)

    def _release(
        self, flight: _Flight, asker: _Asker, missing: list[int], if_none: grpc.StatusCode
    ) -> None:
        self._counters.pending -= 1
        request, broadcast = asker.request, flight.broadcast
        if len(missing) == self._shards:
            late = if_none == grpc.StatusCode.DEADLINE_EXCEEDED
            message = (
                "No shard answered in time. Allow a longer timeout, or send fewer queries."
                if late
                else "No shard could answer. `tricache status` says why."
            )
            self._fail(request, asker.respond, if_none, message)
            return
        ranking = broadcast.ranking(flight.place)
        response = self._answer(
            request, flight.key, ranking, search_pb2.SERVED_BY_NODES, broadcast.approximate
        )
        if missing:
            response.missing_shards.extend(missing)
            self._counters.incomplete += 1
        if request.explain:
            response.explanation.lists.extend(broadcast.lists_used(flight.place))
            response.explanation.stage_seconds.update(broadcast.stages)
        asker.respond(response)
        self.latency["nodes"].observe(perf_counter() - asker.arrived)

    def _answer(
        self,
        request: search_pb2.SearchRequest,
        key: str,
        ranking: bytes,
        served_by: search_pb2.ServedBy.ValueType,
        approximate: bool,
    ) -> search_pb2.SearchResponse:
        self._counters.answered += 1
        response = search_pb2.SearchResponse(tag=request.tag, served_by=served_by)
        if approximate:
            response.approximate = True
        add = response.hits.add
        for hit_id, score in _native.ranking_page(ranking, request.offset, request.k or _DEFAULT_K):
            add(id=hit_id, score=score)
        if request.explain:
            response.explanation.SetInParent()
            response.explanation.terms.extend(key.split())
        return response

    def _fail(
        self, request: search_pb2.SearchRequest, respond: Respond, code: grpc.StatusCode, why: str
    ) -> None:
        self._counters.failed += 1
        respond(failure(request.tag, code, why))


def _depth_of(request: search_pb2.SearchRequest) -> int:
    """How many hits the request needs. Raises `UsageError` if it is not a valid one."""
    k, offset = request.k or _DEFAULT_K, request.offset
    check_page(k, offset)
    if len(request.query) > MAX_QUERY_CHARACTERS:
        raise UsageError(f"The query is over {MAX_QUERY_CHARACTERS:,} characters. Shorten it.")
    if not 0 <= request.timeout_seconds <= _MAX_TIMEOUT:
        raise UsageError(f"The timeout is out of range. Give at most {_MAX_TIMEOUT} seconds.")
    return offset + k
