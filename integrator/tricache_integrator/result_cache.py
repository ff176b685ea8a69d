"""Level 1: the best hits of recent queries. It does no I/O and reads no clock."""

import sys
from collections.abc import Callable, Mapping
from typing import Any

from tricache import _native, policies
from tricache.counters import ResultCounters
from tricache.policies.base import Policy, Seen
from tricache.settings import ResultSettings

# An entry's tuple, its key's and ranking's headers and its place in the table.
_ENTRY_BYTES = 260
# What a broadcast costs however short its lists are, in postings.
_BROADCAST_WORK = 1000

# The depth of an entry that holds all of its query's matches.
_EVERY_MATCH = sys.maxsize


def result_key(terms: list[str]) -> str:
    """Only the terms and the ranking settings shape hits, and changing those clears the cache."""
    return " ".join(terms)


class ResultCache:
    def __init__(
        self,
        settings: ResultSettings,
        postings_bytes: int,
        lexicon: _native.Lexicon,
        create_policy: Callable[[str, int], Policy[Any]] = policies.create,
    ) -> None:
        self._counters = ResultCounters()
        self._postings_bytes = postings_bytes
        self._lexicon = lexicon
        self._create_policy = create_policy
        self._entries: dict[str, tuple[bytes, int]] = {}  # ranking, depth
        self._adopt(settings)

    @property
    def counters(self) -> ResultCounters:
        self._counters.entries = len(self._entries)
        self._counters.size_bytes = self._policy.used
        self._counters.limit_bytes = self._policy.capacity
        self._counters.untrained = int(self.needs_training and not self._trained)
        return self._counters

    @property
    def needs_training(self) -> bool:
        return self.enabled and self._policy.needs_training

    @property
    def most_entries(self) -> int:
        return self._policy.capacity // self._size_of("", b"")

    def empty_copy(self) -> "ResultCache":
        return ResultCache(self._settings, self._postings_bytes, self._lexicon)

    def train(self, requests: Mapping[str, int], rankings: Mapping[str, bytes]) -> None:
        """Empties the cache, and loads what its policy chooses from a training trace."""
        self.configure(self._settings, clear=True)
        self._trained = True
        seen = [
            Seen(key, count, self._size_of(key, rankings[key]), self._work_of(key))
            for key, count in requests.items()
        ]
        for key in self._policy.train(seen):
            self.put(key, rankings[key], self._settings.depth)

    def get(self, key: str, depth: int) -> bytes | None:
        """The query's ranking, if it is known down to that depth."""
        if self._policy.access(key):
            ranking, known_depth = self._entries[key]
            if depth <= known_depth:
                self._counters.hits += 1
                return ranking
        self._counters.misses += 1
        return None

    def depth_to_fetch(self, depth: int) -> int:
        """How many hits a miss should get. Doubling makes paging cost few broadcasts."""
        if not self.enabled:
            return depth
        fetch = self._settings.depth
        while fetch < depth:
            fetch *= 2
        return fetch

    def put(self, key: str, ranking: bytes, depth: int) -> None:
        """Offers a complete answer, for which that many hits were asked."""
        if _native.ranking_size(ranking) < depth:
            depth = _EVERY_MATCH
        if key in self._entries:
            if depth <= self._entries[key][1]:
                return
            self._policy.remove(key)
        self._entries[key] = (ranking, depth)
        for evicted in self._policy.insert(key, self._size_of(key, ranking), self._work_of(key)):
            del self._entries[evicted]
            self._counters.evictions += evicted != key

    def configure(self, settings: ResultSettings, *, clear: bool = False) -> None:
        if settings == self._settings and not clear:
            return
        kept = [] if clear else [(key, self._entries[key]) for key in self._policy]
        self._entries = {}
        self._adopt(settings)
        for key, entry in kept:
            self._policy.access(key)
            self.put(key, *entry)

    def _size_of(self, key: str, ranking: bytes) -> int:
        # Not sys.getsizeof, which grows once a kernel has asked for the string's UTF-8.
        return len(key) * (1 if key.isascii() else 4) + len(ranking) + self._overhead

    def _work_of(self, key: str) -> float:
        """The postings that a miss goes through. An unknown term spares it them all."""
        lengths = list(map(self._lexicon.document_frequency, key.split(" ")))
        return _BROADCAST_WORK + (sum(lengths) if all(lengths) else 0)

    def _adopt(self, settings: ResultSettings) -> None:
        self._settings = settings
        self._trained = False
        self._policy = self._create_policy(settings.policy, settings.size.of(self._postings_bytes))
        self._overhead = _ENTRY_BYTES + self._policy.entry_bytes
        self.enabled = self._policy.capacity > 0
