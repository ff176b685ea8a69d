"""Gathers misses into broadcasts, and decides when each one leaves.

A message costs a node as much as twenty queries do, so a busy cluster must send few, large ones.
An idle cluster sends a miss at the end of the loop's turn. While the nodes are still working on
an earlier broadcast, misses wait and join up: they would only have queued at the nodes.
"""

import asyncio
import zlib
from collections.abc import Callable, Sequence
from time import perf_counter

from tricache.errors import UnavailableError
from tricache.internal.v1 import node_pb2
from tricache.settings import RankingSettings
from tricache_integrator.broadcast import Broadcast, Kind, Replicas
from tricache_integrator.statistics import Statistics

# Misses never wait longer than this, so that one slow node does not leave the others idle.
_LONGEST_WAIT = 0.05


class Dispatcher:
    def __init__(
        self,
        shards: Sequence[Replicas],
        statistics: Statistics,
        ranking: RankingSettings,
        on_done: Callable[[Broadcast], None],
    ) -> None:
        self._shards = shards
        self._replicas = max(map(len, shards))
        self._statistics = statistics
        self._on_done = on_done
        self._loop = asyncio.get_running_loop()
        self._filling: dict[Kind, Broadcast] = {}
        self._out: dict[Broadcast, float] = {}  # oldest first, each with when it was sent
        self._timer: asyncio.TimerHandle | None = None
        self.configure(ranking)

    def configure(self, ranking: RankingSettings) -> None:
        self._send_all()  # under the settings that they were asked under
        index = self._statistics.index
        self._scoring = node_pb2.Scoring(
            **ranking.model_dump(), documents=index.documents, tokens=index.tokens
        )

    def broadcast_for(self, key: str, bypass_caches: bool, explain: bool) -> Broadcast:
        """The broadcast that a miss should join. It does not leave in this call."""
        # A query always starts at the same replica, whose caches it has warmed.
        kind = Kind(bypass_caches, explain, zlib.crc32(key.encode()) % self._replicas)
        broadcast = self._filling.get(kind)
        if broadcast is None or broadcast.full:
            if broadcast is not None:
                self._send(broadcast)
            broadcast = self._filling[kind] = Broadcast(self._shards, kind, self._land)
            self._loop.call_soon(self._send_unless_busy)
        return broadcast

    async def evaluate(self, keys: Sequence[str], depth: int) -> list[bytes]:
        """Complete rankings, got without any cache."""
        done = asyncio.Event()
        broadcast = Broadcast(self._shards, Kind(True, False, 0), lambda _: done.set())
        places = [broadcast.add(key, depth) for key in keys]
        broadcast.send(self._scoring, self._statistics.lexicon)
        await done.wait()
        if any(map(broadcast.missing_shards, places)):
            raise UnavailableError("A shard did not answer. `tricache status` says why.")
        return list(map(broadcast.ranking, places))

    def _send_unless_busy(self) -> None:
        if not self._filling:
            return
        if not self._busy():
            self._send_all()
        elif self._timer is None:
            self._timer = self._loop.call_later(_LONGEST_WAIT, self._send_all)

    def _busy(self) -> bool:
        sent = next(iter(self._out.values()), None)
        # A broadcast that is younger than the round trip may just be on the wire.
        return sent is not None and perf_counter() - sent > min(
            (link.least_round_trip for replicas in self._shards for link in replicas if link.up),
            default=0,
        )

    def _send_all(self) -> None:
        if self._timer is not None:
            self._timer.cancel()
            self._timer = None
        while self._filling:
            self._send(self._filling.popitem()[1])

    def _send(self, broadcast: Broadcast) -> None:
        self._out[broadcast] = perf_counter()
        broadcast.send(self._scoring, self._statistics.lexicon)

    def _land(self, broadcast: Broadcast) -> None:
        del self._out[broadcast]
        self._on_done(broadcast)
        if self._filling:
            self._loop.call_soon(self._send_unless_busy)
