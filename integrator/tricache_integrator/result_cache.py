"""Level 1: the best hits of recent queries. It does no I/O and reads no clock."""

import sys

from tricache import policies
from tricache.counters import ResultCounters
from tricache.settings import ResultSettings

# An entry's tuple, its ranking's header and its place in the table.
_ENTRY_BYTES = 230

EVERY_MATCH = sys.maxsize
"""The depth of an entry that holds all of its query's matches."""


def result_key(terms: list[str]) -> str:
    """Only the terms and the ranking settings shape hits, and changing those clears the cache."""
    return " ".join(terms)


class ResultCache:
    def __init__(self, settings: ResultSettings, postings_bytes: int) -> None:
        self._counters = ResultCounters()
        self._postings_bytes = postings_bytes
        self._entries: dict[str, tuple[bytes, int, float]] = {}  # ranking, depth, benefit
        self._adopt(settings)

    @property
    def counters(self) -> ResultCounters:
        self._counters.entries = len(self._entries)
        self._counters.size_bytes = self._policy.used
        self._counters.limit_bytes = self._policy.capacity
        return self._counters

    def get(self, key: str, depth: int) -> bytes | None:
        """The query's ranking, if it is known down to that depth."""
        if self._policy.access(key):
            ranking, known_depth, _ = self._entries[key]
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

    def put(self, key: str, ranking: bytes, depth: int, benefit: float) -> None:
        """Offers a complete answer."""
        if key in self._entries:
            if depth <= self._entries[key][1]:
                return
            self._policy.remove(key)
        self._entries[key] = (ranking, depth, benefit)
        size = sys.getsizeof(key) + len(ranking) + self._overhead
        for evicted in self._policy.insert(key, size, benefit):
            del self._entries[evicted]
            self._counters.evictions += evicted != key

    def configure(self, settings: ResultSettings, *, clear: bool = False) -> None:
        if settings == self._settings and not clear:
            return
        kept = [] if clear else [(key, self._entries[key]) for key in self._policy]
        self._entries = {}
        self._adopt(settings)
        for key, entry in kept:
            self.put(key, *entry)

    def _adopt(self, settings: ResultSettings) -> None:
        self._settings = settings
        self._policy = policies.create(settings.policy, settings.size.of(self._postings_bytes))
        self._overhead = _ENTRY_BYTES + self._policy.entry_bytes
        self.enabled = self._policy.capacity > 0
