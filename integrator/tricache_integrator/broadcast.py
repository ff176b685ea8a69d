"""One batch of queries on its way to every shard and back.

The bookkeeping is done once a batch, not once a query and shard, so that its cost falls as the
load rises.
"""

from array import array
from collections.abc import Callable, Sequence
from time import perf_counter
from typing import NamedTuple

from tricache import _native
from tricache.internal.v1 import node_pb2
from tricache.transport import native_scoring
from tricache.v1 import search_pb2
from tricache_integrator.link import NodeLink, time_in_node

STAGES = ("queue", "network", "disk", "compute", "merge")

# These keep messages small, and let nodes start on one batch while the next is put together.
_MAX_QUERIES = 256
_MAX_HITS = 20_000
_MAX_TEXT = 256 << 10


Replicas = Sequence[NodeLink]


class Kind(NamedTuple):
    """What all queries of a broadcast have in common."""

    bypass_caches: bool
    explain: bool
    replica: int
    """The one to try first."""


class Broadcast:
    def __init__(
        self, shards: Sequence[Replicas], kind: Kind, on_done: Callable[["Broadcast"], None]
    ) -> None:
        self.kind = kind
        self.keys: list[str] = []
        self.depths = array("I")
        self.stages: dict[str, float] = {}
        """Seconds by stage, on the way through the shard that answered last."""
        self._batch = node_pb2.QueryBatch()
        self._shards = shards
        self._on_done = on_done
        self._hits = self._text = 0
        self._created = self._sent = perf_counter()
        self._replies: dict[int, node_pb2.BatchReply] = {}
        self._last: tuple[float, node_pb2.BatchReply] | None = None
        self._outstanding = len(shards)
        self._merged: list[bytes] | None = None
        self._failed: dict[int, list[int]] = {}

    def add(self, key: str, depth: int) -> int:
        """Returns the query's place in the batch."""
        self.keys.append(key)
        self.depths.append(depth)
        self._hits += depth
        self._text += len(key)
        return len(self.keys) - 1

    @property
    def full(self) -> bool:
        return len(self.keys) >= _MAX_QUERIES or self._hits >= _MAX_HITS or self._text >= _MAX_TEXT

    @property
    def approximate(self) -> bool:
        return self._batch.scoring.stop_after > 0

    def send(self, scoring: node_pb2.Scoring, lexicon: _native.Lexicon) -> None:
        queries = "\n".join(self.keys) + "\n"
        self._batch = node_pb2.QueryBatch(
            queries=queries,
            weights=native_scoring(scoring).weigh(lexicon, queries),
            depths=self.depths.tobytes(),
            scoring=scoring,
            bypass_caches=self.kind.bypass_caches,
            explain=self.kind.explain,
        )
        self._sent = perf_counter()
        for replicas in self._shards:
            replicas[self.kind.replica % len(replicas)].send(
                self._batch, self._sent, self._on_reply
            )

    def ranking(self, place: int) -> bytes:
        """A query's best hits over the shards that have answered so far."""
        if self._merged is None:
            parts = [reply.rankings for reply in self._replies.values()]
            self._merged = _native.merge_rankings(parts, self.depths.tobytes())
        return self._merged[place]

    def missing_shards(self, place: int) -> list[int]:
        failed = self._failed.get(place, [])
        if len(self._replies) == len(self._shards):
            return sorted(failed)
        return [s for s in range(len(self._shards)) if s not in self._replies or s in failed]

    def lists_used(self, place: int) -> list[search_pb2.ListUse]:
        plans = (plan for _, reply in sorted(self._replies.items()) for plan in reply.plans)
        return [use for plan in plans if plan.query == place for use in plan.lists]

    def _on_reply(self, link: NodeLink, reply: node_pb2.BatchReply | None) -> None:
        shard, replicas = link.shard, self._shards[link.shard]
        if reply is None and (link.replica + 1 - self.kind.replica) % len(replicas):
            following = replicas[(link.replica + 1) % len(replicas)]
            following.send(self._batch, perf_counter(), self._on_reply)
            return
        self._outstanding -= 1
        if reply is not None:
            self._last = (perf_counter(), reply)
            self._replies[shard] = reply
            self._merged = None
            for place in set(reply.failed):
                self._failed.setdefault(place, []).append(shard)
        if self._outstanding:
            return
        merging = perf_counter()
        self.ranking(0)
        if self._last is not None:
            arrived, reply = self._last
            self.stages = {
                "queue": self._sent - self._created + reply.queue_seconds,
                "network": max(arrived - self._sent - time_in_node(reply), 0),
                "disk": reply.disk_seconds,
                "compute": reply.compute_seconds,
                "merge": perf_counter() - merging,
            }
        self._on_done(self)
