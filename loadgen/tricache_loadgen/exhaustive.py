"""A plain evaluation of an index, to check a cluster against.

It decodes whole lists, scores every match in numpy and sorts. It shares only the analyser and the
decoder with the engine: no skipping, pruning, planning or statistics.
"""

import math
from collections import OrderedDict
from collections.abc import Collection
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from tricache import DamagedError, Hit, _native
from tricache.analysis import Analyser
from tricache.index.segment import Segment
from tricache.index.shard import open_shards
from tricache.settings import RankingSettings

_DECODED_BYTES = 1 << 30

_Postings = tuple[NDArray[np.int64], NDArray[np.uint32]]


class Exhaustive:
    def __init__(self, index: Path) -> None:
        manifest, shards = open_shards(index)
        self.identity = manifest.identity
        self._analyser = Analyser(self.identity.stopwords, self.identity.stemmer)
        self._segments = [segment for shard in shards for segment in shard.segments]
        self._shards = np.array([shard.number for shard in shards for _ in shard.segments])
        # Documents are numbered through all segments.
        self._starts = np.cumsum([0, *(segment.documents for segment in self._segments)])
        self._lengths = self._column("lengths", "<u4")
        self._numbers = self._column("numbers", "<u8")
        self._average_length = float(self._lengths.sum() / max(len(self._lengths), 1)) or 1.0
        self._decoded: OrderedDict[str, _Postings] = OrderedDict()
        self._decoded_bytes = 0

    def search(
        self, query: str, k: int, ranking: RankingSettings, without: Collection[int] = ()
    ) -> list[Hit]:
        """The best hits on all shards but those in `without`."""
        lists = [self._postings(term) for term in self._analyser.query_terms(query)]
        if not lists:
            return []
        matches, *others = sorted((documents for documents, _ in lists), key=len)
        for documents in others:
            places = np.minimum(documents.searchsorted(matches), len(documents) - 1)
            matches = matches[documents[places] == matches]
        if ranking.stop_after:
            firsts = matches.searchsorted(self._starts)[self._segments_of(matches)]
            matches = matches[np.arange(len(matches)) - firsts < ranking.stop_after]
        if without:
            matches = matches[~np.isin(self._shards[self._segments_of(matches)], list(without))]
        if not len(matches):
            return []

        scores = np.zeros(len(matches))
        for documents, frequencies in lists:
            tf = frequencies[documents.searchsorted(matches)]
            scores += self._term_scores(ranking, len(documents), tf, self._lengths[matches])
        if len(matches) > k:
            keep = scores >= np.partition(scores, -k)[-k]
            matches, scores = matches[keep], scores[keep]
        best = np.lexsort((self._numbers[matches], -scores))[:k]
        return list(map(Hit, self._ids(matches[best]), scores[best].tolist()))

    def _term_scores(
        self, ranking: RankingSettings, df: int, tf: NDArray[np.uint32], lengths: NDArray[np.uint32]
    ) -> NDArray[np.float64]:
        n, k1, b = len(self._lengths), ranking.k1, ranking.b
        if ranking.measure == "cosine":
            # numpy's logarithm may differ from the C library's in the last bit, and so in ties.
            values, places = np.unique(tf, return_inverse=True)
            damped = np.array([1 + math.log(value) for value in values.tolist()])[places]
            return np.asarray(math.log(1 + n / df) * (damped / np.sqrt(lengths)))
        norms = k1 * (1 - b) + k1 * b / self._average_length * lengths
        return np.asarray(math.log(1 + (n - df + 0.5) / (df + 0.5)) * (tf / (tf + norms)))

    def _postings(self, term: str) -> _Postings:
        if term not in self._decoded:
            parts = [_decode(segment, term) for segment in self._segments]
            counts = [len(documents) // 4 for documents, _ in parts]
            documents, frequencies = (
                np.frombuffer(b"".join(p), "<u4") for p in zip(*parts, strict=True)
            )
            self._decoded[term] = (documents + np.repeat(self._starts[:-1], counts), frequencies)
            self._decoded_bytes += 12 * len(documents)
            while self._decoded_bytes > _DECODED_BYTES and len(self._decoded) > 1:
                self._decoded_bytes -= 12 * len(self._decoded.popitem(last=False)[1][0])
        self._decoded.move_to_end(term)
        return self._decoded[term]

    def _segments_of(self, documents: NDArray[np.int64]) -> NDArray[np.intp]:
        return self._starts.searchsorted(documents, side="right") - 1

    def _ids(self, documents: NDArray[np.int64]) -> list[str]:
        slots = self._segments_of(documents)
        places = zip(slots.tolist(), (documents - self._starts[slots]).tolist(), strict=True)
        return [self._segments[slot].native.document_id(local) for slot, local in places]

    def _column(self, name: str, kind: str) -> NDArray[np.uint32]:
        return np.concatenate([np.frombuffer(s.file.sections[name], kind) for s in self._segments])


def _decode(segment: Segment, term: str) -> tuple[bytes, bytes]:
    try:
        data = segment.native.mapped_list(term)
        return segment.native.decode(data) if data else (b"", b"")
    except _native.Damaged as fault:
        raise DamagedError(segment.path, fault) from None
