"""Runs a node."""

import asyncio
from collections.abc import AsyncIterator
from contextlib import AsyncExitStack, asynccontextmanager
from pathlib import Path

from prometheus_client import start_http_server

from tricache.index.files import locked
from tricache.index.manifest import Manifest
from tricache.index.shard import Shard
from tricache.internal.v1 import node_pb2, node_pb2_grpc
from tricache.metrics import counter_families, registry_of
from tricache.serving import Addresses, GrpcServer, Listen
from tricache.settings import Settings
from tricache.transport import join_address
from tricache_node.engine import Engine
from tricache_node.service import NodeService


@asynccontextmanager
async def running_node(
    index: Path, number: int, settings: Settings, listen: Listen
) -> AsyncIterator[Addresses]:
    manifest = Manifest.read(index)
    async with AsyncExitStack() as stack:
        stack.enter_context(locked(index, f"{index} is being built. Wait for that.", shared=True))
        shard = Shard(index, manifest, number)
        stack.enter_context(
            locked(shard.folder, f"Another node is serving {shard.folder}. Stop that one first.")
        )
        engine = Engine(shard, settings)
        stack.push_async_callback(engine.files.flush)
        stack.callback(asyncio.create_task(engine.files.write_behind()).cancel)

        service = NodeService(engine)
        listen.check()
        registry = registry_of(lambda: counter_families(engine.counters, {"shard": str(number)}))
        http, _ = start_http_server(listen.http_port, listen.host, registry)
        stack.callback(http.server_close)
        stack.callback(http.shutdown)
        service.http_address = join_address(listen.host, http.server_port)

        server = GrpcServer(node_pb2.DESCRIPTOR.services_by_name["NodeService"].full_name)
        node_pb2_grpc.add_NodeServiceServicer_to_server(service, server.server)
        target = await server.start(listen, serving=True)
        stack.push_async_callback(server.server.stop, None)
        yield Addresses(target, service.http_address)
