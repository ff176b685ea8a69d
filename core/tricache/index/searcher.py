"""Search in process, with no cluster and no caches."""

import os
from collections.abc import Mapping, Sequence
from pathlib import Path

from tricache import _native
from tricache.analysis import Analyser
from tricache.answer import Answer, Document, Explanation, Hit, ListUse, check_page
from tricache.errors import DamagedError
from tricache.index.manifest import shard_of
from tricache.index.shard import Shard, open_shards
from tricache.settings import RankingSettings, Settings


def native_searcher(shards: Sequence[Shard], ranking: RankingSettings) -> _native.Searcher:
    segments = [segment for shard in shards for segment in shard.segments]
    documents, tokens = sum(s.documents for s in segments), sum(s.tokens for s in segments)
    measure = (ranking.measure, ranking.k1, ranking.b)
    return _native.Searcher(
        [segment.native for segment in segments],
        [os.fsencode(segment.path).decode(errors="replace") for segment in segments],
        _native.Scoring(*measure, ranking.pruning, documents, tokens, ranking.stop_after),
    )


class Index:
    """An index folder, open for search. It gives the answers that a cluster on it gives.

    >>> Index.open("my-index").search("three level caching", k=3).hits  # doctest: +SKIP

    Threads may share one.
    """

    def __init__(self, folder: Path, settings: Settings) -> None:
        manifest, self._shards = open_shards(folder)
        self._analyser = Analyser(manifest.identity.stopwords, manifest.identity.stemmer)
        self._approximate = settings.ranking.stop_after > 0
        self._searcher = native_searcher(self._shards, settings.ranking)

    @classmethod
    def open(
        cls, folder: str | os.PathLike[str], settings: Mapping[str, object] | None = None
    ) -> "Index":
        """Of the `settings`, those of ranking apply: `{"ranking.measure": "cosine"}`."""
        return cls(Path(folder), Settings().changed(settings or {}))

    def __len__(self) -> int:
        """The number of documents."""
        return sum(shard.documents for shard in self._shards)

    def search(self, query: str, k: int = 10, *, offset: int = 0, explain: bool = False) -> Answer:
        """The best `k` documents that hold every term, after the first `offset`."""
        check_page(k, offset)
        terms = self._analyser.query_terms(query)
        try:
            hits = self._searcher.search(terms, offset, k)
        except _native.Damaged as path:
            raise DamagedError(path, "a list fails its checks") from None
        explanation = Explanation(terms, self._lists_used(terms), {}) if explain else None
        return Answer(
            query, list(map(Hit._make, hits)), "index", (), explanation, self._approximate
        )

    def get(self, document_id: str) -> Document | None:
        """A document with its title and text, if there is one of that id."""
        return self._shards[shard_of(document_id, len(self._shards))].get(document_id)

    def _lists_used(self, terms: list[str]) -> list[ListUse]:
        uses: list[ListUse] = []
        for shard in self._shards:
            for segment in shard.segments:
                try:
                    sizes = [len(segment.native.mapped_list(term) or b"") for term in terms]
                except _native.Damaged as fault:
                    raise DamagedError(segment.path, fault) from None
                if all(sizes):
                    uses += (
                        ListUse(shard.number, term, None, size, size, size)
                        for term, size in zip(terms, sizes, strict=True)
                    )
        return uses
