"""The integrator as gRPC and HTTP both see it."""

import asyncio
from collections.abc import AsyncIterable, Iterable, Iterator

import grpc
from prometheus_client.core import GaugeMetricFamily, Metric

from tricache.errors import UnavailableError, UsageError
from tricache.metrics import counter_families, histogram_family
from tricache.serving import describe_process
from tricache.settings import NODE_SECTIONS, Settings
from tricache.v1 import search_pb2
from tricache_integrator.coordinator import Coordinator, Respond, failure
from tricache_integrator.nodes import Nodes
from tricache_integrator.result_cache import result_key


class Integrator:
    def __init__(self, nodes: Nodes, settings: Settings) -> None:
        self.nodes = nodes
        self.http_address = ""
        self._coordinator: Coordinator | None = None
        self._configuring = asyncio.Lock()
        self._adopt(settings)

    async def become_ready(self) -> None:
        statistics = await self.nodes.gather_statistics()
        self._coordinator = Coordinator(self.nodes.shards, statistics, self._settings)

    async def wait_until_outdated(self) -> None:
        """The cached results go with the index that they came from."""
        await self.nodes.outdated.wait()
        self.nodes.outdated.clear()
        self._coordinator = None

    def problem(self) -> str:
        """Why queries cannot be answered, if they cannot."""
        if self._coordinator is None:
            return self.nodes.problem() or "Gathering the shards' statistics."
        if not any(link.up for link in self.nodes.links):
            return f"No node is up. {self.nodes.problem()}"
        return ""

    def submit(self, request: search_pb2.SearchRequest, respond: Respond) -> None:
        if self._coordinator is None:
            message = f"The cluster is starting. {self.problem()}"
            respond(failure(request.tag, grpc.StatusCode.UNAVAILABLE, message))
        else:
            self._coordinator.search(request, respond)

    async def search(self, request: search_pb2.SearchRequest) -> search_pb2.SearchResponse:
        future: asyncio.Future[search_pb2.SearchResponse] = asyncio.Future()
        self.submit(request, lambda answer: None if future.done() else future.set_result(answer))
        return await future

    @property
    def default_timeout(self) -> float:
        return self._settings.search.timeout

    async def configure(self, request: search_pb2.ConfigureRequest) -> list[int]:
        """Returns the shards not reached. After a `UsageError`, no setting has changed."""
        async with self._configuring:
            before = self._settings
            clear = search_pb2.LEVEL_RESULTS in request.clear
            self._adopt(before.changed_remotely(request.settings), clear)
            try:
                return await self.nodes.configure(request.settings, request.clear)
            except UsageError:
                self._adopt(before)
                raise

    async def train(self, parts: AsyncIterable[Iterable[str]]) -> None:
        coordinator = self._coordinator
        if coordinator is None or self.nodes.statistics is None:
            raise UnavailableError(f"The cluster is starting. {self.problem()}")
        terms_of = self.nodes.statistics.analyser.query_terms
        shared: dict[str, str] = {}  # one copy of each key keeps a long trace small
        keys: list[str] = []
        async for queries in parts:
            keys += (shared.setdefault(key, key) for key in map(result_key, map(terms_of, queries)))
        self.nodes.require_all_up()
        await self.nodes.train(await coordinator.train(keys))

    def _adopt(self, settings: Settings, clear_results: bool = False) -> None:
        self.nodes.emulate(settings.network)
        self._settings = settings
        if self._coordinator is not None:
            self._coordinator.configure(settings, clear=clear_results)

    def scrape_targets(self) -> list[dict[str, object]]:
        """The nodes' metrics addresses, for Prometheus's HTTP service discovery."""
        return [
            {"targets": [link.http_address], "labels": {"replica": str(link.replica)}}
            for link in self.nodes.links
            if link.http_address
        ]

    async def status(self) -> search_pb2.GetStatusResponse:
        nodes = await self.nodes.statuses()
        settings = self._settings.flat()
        for_nodes = next((own for _, own in nodes if own), {})
        settings.update((k, v) for k, v in for_nodes.items() if k.startswith(NODE_SECTIONS))
        counters = self._coordinator.counters if self._coordinator else []
        return search_pb2.GetStatusResponse(
            ready=not self.problem(),
            problem=self.problem(),
            index=self.nodes.statistics.index if self.nodes.statistics else None,
            settings=settings,
            integrator=describe_process(counters, self.http_address),
            nodes=[status for status, _ in nodes],
        )

    def metrics(self) -> Iterator[Metric]:
        links = self.nodes.links
        node = ["shard", "replica"]
        up = GaugeMetricFamily("tricache_node_up", "Whether the node serves.", labels=node)
        delay = GaugeMetricFamily(
            "tricache_network_emulated_delay_seconds",
            "The round trip that is set.",
            labels=node[:1],
        )
        for link in links:
            up.add_metric([str(link.shard), str(link.replica)], link.up)
            if link.replica == 0:
                delay.add_metric([str(link.shard)], link.network.delay)
        yield from (up, delay)
        yield histogram_family(
            "tricache_node_round_trip_seconds",
            "From sending a batch to its reply, less its time in the node.",
            node,
            {(str(link.shard), str(link.replica)): link.round_trips for link in links},
        )
        if coordinator := self._coordinator:
            yield from counter_families(coordinator.counters, {})
            yield histogram_family(
                "tricache_query_duration_seconds",
                "From a query's arrival at the integrator to its answer.",
                ["served_by"],
                {(level,): times for level, times in coordinator.latency.items()},
            )
            yield histogram_family(
                "tricache_stage_duration_seconds",
                "A broadcast query's time in each stage, on the shard that answered last.",
                ["stage"],
                {(stage,): times for stage, times in coordinator.stages.items()},
            )
