"""Numbers a shard's segment files for the caches' keys."""

from collections.abc import Iterable
from itertools import count

from tricache.index.part import Part
from tricache.index.segment import Segment
from tricache_node.keys import SLOTS


class Slots(dict[int, Part]):
    """A segment keeps its slot for life. A freed one comes round again a million segments later."""

    def __init__(self, parts: Iterable[Part]) -> None:
        self._numbers = (number % SLOTS for number in count())
        self.follow(parts)

    def follow(self, parts: Iterable[Part]) -> set[int]:
        """Takes the shard's present parts, and returns the slots of those that are gone."""
        present: dict[Segment, Part] = {p.segment: p for p in parts if not p.segment.in_memory}
        gone = {slot for slot, part in self.items() if present.pop(part.segment, None) is None}
        for part in present.values():
            self[next(number for number in self._numbers if number not in self)] = part
        for slot in gone:
            del self[slot]
        return gone
