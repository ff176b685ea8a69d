from collections import deque
from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace
from itertools import chain

from tricache.policies.base import Policy
from tricache.policies.landlord import Landlord
from tricache.policies.projections.base import Limits, Pair, Query
from tricache.policies.projections.selection import select_greedily
from tricache.policies.projections.windowed import Windowed

# The memory of one remembered query, with the sizes of its projections, or of a long one's terms.
_QUERY_BYTES, _TERM_BYTES = 700, 80


class Hybrid(Windowed):
    """Every `period` queries, the greedy choice over the last `history` protects its projections,
    in up to `share` of the space. The paper's best Landlord manages the rest.

    Greedy chooses among the projections that have been offered, since only their sizes are known.
    The node answers no query while it runs.
    """

    def __init__(
        self, limits: Limits, share: float = 0.5, period: float = 10_000, history: float = 60_000
    ) -> None:
        if not (0 <= share <= 1 and 1 <= period < 1e9 and 1 <= history < 1e9):
            raise ValueError("share lies between 0 and 1, and period and history are at least 1")
        self._protecting = _Protecting(limits.capacity, int(share * limits.capacity))
        super().__init__(replace(limits, memory=limits.memory // 2), self._protecting)
        self._period = int(period)
        self._history: deque[Query] = deque()
        self._longest, self._free_bytes = int(history), limits.memory // 2
        self._queries = 0
        self._sizes: dict[int, int] = {}

    def observe(self, keys: list[int], sizes: list[int]) -> Sequence[Pair]:
        self._remember(Query(keys, sizes, 1))
        self._queries += 1
        if self._queries % self._period == 0:
            room, min_list = self._protecting.room, self.limits.min_list
            chosen = select_greedily(self._history, self._sizes, room, min_list, self.charge)
            self._protecting.protect(chosen)
            # A projection that is not held will be offered again when its pair next occurs.
            self._sizes = {key: self._sizes[key] for key in self._protecting if key in self._sizes}
        return super().observe(keys, sizes)

    def admits(self, key: int, sightings: int, size: int, list_size: int) -> bool:
        self._sizes[key] = size
        return key in self._protecting.wanted or super().admits(key, sightings, size, list_size)

    def _remember(self, query: Query) -> None:
        history = self._history
        history.append(query)
        self._free_bytes -= _bytes_of(query)
        while len(history) > self._longest or (self._free_bytes < 0 and len(history) > 1):
            self._free_bytes += _bytes_of(history.popleft())


def _bytes_of(query: Query) -> int:
    return max(_QUERY_BYTES, _TERM_BYTES * len(query.keys))


class _Protecting(Policy[int]):
    """Landlord, in the space that the protected keys leave."""

    entry_bytes = Landlord.entry_bytes + 160

    def __init__(self, capacity: int, room: int) -> None:
        super().__init__(capacity)
        self.room = room
        self.wanted: set[int] = set()
        self._rest: Landlord[int] = Landlord(capacity)
        self._held: dict[int, tuple[int, float]] = {}
        self._protected: dict[int, None] = {}

    def protect(self, keys: Collection[int]) -> None:
        self.wanted = set(keys)
        for key in [key for key in self._protected if key not in self.wanted]:
            del self._protected[key]
            self._rest.capacity += self._held[key][0]
            self._rest.insert(key, *self._held[key])
        for key in keys:
            if key in self._held and key not in self._protected:
                self._protect_if_room(key)

    def access(self, key: int) -> bool:
        return key in self._protected or self._rest.access(key)

    def insert(self, key: int, size: int, benefit: float) -> Sequence[int]:
        self._held[key] = (size, benefit)
        self.used += size
        evicted = self._rest.insert(key, size, benefit)
        for gone in evicted:
            self.used -= self._held.pop(gone)[0]
        if key in self._held and key in self.wanted:
            self._protect_if_room(key)
        return evicted

    def remove(self, key: int) -> None:
        size, _ = self._held.pop(key)
        self.used -= size
        if key in self._protected:
            del self._protected[key]
            self._rest.capacity += size
        else:
            self._rest.remove(key)

    def __iter__(self) -> Iterator[int]:
        return chain(self._rest, self._protected)

    def _protect_if_room(self, key: int) -> None:
        size = self._held[key][0]
        if self.capacity - self._rest.capacity + size <= self.room:
            self._rest.remove(key)
            self._rest.capacity -= size
            self._protected[key] = None
