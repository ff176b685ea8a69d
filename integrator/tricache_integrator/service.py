"""The public gRPC service. It only translates."""

import asyncio
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from typing import Any, NoReturn

import grpc

from tricache import wire
from tricache.errors import NoRoomError, TricacheError, UsageError
from tricache.transport import Outbox
from tricache.v1 import search_pb2, search_pb2_grpc
from tricache.waiting import to_its_end
from tricache_integrator.integrator import Integrator

Context = grpc.aio.ServicerContext[Any, Any]

# A stream with this many responses unsent is not read until its client has taken some.
_STREAM_BACKLOG = 8192
_LEAST_PART, _MOST_PART = 32, 128
# The share of a call's deadline that the shards get, so that a partial answer arrives in time.
_DEADLINE_SHARE = 0.9


class SearchService(search_pb2_grpc.SearchServiceServicer):
    def __init__(self, integrator: Integrator) -> None:
        self._integrator = integrator

    async def Search(
        self, request: search_pb2.SearchRequest, context: Context
    ) -> search_pb2.SearchResponse:
        if (remaining := context.time_remaining()) is not None:
            timeout = request.timeout_seconds or self._integrator.default_timeout
            request.timeout_seconds = min(timeout, max(_DEADLINE_SHARE * remaining, 1e-3))
        response = await self._integrator.search(request)
        if response.HasField("failure"):
            await _abort(context, wire.status_code(response.failure), response.failure.message)
        return response

    async def SearchStream(  # type: ignore[override]
        self, requests: AsyncIterator[search_pb2.SearchStreamRequest], context: Context
    ) -> None:
        outbox: Outbox[search_pb2.SearchResponse] = Outbox()
        unsent = 0
        sent = asyncio.Event()

        async def write() -> None:
            nonlocal unsent
            async for responses in outbox.batches():
                await context.write(search_pb2.SearchStreamResponse(responses=responses))
                unsent -= len(responses)
                sent.set()

        async def wait_for_unsent(most: int) -> None:
            while unsent > most:
                sent.clear()
                await sent.wait()

        submit, respond = self._integrator.submit, outbox.put
        async with asyncio.TaskGroup() as tasks:
            tasks.create_task(write())
            async for message in requests:
                # Result hits leave in parts, so that the client works while the integrator does.
                at_once = max(_LEAST_PART, min(len(message.requests) // 2, _MOST_PART))
                for request in message.requests:
                    unsent += 1
                    submit(request, respond)
                    if unsent > _STREAM_BACKLOG:
                        await wait_for_unsent(_STREAM_BACKLOG // 2)
                    elif (ready := len(outbox)) >= at_once and not ready % at_once:
                        await asyncio.sleep(0)
            await wait_for_unsent(0)
            outbox.close()

    async def GetDocuments(
        self, request: search_pb2.GetDocumentsRequest, context: Context
    ) -> search_pb2.GetDocumentsResponse:
        async with _reporting(context):
            documents = await self._integrator.nodes.documents(request.ids)
        return search_pb2.GetDocumentsResponse(documents=documents)

    async def Write(
        self, request: search_pb2.WriteRequest, context: Context
    ) -> search_pb2.WriteResponse:
        async with _reporting(context):
            return search_pb2.WriteResponse(position=await self._integrator.write(request))

    async def Flush(
        self, request: search_pb2.FlushRequest, context: Context
    ) -> search_pb2.FlushResponse:
        async with _reporting(context):
            await self._integrator.flush(merge=request.merge)
        return search_pb2.FlushResponse()

    async def NewEpoch(
        self, request: search_pb2.NewEpochRequest, context: Context
    ) -> search_pb2.NewEpochResponse:
        async with _reporting(context):
            return search_pb2.NewEpochResponse(epoch=await self._integrator.new_epoch())

    async def GetStatus(
        self, request: search_pb2.GetStatusRequest, context: Context
    ) -> search_pb2.GetStatusResponse:
        return await self._integrator.status()

    async def Configure(
        self, request: search_pb2.ConfigureRequest, context: Context
    ) -> search_pb2.ConfigureResponse:
        async with _reporting(context):
            missing = await to_its_end(self._integrator.configure(request))
        return search_pb2.ConfigureResponse(missing_shards=missing)

    async def Train(
        self, requests: AsyncIterator[search_pb2.TrainRequest], context: Context
    ) -> search_pb2.TrainResponse:
        async with _reporting(context):
            await self._integrator.train(requests)
        return search_pb2.TrainResponse()


@asynccontextmanager
async def _reporting(context: Context) -> AsyncIterator[None]:
    try:
        yield
    except UsageError as error:
        await _abort(context, grpc.StatusCode.INVALID_ARGUMENT, str(error))
    except NoRoomError as error:
        await _abort(context, grpc.StatusCode.RESOURCE_EXHAUSTED, str(error))
    except TricacheError as error:
        await _abort(context, grpc.StatusCode.UNAVAILABLE, str(error))


async def _abort(context: Context, code: grpc.StatusCode, message: str) -> NoReturn:
    await context.abort(code, message, (wire.OWN_ERROR,))
