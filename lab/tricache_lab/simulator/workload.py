"""A trace, analysed for one index."""

from collections.abc import Iterable, Sequence
from copy import copy
from functools import cache
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from tricache import DamagedError, _native
from tricache.analysis import Analyser
from tricache.index.searcher import native_searcher
from tricache.index.shard import open_shards
from tricache.settings import RankingSettings
from tricache_integrator.result_cache import result_key
from tricache_loadgen.schedule import warmup_count
from tricache_loadgen.traces import Trace


class Workload:
    def __init__(
        self, index: Path, trace: Trace, warmup: str = "0", training: Trace | None = None
    ) -> None:
        """Without a `training` trace, policies that choose offline are trained on the warm-up."""
        self.index = index
        manifest, self.shards = open_shards(index)
        self.identity = manifest.identity
        self.warmup = warmup_count(warmup, len(trace.queries))
        self.generated = trace.generated
        self.postings_bytes = sum(shard.postings_bytes for shard in self.shards)
        segments = (segment for shard in self.shards for segment in shard.segments)
        lexicons = [_native.Lexicon(segment.file.sections["lexicon"]) for segment in segments]
        self.lexicon = _native.Lexicon(_native.sum_lexicons(lexicons))
        self.keys = self._analyse(trace.queries)
        self.trained_on_warmup = training is None
        self.training_keys = (
            self._analyse(training.queries) if training else self.keys[: self.warmup]
        )
        self._rankings: dict[tuple[RankingSettings, int], Rankings] = {}
        self._holders: dict[str, int] = {}

    def part(self, queries: int, warmup: int) -> "Workload":
        """The first so many queries, with a warm-up of their own."""
        part = copy(self)
        part.keys, part.warmup = self.keys[:queries], warmup
        if self.trained_on_warmup:
            part.training_keys = part.keys[:warmup]
        return part

    def holders(self, keys: Sequence[str]) -> NDArray[np.int64]:
        """For each query, the number of shards that have all of its terms."""
        if new := list(set(keys) - self._holders.keys()):
            parsed, counts = _native.Queries("\n".join(new) + "\n"), np.zeros(len(new), int)
            for shard in self.shards:
                found = {q[0] for part in shard.segments for q in parsed.resolve(part.native, 0)}
                counts[list(found)] += 1
            self._holders.update(zip(new, counts.tolist(), strict=True))
        return np.fromiter(map(self._holders.__getitem__, keys), np.int64, len(keys))

    def rankings(self, ranking: RankingSettings, depth: int) -> "Rankings":
        if (ranking, depth) not in self._rankings:
            self._rankings[ranking, depth] = Rankings(native_searcher(self.shards, ranking), depth)
        return self._rankings[ranking, depth]

    def _analyse(self, queries: Iterable[str]) -> list[str]:
        terms_of = Analyser(self.identity.stopwords, self.identity.stemmer).query_terms
        # Repeats share one key, which keeps a long trace small.
        return list(map(cache(lambda query: result_key(terms_of(query))), queries))


class Rankings(dict[str, bytes]):
    """For each query, bytes with its ranking's count and size. Equal ones are shared."""

    def __init__(self, searcher: _native.Searcher, depth: int) -> None:
        self._searcher = searcher
        self._depth = depth
        self._shapes: dict[tuple[bytes, int], bytes] = {}

    def __missing__(self, key: str) -> bytes:
        try:
            packed = self._searcher.ranking(key.split(" "), self._depth)
        except _native.Damaged as path:
            raise DamagedError(path, "a list fails its checks") from None
        count = packed[: 1 if packed[0] < 0x80 else 3]
        if (shape := (count, len(packed))) not in self._shapes:
            self._shapes[shape] = count.ljust(len(packed), b"\0")
        self[key] = self._shapes[shape]
        return self[key]
