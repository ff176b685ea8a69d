"""The node's gRPC service. It only translates; the engine does the work."""

import asyncio
from collections.abc import AsyncIterator
from contextlib import suppress
from time import perf_counter
from typing import Any

import grpc

from tricache import _native
from tricache.errors import DamagedError, InputError, UsageError
from tricache.internal.v1 import node_pb2, node_pb2_grpc
from tricache.serving import describe_process
from tricache.v1 import search_pb2
from tricache_node.engine import Engine

Context = grpc.aio.ServicerContext[Any, Any]
_Arrival = tuple[float, node_pb2.EvaluateRequest]

# Beyond this many unanswered messages the node stops reading, and gRPC holds the sender back.
_WAITING_MESSAGES = 256
# A reply waits for the batches behind it only while they are this quick.
_GATHER_SECONDS = 0.002
_STATUS_SECONDS = 1
_PIECE_BYTES = 1 << 20


class NodeService(node_pb2_grpc.NodeServiceServicer):
    def __init__(self, engine: Engine) -> None:
        self.http_address = ""
        self._engine = engine
        self._base_settings = engine.settings

    async def Evaluate(  # type: ignore[override]
        self, requests: AsyncIterator[node_pb2.EvaluateRequest], context: Context
    ) -> None:
        await context.write(node_pb2.EvaluateResponse(greeting=self._greeting()))
        arrivals: asyncio.Queue[_Arrival] = asyncio.Queue(_WAITING_MESSAGES)
        async with asyncio.TaskGroup() as tasks:
            answering = tasks.create_task(self._answer(arrivals, context))
            async for request in requests:
                await arrivals.put((perf_counter(), request))
            await arrivals.join()
            answering.cancel()

    async def _answer(self, arrivals: asyncio.Queue[_Arrival], context: Context) -> None:
        engine = self._engine
        while True:
            waiting = [await arrivals.get()]
            while not arrivals.empty():
                waiting.append(arrivals.get_nowait())
            batches = [
                (arrived, batch) for arrived, message in waiting for batch in message.batches
            ]
            batches.reverse()
            while batches:
                async with engine.lock:
                    try:
                        await context.write(await self._answer_some(batches))
                    finally:
                        await engine.settle()
            for _ in waiting:
                arrivals.task_done()

    async def _answer_some(
        self, batches: list[tuple[float, node_pb2.QueryBatch]]
    ) -> node_pb2.EvaluateResponse:
        answered = []
        started = now = perf_counter()
        while batches and now - started < _GATHER_SECONDS:
            arrived, batch = batches.pop()
            answered.append((arrived, await self._engine.answer(batch)))
            now = perf_counter()
        for arrived, reply in answered:
            reply.queue_seconds = now - arrived - reply.disk_seconds - reply.compute_seconds
        return node_pb2.EvaluateResponse(replies=[reply for _, reply in answered])

    async def GetLexicon(
        self, request: node_pb2.GetLexiconRequest, context: Context
    ) -> AsyncIterator[node_pb2.GetLexiconResponse]:
        segments = self._engine.shard.segments
        lexicons = [_native.Lexicon(segment.file.sections["lexicon"]) for segment in segments]
        summed = await asyncio.to_thread(_native.sum_lexicons, lexicons)
        for at in range(0, len(summed), _PIECE_BYTES):
            yield node_pb2.GetLexiconResponse(piece=summed[at : at + _PIECE_BYTES])

    async def GetDocuments(
        self, request: node_pb2.GetDocumentsRequest, context: Context
    ) -> node_pb2.GetDocumentsResponse:
        shard = self._engine.shard
        ids = [*request.ids, *shard.sample_ids(request.sample)]
        try:
            found = await asyncio.to_thread(list, map(shard.get, ids))
        except DamagedError as error:
            await context.abort(grpc.StatusCode.DATA_LOSS, str(error))
        return node_pb2.GetDocumentsResponse(
            documents=[search_pb2.Document(**d._asdict()) for d in found if d]
        )

    async def GetStatus(
        self, request: node_pb2.GetStatusRequest, context: Context
    ) -> node_pb2.GetStatusResponse:
        engine = self._engine
        # So that the counters include all that answered queries caused. A busy node answers anyway.
        with suppress(TimeoutError):
            async with asyncio.timeout(_STATUS_SECONDS), engine.lock:
                pass
        return node_pb2.GetStatusResponse(
            process=describe_process(engine.counters, self.http_address),
            settings=engine.settings.flat(),
            problem=engine.problem,
        )

    async def Configure(
        self, request: node_pb2.ConfigureRequest, context: Context
    ) -> node_pb2.ConfigureResponse:
        try:
            async with self._engine.lock:
                await self._engine.configure(
                    self._base_settings.changed_remotely(request.settings),
                    projections=search_pb2.LEVEL_PROJECTIONS in request.clear,
                    lists=search_pb2.LEVEL_LISTS in request.clear,
                )
        except UsageError as error:
            await context.abort(grpc.StatusCode.INVALID_ARGUMENT, str(error))
        return node_pb2.ConfigureResponse()

    async def Train(
        self, requests: AsyncIterator[node_pb2.TrainRequest], context: Context
    ) -> node_pb2.TrainResponse:
        parts = [part async for part in requests]
        counts = [count for part in parts for count in part.requests]
        try:
            async with self._engine.lock:
                await self._engine.train("".join(part.queries for part in parts), counts)
        except InputError as error:
            await context.abort(grpc.StatusCode.DATA_LOSS, str(error))
        return node_pb2.TrainResponse()

    def _greeting(self) -> node_pb2.Greeting:
        shard, identity = self._engine.shard, self._engine.shard.identity
        index = search_pb2.IndexInfo(
            id=identity.id,
            shards=identity.shards,
            documents=shard.documents,
            tokens=shard.tokens,
            postings_bytes=shard.postings_bytes,
            stopwords=identity.stopwords or "",
            stemmer=identity.stemmer or "",
            generated=identity.generated,
        )
        return node_pb2.Greeting(
            shard=shard.number, index=index, http_port=int(self.http_address.rpartition(":")[2])
        )
