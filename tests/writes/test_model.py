"""Random histories of everything that a cluster can be asked, against the exhaustive twin."""

import asyncio
import os
import random
from collections import Counter

import pytest

from inside import Cluster, in_loop
from tricache import Deletion, Index, _native
from tricache.analysis import Analyser
from tricache.index.builder import BuildOptions, build_index
from tricache.index.check import check_index
from twin import History, random_corpus, random_operator_queries, random_queries, random_writes

WORDS, IDS = 30, 160
SEEDS = range(int(os.environ.get("TRICACHE_SEEDS", 4)))


class Walk:
    def __init__(self, seed, cluster, history):
        self.measure = cluster.settings.ranking.measure
        self.rng, self.cluster, self.history = random.Random(seed), cluster, history
        self.client = cluster.client
        self.queries = random_queries(seed, 20, WORDS) + random_operator_queries(seed, 20, WORDS)
        self.answers = []
        self.totals = Counter()

    async def write(self):
        writes = random_writes(self.rng, self.rng.choice([1, 1, 2, 5, 30]), IDS, WORDS)
        await self.history.write(self.client, writes)

    async def search(self):
        rng, acknowledged = self.rng, self.history.position
        k, offset = rng.choice([(3, 0), (3, 0), (3, 3), (1, 0), (10, 0), (4, 9)])
        match = rng.choice(["all", "all", "all", "any"])
        answer = await self.client.search(
            rng.choice(self.queries),
            k,
            offset=offset,
            match=match,
            bypass_caches=rng.random() < 0.1,
        )
        assert answer.complete
        assert answer.position >= acknowledged
        self.answers.append((answer, k, offset, match))

    async def delete_best_hits(self):
        answer = await self.client.search(self.rng.choice(self.queries), 4)
        if writes := [Deletion(hit.id) for hit in answer.hits]:
            await self.history.write(self.client, writes)

    async def race(self):
        """Misses are out on a slow network while writes land, and later askers join them."""

        async def soon(act):
            await asyncio.sleep(self.rng.uniform(0, 0.03))
            await act()

        await self.client.configure({"network.profile": "lan(delay=15ms)"}, clear="results")
        everything, self.queries = self.queries, self.rng.sample(self.queries, 3)
        acts = [self.search] * 25 + [self.write] * 5 + [self.delete_best_hits] * 2
        afterwards = self.rng.random()  # so that how a race went changes no later step
        await asyncio.gather(*map(soon, [*acts, self.rng.choice([self.flush, self.new_epoch])]))
        self.rng.seed(afterwards)
        self.queries = everything
        await self.client.configure({"network.profile": "none"})

    async def get(self):
        ids = [f"d{self.rng.randrange(IDS)}" for _ in range(8)]
        live = {d.id: d for d in self.history.at(self.history.position).documents}
        assert await self.client.get_many(ids) == [live[name] for name in ids if name in live]

    async def flush(self):
        await self.client.flush(merge=self.rng.random() < 0.3)

    async def new_epoch(self):
        acknowledged = self.history.position
        assert await self.client.new_epoch() >= acknowledged

    async def restart(self):
        nodes = [node for shard in self.cluster.nodes for node in shard]
        service = self.rng.choice([self.cluster.integrator, *nodes])
        if service is not self.cluster.integrator and self.history.position:
            await service.stop()
            await self.write()  # which it must catch up on
        await self.cluster.restart(service)

    async def open_folder(self):
        index = Index.open(self.cluster.index, {"ranking.measure": self.measure})
        assert len(index) == len(self.history.at(self.history.position).documents)
        self.answers += ((index.search(query), 10, 0, "all") for query in self.queries[::4])

    def check(self):
        for answer, *asked in sorted(self.answers, key=lambda seen: seen[0].position):
            assert answer.hits == self.history.expected(answer, *asked), answer
            self.totals[answer.served_by] += 1
        self.answers.clear()

    async def run(self, steps):
        weights = {
            self.search: 600,
            self.write: 90,
            self.delete_best_hits: 15,
            self.get: 15,
            self.race: 12,
            self.flush: 12,
            self.new_epoch: 5,
            self.open_folder: 5,
            self.restart: 4,
        }
        for act in self.rng.choices(list(weights), weights.values(), k=steps):
            await act()
            self.check()


@pytest.mark.parametrize("seed", SEEDS)
@in_loop
async def test_no_history_differs_from_the_model(seed, tmp_path):
    corpus = random_corpus(seed, [100, 0][seed % 2], WORDS)
    analyser = Analyser(stemmer="english" if seed % 3 == 2 else None)
    measure = "cosine" if seed % 4 == 2 else "bm25"
    codec = _native.codecs()[seed % len(_native.codecs())]
    positions = seed % 5 != 3
    options = BuildOptions(2 + seed % 2, codec, analyser, positions=positions)
    build_index(corpus, tmp_path / "index", options)
    history = History(corpus, analyser=analyser, measure=measure, positions=positions)
    async with Cluster(
        tmp_path / "index",
        replicas=1 + (seed % 4 == 3),
        ranking__measure=measure,
        results__depth=4,
        results__size=["1MiB", "16KiB"][seed // 2 % 2],
        projections__write_budget="100%",
        projections__size="1MiB",
        buffer__size="8KiB",
        epochs__drift="30%",
    ) as cluster:
        walk = Walk(seed, cluster, history)
        async with asyncio.timeout(200):
            await walk.run(400)
            # Timing moves both counts. A walk goes on until it has checked enough of each.
            while min(walk.totals["results"], walk.totals["nodes"]) < 50:
                await walk.run(50)
    await walk.open_folder()
    walk.check()
    assert not check_index(tmp_path / "index").faults
