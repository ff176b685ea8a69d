"""Search in process, with no cluster and no caches."""

import os
from collections.abc import Mapping, Sequence
from pathlib import Path

from tricache import _native
from tricache.analysis import Analyser
from tricache.answer import Answer, Document, Explanation, Hit, ListUse, check_page
from tricache.errors import DamagedError
from tricache.index.current import open_current
from tricache.index.manifest import shard_of
from tricache.index.part import count_terms
from tricache.index.shard import Shard
from tricache.index.statistics import Statistics, Totals
from tricache.settings import RankingSettings, Settings


def native_searcher(
    shards: Sequence[Shard], ranking: RankingSettings, pinned: Statistics | None = None
) -> _native.Searcher:
    """It holds until the shards next change."""
    parts = [part for shard in shards for part in shard.parts]
    counted: Sequence[Totals] = [pinned] if pinned else shards
    documents, tokens = sum(c.documents for c in counted), sum(c.tokens for c in counted)
    lexicon = pinned.lexicon if pinned else None
    if lexicon is None and any(part.tombstones for part in parts):
        lexicon = _native.Lexicon(count_terms(parts))
    measure = (ranking.measure, ranking.k1, ranking.b)
    return _native.Searcher(
        [part.native for part in parts],
        [os.fsencode(part.segment.path).decode(errors="replace") for part in parts],
        _native.Scoring(*measure, ranking.pruning, documents, tokens, ranking.stop_after),
        lexicon,
    )


class Index:
    """An index folder, open for search. It gives the answers that a cluster on it gives.

    >>> Index.open("my-index").search("three level caching", k=3).hits  # doctest: +SKIP

    It reflects the writes acknowledged before it was opened. Threads may share one.
    """

    def __init__(self, folder: Path, settings: Settings) -> None:
        current = open_current(folder)
        identity, pinned = current.manifest.identity, current.statistics
        self._shards = current.shards
        self._as_of = (current.position, pinned.epoch if pinned else current.position)
        self._analyser = Analyser(identity.stopwords, identity.stemmer)
        self._approximate = settings.ranking.stop_after > 0
        self._searcher = native_searcher(self._shards, settings.ranking, pinned)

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
        found = list(map(Hit._make, hits))
        return Answer(query, found, "index", (), explanation, self._approximate, *self._as_of)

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
