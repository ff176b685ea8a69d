"""Disk traffic with projections against the result cache alone, by write budget.

One shard, English stop words, no list cache, 32 queries in flight, measured after 80% of the trace.
"""

import sys
from typing import Any

import uvloop
from workloads import real_trace, wikipedia_index

from tricache import AsyncClient
from tricache.settings import Settings
from tricache_deploy.local import local_cluster
from tricache_loadgen.replay import Replay, ReplayOptions
from tricache_loadgen.schedule import Load


async def main(budgets: list[str]) -> None:
    settings = Settings().changed({"lists.size": "off"})
    async with (
        local_cluster(wikipedia_index(1, "english"), settings) as cluster,
        AsyncClient(cluster.target) as client,
    ):

        async def run(trace: str, changes: dict[str, str]) -> dict[str, Any]:
            await client.configure(changes, clear="all")
            return await Replay(real_trace(trace), ReplayOptions(Load(32), "80%")).run(client)

        print("trace  budget   read  written  total")
        for trace in ("tb06", "tb05"):
            alone = (await run(trace, {"projections.size": "off"}))["per_query"]["bytes_read"]
            for budget in budgets:
                report = await run(
                    trace, {"projections.size": "40%", "projections.write_budget": budget}
                )
                read, written = (
                    report["per_query"][f"bytes_{k}"] / alone for k in ("read", "written")
                )
                print(f"{trace}  {budget:>6}  {read:.3f}    {written:.3f}  {read + written:.3f}")


if __name__ == "__main__":
    uvloop.run(main(sys.argv[1:] or ["1%", "2%", "5%", "10%", "100%"]))
