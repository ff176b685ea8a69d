"""Sixteen nodes with the result cache off, against one unary call a node a query.

The runs alternate, and each figure is the median of three. Every cluster run starts from empty
caches, and its answers are verified.
"""

from collections import defaultdict
from dataclasses import replace
from statistics import median

import uvloop
from idle_nodes import idle_nodes, unary_rate
from workloads import real_trace, wikipedia_index

from tricache import AsyncClient
from tricache.settings import Settings
from tricache_deploy.local import local_cluster
from tricache_loadgen.replay import Replay, ReplayOptions
from tricache_loadgen.schedule import Load

NODES = 16
IN_FLIGHT = (64, 256)
QUERIES = 15_000


async def main() -> None:
    index, trace = wikipedia_index(NODES), real_trace("tb05")
    trace = replace(trace, queries=trace.queries[:QUERIES])
    rates = defaultdict(list)
    async with (
        local_cluster(index, Settings().changed({"results.size": "off"})) as cluster,
        AsyncClient(cluster.target) as client,
        idle_nodes(NODES) as idle,
    ):
        memory = max(node["memory_bytes"] for node in (await client.status())["nodes"])
        await unary_rate(idle, trace.queries[:50], 8)
        for _ in range(3):
            for in_flight in IN_FLIGHT:
                rates["unary", in_flight].append(
                    await unary_rate(idle, trace.queries[:800], in_flight)
                )
                await client.configure(clear="all")
                report = await Replay(trace, ReplayOptions(Load(in_flight), verify=index)).run(
                    client
                )
                assert report["wrong"] == report["errors"] == report["partial"] == 0
                rates["cluster", in_flight].append(report["throughput_qps"])

    print("in flight  unary, no work  cluster  ratio")
    for in_flight in IN_FLIGHT:
        unary, ours = (median(rates[name, in_flight]) for name in ("unary", "cluster"))
        print(f"{in_flight:9}  {unary:14,.0f}  {ours:7,.0f}  {ours / unary:5.1f}")
    print(f"The largest idle node takes {memory / 1e6:.0f} MB.")


if __name__ == "__main__":
    uvloop.run(main())
