"""Latency under `hdd` by cache level, on one shard whose lists take longer to read than to seek.

The caches are warmed on the real disk. The last queries are then sent one at a time under `hdd`.
"""

from dataclasses import replace

import uvloop
from workloads import real_trace, repeated_wikipedia_index

from tricache import AsyncClient
from tricache.profiles import DRIVES
from tricache.settings import Settings
from tricache_deploy.local import local_cluster
from tricache_lab.levels import COMBINATIONS, SIZES
from tricache_loadgen.replay import Replay, ReplayOptions
from tricache_loadgen.schedule import Load

COPIES = 32
WARM_UP, MEASURED = 30_000, 400


async def main() -> None:
    async with (
        local_cluster(repeated_wikipedia_index(COPIES), Settings()) as cluster,
        AsyncClient(cluster.target) as client,
    ):
        print("trace  caches                 mean ms  p50 ms  seeking  transferring")
        for name in ("tb05", "tb06"):
            trace = real_trace(name)
            warm_up = replace(trace, queries=trace.queries[:WARM_UP])
            measured = replace(trace, queries=trace.queries[WARM_UP : WARM_UP + MEASURED])
            for label, levels in COMBINATIONS.items():
                sizes = {f"{n}.size": size if n in levels else "off" for n, size in SIZES.items()}
                await client.configure({**sizes, "disk.profile": "real"}, clear="all")
                if levels:
                    await Replay(warm_up, ReplayOptions()).run(client)
                await client.configure({"disk.profile": "hdd"})
                report = await Replay(measured, ReplayOptions(Load(1))).run(client)
                lists, ms, hdd = report["lists"], report["latency_ms"], DRIVES["hdd"]
                seeking = 1000 * hdd.seconds(lists["reads"], 0) / MEASURED
                moving = 1000 * hdd.seconds(0, lists["bytes_read"]) / MEASURED
                print(
                    f"{name}   {label:22} {ms['mean']:7.1f} {ms['p50']:7.1f} {seeking:8.1f}"
                    f" {moving:13.1f}",
                    flush=True,
                )


if __name__ == "__main__":
    uvloop.run(main())
