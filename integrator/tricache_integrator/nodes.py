"""The cluster's nodes as a whole: who may join, their statistics, settings and documents."""

import asyncio
import logging
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from time import perf_counter

from tricache.errors import TricacheError, UnavailableError, UsageError
from tricache.index.manifest import shard_of
from tricache.internal.v1 import node_pb2
from tricache.profiles import Network, parse_network, parse_shards
from tricache.settings import NetworkSettings
from tricache.timing import sleep_until
from tricache.transport import in_parts
from tricache.v1 import search_pb2
from tricache_integrator.link import NodeLink, Stub
from tricache_integrator.statistics import Statistics, sum_statistics

log = logging.getLogger(__name__)

_STATUS_SECONDS = 3
_DOCUMENT_SECONDS = 10
_CALL_SECONDS = 60


class Nodes:
    def __init__(self, addresses: Sequence[Sequence[str]], state: Path) -> None:
        """Takes the addresses of each shard's replicas."""
        self._changed = asyncio.Event()
        self.shards = [
            [
                NodeLink(shard, replica, address, self._accept, self._changed.set)
                for replica, address in enumerate(replicas)
            ]
            for shard, replicas in enumerate(addresses)
        ]
        self.links = [link for replicas in self.shards for link in replicas]
        self._path = state / "statistics"
        self.statistics = Statistics(self._path) if self._path.exists() else None
        if self.statistics and self.statistics.index.shards != len(addresses):
            self.statistics = None  # of another index, and replaced once all shards have answered
        self.outdated = asyncio.Event()
        """Set when the statistics are dropped, because every shard is of another index."""
        self._changes: dict[str, str] = {}
        self._configuring = asyncio.Lock()

    async def run(self) -> None:
        await asyncio.gather(*(link.run() for link in self.links))

    def emulate(self, settings: NetworkSettings) -> None:
        network, chosen = parse_network(settings.profile), parse_shards(settings.shards)
        if chosen and max(chosen) >= len(self.shards):
            raise UsageError(
                f"network.shards names shard {max(chosen)}. Give 0 to {len(self.shards) - 1}."
            )
        for link in self.links:
            link.emulate(network if chosen is None or link.shard in chosen else Network())

    def problem(self) -> str:
        """Why there are no statistics yet."""
        for link in self._one_a_shard():
            if not link.up:
                return f"Waiting for shard {link.shard} at {link.address}. {link.problem}"
        holders = defaultdict(list)
        for link in filter(lambda link: link.up, self.links):
            holders[link.greeting.index.id].append(link.shard)
        if len(holders) > 1:
            strays = ", ".join(map(str, sorted(holders.values(), key=len, reverse=True)[-1]))
            return (
                f"Shard {strays} is of another index than the rest. Build all shards from the same"
                " corpus with the same options."
            )
        return ""

    async def gather_statistics(self) -> Statistics:
        """Waits, if none are stored, until every shard has given its own."""
        while self.statistics is None:
            links = self._one_a_shard()
            if problem := self.problem():
                if all(link.up for link in links):
                    log.error("%s", problem)
                await self._next_change()
                continue
            greetings = [link.greeting for link in links]
            try:
                lexicons = await asyncio.gather(*map(_lexicon_of, links))
            except UnavailableError:
                await asyncio.sleep(1)
                continue
            if greetings == [link.greeting for link in links] and not self.problem():
                shards = [greeting.index for greeting in greetings]
                self.statistics = sum_statistics(self._path, shards, lexicons)
        return self.statistics

    async def configure(
        self, changes: Mapping[str, str], clear: Iterable[search_pb2.Level.ValueType]
    ) -> list[int]:
        """Returns the shards that were not reached. If a node refuses, all are changed back."""
        async with self._configuring:
            wanted = {**self._changes, **changes}
            outcomes = await self._tell_all(node_pb2.ConfigureRequest(settings=wanted, clear=clear))
            if refusal := next((o for o in outcomes if isinstance(o, UsageError)), None):
                await self._tell_all(node_pb2.ConfigureRequest(settings=self._changes))
                raise refusal
            self._changes = wanted
        return sorted({link.shard for link, o in zip(self.links, outcomes, strict=True) if o})

    async def _tell_all(self, request: node_pb2.ConfigureRequest) -> list[BaseException | None]:
        async def tell(link: NodeLink) -> None:
            if not link.up:
                raise UnavailableError(link.problem)
            try:
                await _configure(link, request)
            except UnavailableError:
                link.reconnect()
                raise

        return await asyncio.gather(*map(tell, self.links), return_exceptions=True)

    async def train(self, misses: Mapping[str, int]) -> None:
        keys, messages = list(misses), []
        for part in in_parts(keys):
            text, counts = "\n".join(part) + "\n", [misses[key] for key in part]
            messages.append(node_pb2.TrainRequest(queries=text, requests=counts))

        await asyncio.gather(
            *(link.ask(lambda stub: stub.Train(iter(messages))) for link in self.links)
        )

    def require_all_up(self) -> None:
        for link in self.links:
            if not link.up:
                raise UnavailableError(f"Shard {link.shard} is down. {link.problem}")

    async def statuses(self) -> list[tuple[search_pb2.NodeStatus, Mapping[str, str]]]:
        """Each node's status and settings."""
        return await asyncio.gather(*map(_status_of, self.links))

    async def documents(self, ids: Sequence[str]) -> list[search_pb2.Document]:
        links, wanted = self._one_a_shard(), defaultdict(list)
        for document_id in dict.fromkeys(ids):
            wanted[links[shard_of(document_id, len(links))]].append(document_id)
        requests = (node_pb2.GetDocumentsRequest(ids=some) for some in wanted.values())
        parts = await asyncio.gather(*map(_documents_of, wanted, requests))
        found = {document.id: document for part in parts for document in part}
        return [found[document_id] for document_id in ids if document_id in found]

    async def sample_documents(self, count: int) -> list[search_pb2.Document]:
        """Up to `count` documents from the shards that are up, the same ones each time."""
        links = [link for link in self._one_a_shard() if link.up] or self.links[:1]
        request = node_pb2.GetDocumentsRequest(sample=-(-count // len(links)))
        parts = await asyncio.gather(*(_documents_of(link, request) for link in links))
        return [document for part in parts for document in part][:count]

    def _one_a_shard(self) -> list[NodeLink]:
        """Of each shard, a replica that is up, if there is one."""
        return [max(replicas, key=lambda link: link.up) for replicas in self.shards]

    async def _next_change(self) -> None:
        self._changed.clear()
        await self._changed.wait()

    async def _accept(self, link: NodeLink) -> None:
        self._check_identity(link)
        async with self._configuring:
            await _configure(link, node_pb2.ConfigureRequest(settings=self._changes))
        self._check_identity(link)  # the statistics may have been pinned meanwhile

    def _check_identity(self, link: NodeLink) -> None:
        shard, index = link.greeting.shard, link.greeting.index
        if (shard, index.shards) != (link.shard, len(self.shards)):
            raise TricacheError(
                f"It holds shard {shard} of {index.shards}, not {link.shard} of {len(self.shards)}."
                " Give the integrator one node for each shard, in order."
            )
        if self.statistics and index.id != self.statistics.index.id:
            renewed = {other.shard for other in self.links if other.greeting.index.id == index.id}
            if len(renewed) < len(self.shards) or any(other.up for other in self.links):
                raise TricacheError(
                    "It holds another index. That is served once every shard holds it, and no node"
                    " holds the present one."
                )
            log.info("Every shard holds a new index. Gathering its statistics.")
            self.statistics = None
            self.outdated.set()


async def _configure(link: NodeLink, request: node_pb2.ConfigureRequest) -> None:
    await link.ask(lambda stub: stub.Configure(request, timeout=_CALL_SECONDS))


async def _lexicon_of(link: NodeLink) -> bytes:
    async def read(stub: Stub) -> bytes:
        return b"".join(
            [part.piece async for part in stub.GetLexicon(node_pb2.GetLexiconRequest())]
        )

    return await link.ask(read)


async def _status_of(link: NodeLink) -> tuple[search_pb2.NodeStatus, Mapping[str, str]]:
    status = search_pb2.NodeStatus(
        shard=link.shard,
        replica=link.replica,
        address=link.address,
        problem=link.problem,
        round_trip_seconds=link.usual_round_trip,
    )
    if not link.up:
        return status, {}
    request = node_pb2.GetStatusRequest()
    try:
        own = await link.ask(lambda stub: stub.GetStatus(request, timeout=_STATUS_SECONDS))
    except UnavailableError:
        status.problem = "It does not answer."
        return status, {}
    status.up, status.problem, status.documents = True, own.problem, link.greeting.index.documents
    status.process.CopyFrom(own.process)
    return status, own.settings


async def _documents_of(
    link: NodeLink, request: node_pb2.GetDocumentsRequest
) -> Sequence[search_pb2.Document]:
    if not link.up:
        raise UnavailableError(f"Shard {link.shard} is down. {link.problem}")
    await sleep_until(perf_counter() + link.network.delay)
    found = await link.ask(lambda stub: stub.GetDocuments(request, timeout=_DOCUMENT_SECONDS))
    return found.documents
