"""A long run of queries, writes and kills. TRICACHE_SOAK gives its minutes."""

import asyncio
import os
import random
import signal
from collections import Counter
from contextlib import suppress
from itertools import cycle, islice
from statistics import median
from time import monotonic

import psutil
import pytest

from inside import in_loop
from processes import Service, own_memory, run
from tricache import AsyncClient, Deletion, Index
from tricache.index.builder import BuildOptions, build_index
from tricache.readers.corpus import Corpus
from tricache_loadgen.traces import read_trace

SECONDS = 60 * float(os.environ.get("TRICACHE_SOAK", 0))
# Small enough to be full after a few minutes.
SETTINGS = {
    "results.size": "4MiB",
    "lists.size": "512KiB",
    "projections.size": "256KiB",
    "projections.memory": "1MiB",
    "buffer.seconds": 5,
}


def disk_use(folder):
    total = 0
    for path in folder.rglob("*"):
        with suppress(FileNotFoundError):
            total += path.stat().st_size
    return total


@pytest.mark.skipif(not SECONDS, reason="TRICACHE_SOAK is not set")
@pytest.mark.timeout(SECONDS + 600)
@in_loop
async def test_memory_descriptors_and_disk_stay_flat(real_data, tmp_path):
    articles = list(islice(Corpus([real_data / "wikipedia"]), 20_000))
    build_index(articles, tmp_path, BuildOptions(shards=2))
    queries = cycle(read_trace(real_data / "traces" / "tb06-efficiency.txt").queries)
    latest, rng, counts, samples = {a.id: a for a in articles}, random.Random(0), Counter(), []

    async def search():
        acknowledged = counts["writes"]
        for answer in await asyncio.gather(*map(client.search, islice(queries, 30))):
            assert answer.complete
            assert answer.position >= acknowledged
        counts["queries"] += 30

    async def write():
        writes = [
            rng.choice(articles)._replace(id=name) if rng.random() < 0.98 else Deletion(name)
            for name, *_ in rng.sample(articles, 10)
        ]
        counts["writes"] = await client.write(writes)
        latest.update((each.id, None if isinstance(each, Deletion) else each) for each in writes)

    async def kill():
        """Only second replicas, so that a leak in the first has the whole run to show."""
        if up := [n for n in (await client.status())["nodes"] if n["replica"] and n["pid"]]:
            os.kill(rng.choice(up)["pid"], signal.SIGKILL)
            counts["kills"] += 1

    async def sample():
        samples.append(
            {
                "integrator MB": own_memory(integrator) / 1e6,
                "node MB": max(map(own_memory, spared)) / 1e6,
                "supervisor MB": own_memory(supervisor) / 1e6,
                "descriptors": sum(p.num_fds() for p in (integrator, supervisor, *spared)),
                "disk MB": disk_use(tmp_path) / 1e6,
            }
        )

    async def every(seconds, work):
        while monotonic() < end:
            await asyncio.gather(work(), asyncio.sleep(seconds))

    with Service("up", tmp_path, "--replicas=2", cold=True, **SETTINGS) as cluster:
        status, supervisor = cluster.client.status(), psutil.Process(cluster.process.pid)
        integrator = psutil.Process(status["integrator"]["pid"])
        spared = [psutil.Process(node["pid"]) for node in status["nodes"] if not node["replica"]]
        async with AsyncClient(cluster.target) as client:
            end = monotonic() + SECONDS
            await asyncio.gather(
                every(0.1, search), every(0.1, write), every(20, kill), every(2, sample)
            )
            cluster.wait_until_whole()
            index = Index.open(tmp_path)
            for query in islice(queries, len(articles) // 4):
                assert (await client.search(query)).hits == index.search(query).hits
            assert await client.get_many(latest) == list(filter(None, latest.values()))
    run("check", tmp_path)

    size = len(samples) // 4
    print(dict(counts))
    quarters = {
        name: [median(s[name] for s in samples[n * size : (n + 1) * size]) for n in range(4)]
        for name in samples[0]
    }
    for name, medians in quarters.items():
        print(f"| {name} |", *(f"{value:.1f} |" for value in medians))
    for name, (_, second, _, last) in quarters.items():
        assert last < 1.1 * second, name
