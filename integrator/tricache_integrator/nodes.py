"""The cluster's nodes as a whole: who may join, their statistics, settings and documents."""

import asyncio
import logging
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path

import grpc

from tricache.errors import TricacheError, UnavailableError
from tricache.index.manifest import shard_of
from tricache.internal.v1 import node_pb2
from tricache.v1 import search_pb2
from tricache_integrator.link import NodeLink
from tricache_integrator.statistics import Statistics, sum_statistics

log = logging.getLogger(__name__)

_STATUS_SECONDS = 3
_CALL_SECONDS = 60


class Nodes:
    def __init__(self, addresses: Sequence[str], state: Path) -> None:
        self._changed = asyncio.Event()
        self.links = [
            NodeLink(shard, address, self._accept, self._changed.set)
            for shard, address in enumerate(addresses)
        ]
        self._path = state / "statistics"
        self.statistics = Statistics(self._path) if self._path.exists() else None
        if self.statistics and self.statistics.index.shards != len(addresses):
            raise TricacheError(
                f"{self._path} is of an index of {self.statistics.index.shards} shards, but"
                f" {len(addresses)} nodes were given. Give one node a shard, or delete that file."
            )
        self._changes: dict[str, str] = {}
        self._configuring = asyncio.Lock()

    async def run(self) -> None:
        await asyncio.gather(*(link.run() for link in self.links))

    async def wait_until_up(self) -> None:
        while not all(link.up for link in self.links):
            await self._next_change()

    def problem(self) -> str:
        """Why there are no statistics yet."""
        for link in self.links:
            if not link.up:
                return f"Waiting for shard {link.shard} at {link.address}. {link.problem}"
        holders = defaultdict(list)
        for link in self.links:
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
            await self.wait_until_up()
            if problem := self.problem():
                log.error("%s", problem)
                await self._next_change()
                continue
            greetings = [link.greeting for link in self.links]
            try:
                lexicons = await asyncio.gather(*map(_lexicon_of, self.links))
            except grpc.aio.AioRpcError:
                await asyncio.sleep(1)
                continue
            if greetings == [link.greeting for link in self.links]:
                shards = [greeting.index for greeting in greetings]
                self.statistics = sum_statistics(self._path, shards, lexicons)
        return self.statistics

    async def configure(
        self, changes: Mapping[str, str], clear: Iterable[search_pb2.Level.ValueType]
    ) -> list[int]:
        """Returns the shards that were not reached."""
        async with self._configuring:
            self._changes.update(changes)
            request = node_pb2.ConfigureRequest(settings=self._changes, clear=clear)

            async def reach(link: NodeLink) -> bool:
                try:
                    return link.up and bool(
                        await link.stub.Configure(request, timeout=_CALL_SECONDS) is not None
                    )
                except grpc.aio.AioRpcError:
                    return False

            reached = await asyncio.gather(*map(reach, self.links))
        return [shard for shard, done in enumerate(reached) if not done]

    async def statuses(self) -> list[tuple[search_pb2.NodeStatus, Mapping[str, str]]]:
        """Each node's status and settings."""
        return await asyncio.gather(*map(_status_of, self.links))

    async def documents(self, ids: Sequence[str]) -> list[search_pb2.Document]:
        wanted = defaultdict(list)
        for document_id in dict.fromkeys(ids):
            wanted[self.links[shard_of(document_id, len(self.links))]].append(document_id)
        parts = await asyncio.gather(*map(_documents_of, wanted, wanted.values()))
        found = {document.id: document for part in parts for document in part}
        return [found[document_id] for document_id in ids if document_id in found]

    async def _next_change(self) -> None:
        self._changed.clear()
        await self._changed.wait()

    async def _accept(self, link: NodeLink) -> None:
        self._check_identity(link)
        async with self._configuring:
            request = node_pb2.ConfigureRequest(settings=self._changes)
            await link.stub.Configure(request, timeout=_CALL_SECONDS)
        self._check_identity(link)  # the statistics may have been pinned meanwhile

    def _check_identity(self, link: NodeLink) -> None:
        shard, index = link.greeting.shard, link.greeting.index
        if (shard, index.shards) != (link.shard, len(self.links)):
            raise TricacheError(
                f"It holds shard {shard} of {index.shards}, not {link.shard} of {len(self.links)}."
                " Give the integrator one node for each shard, in order."
            )
        if self.statistics and index.id != self.statistics.index.id:
            raise TricacheError(
                "It holds another index. If the index was rebuilt, delete"
                f" {self._path} and restart the integrator."
            )


async def _lexicon_of(link: NodeLink) -> bytes:
    return b"".join(
        [part.piece async for part in link.stub.GetLexicon(node_pb2.GetLexiconRequest())]
    )


async def _status_of(link: NodeLink) -> tuple[search_pb2.NodeStatus, Mapping[str, str]]:
    status = search_pb2.NodeStatus(shard=link.shard, address=link.address, problem=link.problem)
    if not link.up:
        return status, {}
    try:
        own = await link.stub.GetStatus(node_pb2.GetStatusRequest(), timeout=_STATUS_SECONDS)
    except grpc.aio.AioRpcError:
        status.problem = "It does not answer."
        return status, {}
    status.up, status.problem, status.documents = True, own.problem, link.greeting.index.documents
    status.process.CopyFrom(own.process)
    return status, own.settings


async def _documents_of(link: NodeLink, ids: list[str]) -> Sequence[search_pb2.Document]:
    problem = link.problem
    if link.up:
        try:
            request = node_pb2.GetDocumentsRequest(ids=ids)
            return (await link.stub.GetDocuments(request, timeout=_STATUS_SECONDS * 3)).documents
        except grpc.aio.AioRpcError as error:
            problem = error.details() or ""
    raise UnavailableError(f"Shard {link.shard} cannot give its documents. {problem}")
