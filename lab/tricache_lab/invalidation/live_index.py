"""An index that takes writes, merges and epochs as a cluster does. Its folder stays as it is."""

from collections.abc import Sequence
from pathlib import Path

from tricache import _native
from tricache.answer import Deletion, Document
from tricache.index.changes import Changes, Write
from tricache.index.container import write_container
from tricache.index.current import open_current
from tricache.index.merge_policy import choose_merge
from tricache.index.part import after_merge, count_terms, merge_parts
from tricache.index.searcher import native_searcher
from tricache.index.segment import Segment
from tricache.index.statistics import STATISTICS_FILE, Statistics, sum_statistics
from tricache.index.store import to_record
from tricache.settings import Settings
from tricache_integrator.epochs import is_due


class LiveIndex:
    def __init__(self, index: Path, settings: Settings, scratch: Path) -> None:
        current = open_current(index)
        self._settings, self._scratch = settings, scratch
        # No answer depends on the number of shards, so one takes the parts of all.
        self.shard = current.shards[0]
        self.shard.parts = [part for shard in current.shards for part in shard.parts]
        self.shard.position = current.position
        self.fresh = self._count()
        self.pinned = current.statistics or self.fresh

    def write(self, writes: Sequence[Document | Deletion]) -> Changes:
        shard = self.shard
        numbered = [
            Write(number, write.id, to_record(write) if isinstance(write, Document) else None)
            for number, write in enumerate(writes, shard.position + 1)
        ]
        shard.apply(changes := Changes(numbered, shard.identity))
        while inputs := choose_merge(shard.parts):
            with write_container(path := self._scratch / "merged", durable=False) as out:
                merge_parts(out, shard.manifest.codec, inputs)
            shard.parts = after_merge(shard.parts, inputs, Segment(path))
        self.fresh = self._count()
        return changes

    def renew_if_due(self) -> bool:
        age = self.shard.position - self.pinned.epoch
        if due := is_due(self._settings.epochs, self.pinned, self.shard, age):
            self.pinned = self.fresh
        return due

    def searcher(self, statistics: Statistics) -> _native.Searcher:
        return native_searcher([self.shard], self._settings.ranking, statistics)

    def _count(self) -> Statistics:
        """Here and in a merge, the file is replaced while its earlier version stays mapped."""
        shard, path = self.shard, self._scratch / STATISTICS_FILE
        lexicon = count_terms(shard.parts)
        return sum_statistics(path, shard.identity, shard.position, [shard], [lexicon])
