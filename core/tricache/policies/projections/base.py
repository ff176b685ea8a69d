"""The interface of the projection cache's policies, which decide what to build as well as evict."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from tricache import _native
from tricache.policies.base import Policy

_LIST_BITS = 64
# The most that the native window takes for one counted pair.
_PAIR_BYTES = 56
# The memory that the cache takes for one projection's object, keys and table entries.
_ENTRY_BYTES = 520

SLOW_LIST = 2048
"""From memory, a query takes time by its shortest list. Below this size, it takes less than looking
for projections does."""

Pair = tuple[int, int, int]
"""The places in a query of the list to project and of its partner, and their count."""


def projection_key(a: int, b: int) -> int:
    return a << _LIST_BITS | b


def is_projection(key: int) -> bool:
    return key >> _LIST_BITS != 0


def split_projection_key(key: int) -> tuple[int, int]:
    return key >> _LIST_BITS, key & ((1 << _LIST_BITS) - 1)


@dataclass(frozen=True)
class Limits:
    """The projection settings, in bytes where they are sizes."""

    capacity: int
    memory: int
    """Half is for the entries, and half for what the policy counts."""
    min_list: int
    beta: float
    write_budget: float
    window: int


class Query(NamedTuple):
    """A training query: the keys and sizes of its lists."""

    keys: Sequence[int]
    sizes: Sequence[int]
    requests: int


class ProjectionPolicy(ABC):
    needs_training = False
    minds_memory = False
    """Whether a list that a full list cache holds is neither projected nor replaced by a read, and
    whether `observe_in_memory` takes over while the list cache has room for every list."""

    def __init__(self, limits: Limits, eviction: Policy[int]) -> None:
        self.limits = limits
        self.eviction = eviction
        self.window = _native.PairWindow(limits.window, max(limits.memory // 2 // _PAIR_BYTES, 1))
        entries = limits.memory // 2 // (_ENTRY_BYTES + eviction.entry_bytes)
        self._least_charge = -(-limits.capacity // max(entries, 1))

    def charge(self, size: int) -> int:
        """The space that a projection counts for. Thus those that fit the disk fit the memory."""
        return max(size, self._least_charge)

    @abstractmethod
    def observe(self, keys: list[int], sizes: list[int]) -> Sequence[Pair]:
        """Notes a query's lists, and returns the pairs that it may want offered."""

    def observe_in_memory(
        self, keys: list[int], sizes: list[int], chosen_sizes: list[int]
    ) -> Sequence[Pair]:
        """The same where a projection can save only time. No list is under `SLOW_LIST`."""
        return self.observe(keys, sizes)

    @abstractmethod
    def admits(self, key: int, sightings: int, size: int, list_size: int) -> bool:
        """Whether to cache a projection. Asked with its estimated size, then with the true one."""

    def benefit(self, sightings: int, size: int, list_size: int) -> float:
        return list_size - size

    def used(self, key: int, saved: int) -> None:
        """Notes a hit, with the bytes that it saved over the term's next best choice."""
        self.eviction.access(key)

    def wrote(self, size: int) -> None:  # noqa: B027
        """Notes bytes written, compaction included."""

    def train(self, queries: Sequence[Query], sizes: Mapping[int, int]) -> Sequence[int]:
        """Takes training queries and their projections' sizes. Returns those to build now."""
        return ()


def pairs_of(keys: list[int], sizes: list[int], min_list: int) -> list[Pair]:
    """All the pairs of a query that a policy can be offered."""
    return _native.PairWindow(1, 1).observe(keys, sizes, min_list, 0)
