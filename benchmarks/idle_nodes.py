"""Nodes that do no work: what gRPC alone costs a fan-out. Run as a script, it is one such node."""

import asyncio
import sys
import time
from collections.abc import AsyncIterator, Sequence
from contextlib import AsyncExitStack, asynccontextmanager

import grpc
import uvloop

from tricache.serving import stop_event
from tricache.transport import CHANNEL_OPTIONS, SERVER_OPTIONS

_TEN_HITS = bytes(200)


@asynccontextmanager
async def idle_nodes(count: int) -> AsyncIterator[list[grpc.aio.Channel]]:
    async with AsyncExitStack() as stack:
        channels = []
        for _ in range(count):
            pipe = asyncio.subprocess.PIPE
            node = await asyncio.create_subprocess_exec(
                sys.executable, __file__, stdin=pipe, stdout=pipe
            )
            stack.push_async_callback(node.wait)
            stack.callback(node.terminate)
            target = f"127.0.0.1:{int(await node.stdout.readline())}"
            channel = grpc.aio.insecure_channel(target, CHANNEL_OPTIONS)
            channels.append(await stack.enter_async_context(channel))
        yield channels


async def unary_rate(
    channels: Sequence[grpc.aio.Channel], queries: list[str], in_flight: int
) -> float:
    """Queries a second, with one unary call to each node for each query."""
    calls = [channel.unary_unary("/idle/Unary") for channel in channels]
    waiting = iter(queries)

    async def client() -> None:
        for query in waiting:
            await asyncio.gather(*(call(query.encode()) for call in calls))

    started = time.perf_counter()
    await asyncio.gather(*(client() for _ in range(in_flight)))
    return len(queries) / (time.perf_counter() - started)


async def _serve() -> None:
    async def unary(request: bytes, context: object) -> bytes:
        return _TEN_HITS

    server = grpc.aio.server(options=SERVER_OPTIONS)
    handlers = {"Unary": grpc.unary_unary_rpc_method_handler(unary)}
    server.add_generic_rpc_handlers([grpc.method_handlers_generic_handler("idle", handlers)])
    port = server.add_insecure_port("127.0.0.1:0")
    await server.start()
    print(port, flush=True)
    await stop_event(supervised=True).wait()
    await server.stop(None)


if __name__ == "__main__":
    uvloop.run(_serve())
