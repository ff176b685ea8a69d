"""A cluster on this machine: one process for each node, and one for the integrator."""

import asyncio
import os
from collections.abc import AsyncIterator, Sequence
from contextlib import AsyncExitStack, asynccontextmanager
from pathlib import Path

from tricache import AsyncClient, UnavailableError
from tricache.index.files import locked
from tricache.index.manifest import INDEX_FILE, INTEGRATOR_FOLDER, Manifest, replica_folder
from tricache.serving import Addresses, Listen
from tricache.settings import Settings
from tricache_deploy.process import Service
from tricache_deploy.topology import Topology

ANY_PORT = Listen("127.0.0.1", 0, 0)

_READY_SECONDS = 300


@asynccontextmanager
async def local_cluster(
    index: Path, settings: Settings, listen: Listen = ANY_PORT, replicas: int = 1
) -> AsyncIterator[Addresses]:
    """Gives the integrator's addresses once every node serves. Nodes listen on loopback only."""
    identity = (manifest := Manifest.read(index)).identity
    manifest.require(index, range(identity.shards))
    topology = Topology(identity.shards, replicas)
    listen.check()
    index = index.absolute()
    state = index / INTEGRATOR_FOLDER
    state.mkdir(exist_ok=True)
    environment = os.environ | {
        f"TRICACHE_{key.upper().replace('.', '__')}": value
        for key, value in settings.flat().items()
    }
    async with AsyncExitStack() as stack:
        stack.enter_context(
            locked(state, f"A cluster is already running on {index}. Stop it first.")
        )
        nodes = []
        for replica in range(replicas):
            folder = replica_folder(index, replica)
            if replica and not (folder / INDEX_FILE).exists():  # its nodes then copy their shards
                folder.mkdir(exist_ok=True)
                manifest.write(folder)
            for shard in range(identity.shards):
                name = f"node {shard}" + (f" of replica {replica}" if replica else "")
                arguments = ["node", str(folder), f"--shard={shard}"]
                arguments += ["--from-peer"] * (replicas > 1)
                nodes.append(Service(name, arguments, ANY_PORT, environment))
        started = await _start(stack, nodes)
        targets = topology.addresses(lambda node: started[node].target)
        arguments = ["integrator", *targets, f"--state={state / identity.id}"]
        [addresses] = await _start(stack, [Service("integrator", arguments, listen, environment)])
        await wait_until_whole(addresses.target, _READY_SECONDS)
        yield addresses


async def _start(stack: AsyncExitStack, services: Sequence[Service]) -> list[Addresses]:
    async def stop() -> None:
        await asyncio.gather(*(service.stop() for service in services))

    stack.push_async_callback(stop)
    starts = [asyncio.create_task(service.start()) for service in services]
    try:
        addresses = await asyncio.gather(*starts)
    finally:
        await _cancel(starts)
    stack.push_async_callback(_cancel, [asyncio.create_task(s.supervise()) for s in services])
    return addresses


async def _cancel(tasks: Sequence[asyncio.Task[object]]) -> None:
    for task in tasks:
        task.cancel()
    await asyncio.gather(*tasks, return_exceptions=True)


async def wait_until_whole(target: str, seconds: float) -> None:
    """Waits for a cluster to be ready with every node up."""
    clock = asyncio.get_running_loop().time
    deadline = clock() + seconds
    async with AsyncClient(target) as client:
        while True:
            try:
                status = await client.status()
            except UnavailableError as error:
                problem = str(error)
            else:
                down = [
                    f"Shard {n['shard']}: {n['problem']}" for n in status["nodes"] if not n["up"]
                ]
                problem = status["problem"] or next(iter(down), "")
            if not problem:
                return
            if clock() > deadline:
                raise UnavailableError(f"The cluster is not ready after {seconds:g} s. {problem}")
            await asyncio.sleep(0.1)
