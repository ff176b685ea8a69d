"""A compact memory of keys that are not held."""

from array import array
from bisect import bisect_right
from collections.abc import Hashable

from tricache.policies.fingerprint import fingerprint

_MOST_IN_A_SET = 64
_MOST_USES = 2**32 - 1
# A large key can displace most of the held ones at once, which is when their history is needed.
# So the limit follows the number of held keys down only by this much for each key that is put.
_SHRINKAGE = 0.125


class History:
    """The use counts of `ratio` keys for each held one. Forgets the oldest, or the least used.

    A dictionary would take ten times the memory. Here a key's fingerprint picks a set of a few
    dozen packed entries, and each set forgets by itself, so the order is exact for one set and
    close for many. Sets split and merge one at a time (linear hashing), so no call takes long.
    """

    def __init__(self, ratio: float, *, least: int = 0, keep_most_used: bool = False) -> None:
        self.entry_bytes = round(18 * ratio)
        """Its memory for each held key."""
        self._ratio = ratio
        self._least = least
        self._keep_most_used = keep_most_used
        self._limit = 0.0
        self._sets = [(bytearray(), array("I"))]  # fingerprints and uses, the next to forget first
        self._span = 1  # the least power of two that is not below the number of sets

    def __len__(self) -> int:
        return sum(len(counts) for _, counts in self._sets)

    def take(self, key: Hashable) -> int:
        """Forgets a key, and returns its uses, or 0 if it was not known."""
        mark = fingerprint(key)
        marks, counts = self._sets[self._index(mark)]
        start = marks.find(mark.to_bytes(8, "little"))
        if start < 0:
            return 0
        del marks[start : start + 8]
        return counts.pop(start >> 3)

    def put(self, key: Hashable, uses: int, held: int) -> None:
        """Remembers a key that is not known, for a cache that holds `held` keys."""
        self._limit = limit = max(self._ratio * held, self._limit - _SHRINKAGE, self._least)
        if limit > _MOST_IN_A_SET * len(self._sets):
            self._split()
        elif 2 * limit < _MOST_IN_A_SET * (len(self._sets) - 1):
            self._merge()
        mark = fingerprint(key)
        index = self._index(mark)
        marks, counts = self._sets[index]
        # A set that has yet to split gets twice the keys, and so twice the room.
        room = round(limit / self._span * (1 + (index | self._span >> 1 >= len(self._sets))))
        if len(counts) >= room:
            excess = len(counts) - room + 1
            del marks[: 8 * excess], counts[:excess]
        if room:
            place = bisect_right(counts, uses) if self._keep_most_used else len(counts)
            marks[8 * place : 8 * place] = mark.to_bytes(8, "little")
            counts.insert(place, min(uses, _MOST_USES))

    def _index(self, mark: int) -> int:
        index = mark & (self._span - 1)
        return index if index < len(self._sets) else index - (self._span >> 1)

    def _split(self) -> None:
        if len(self._sets) == self._span:
            self._span *= 2
        entries = self._empty(len(self._sets) - (self._span >> 1))
        self._sets.append((bytearray(), array("I")))
        self._refill(entries)

    def _merge(self) -> None:
        last = len(self._sets) - 1
        entries = self._empty(last) + self._empty(last - (self._span >> 1))
        self._sets.pop()
        if last == self._span >> 1:
            self._span = last
        self._refill(sorted(entries))

    def _empty(self, index: int) -> list[tuple[int, bytearray, int]]:
        """Takes out a set's entries, each led by a number by which to forget the lowest first."""
        marks, counts = self._sets[index]
        self._sets[index] = (bytearray(), array("I"))
        return [
            (uses if self._keep_most_used else n - len(counts), marks[8 * n : 8 * n + 8], uses)
            for n, uses in enumerate(counts)
        ]

    def _refill(self, entries: list[tuple[int, bytearray, int]]) -> None:
        for _, mark, uses in entries:
            marks, counts = self._sets[self._index(int.from_bytes(mark, "little"))]
            marks += mark
            counts.append(uses)
