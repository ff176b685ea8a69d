"""Takes a query through a node's two caches. It does no I/O and reads no clock."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any, Generic, Protocol

from tricache.settings import Settings
from tricache_node.keys import projection_key
from tricache_node.list_cache import Buffer, ListCache, Memory, Read
from tricache_node.projection_cache import ProjectionCache, RestoredFile
from tricache_node.projection_log import RECORD_HEADER, Storage


@dataclass(slots=True)
class Plan(Generic[Buffer]):
    """How one query is evaluated on one segment. The lists have an item for each term."""

    query: int
    full_keys: list[int]
    full_sizes: list[int]
    keys: list[int]
    """Of the full list, or of the projection that stands in for it."""
    sizes: list[int]
    buffers: list[Buffer]
    repeated_pairs: Sequence[tuple[int, int, int]] = ()


class Projector(Protocol[Buffer]):
    """Projects the list at one place of a plan on the list at another."""

    def estimate(self, plan: Plan[Buffer], a: int, b: int) -> int: ...
    def build(self, plan: Plan[Buffer], a: int, b: int) -> tuple[int, Any]:
        """The projection's size and content."""


class Planner(Generic[Buffer]):
    def __init__(
        self,
        settings: Settings,
        postings_bytes: int,
        memory: Memory[Buffer],
        storage: Storage,
        restored: Iterable[RestoredFile] = (),
    ) -> None:
        self.lists = ListCache(settings.lists, postings_bytes, memory)
        self.projections = ProjectionCache(
            settings.projections, postings_bytes, storage, self.lists.discard, restored
        )

    def plan(
        self, query: int, keys: list[int], sizes: list[int], reads: list[Read[Buffer]]
    ) -> Plan[Buffer]:
        """Chooses each term's list or smallest projection. What memory lacks joins `reads`."""
        chosen_keys, chosen_sizes = keys, sizes
        repeated: Sequence[tuple[int, int, int]] = ()
        projections = self.projections
        if projections.enabled:
            repeated = projections.admission.observe(keys, sizes)
            if len(keys) > 1 and max(sizes) >= projections.min_list:
                chosen_keys, chosen_sizes = projections.choose(keys, sizes)
        buffers = self.lists.fetch(chosen_keys, chosen_sizes, reads)
        return Plan(query, keys, sizes, chosen_keys, chosen_sizes, buffers, repeated)

    def plan_uncached(
        self, query: int, keys: list[int], sizes: list[int], reads: list[Read[Buffer]]
    ) -> Plan[Buffer]:
        return Plan(query, keys, sizes, keys, sizes, self.lists.bypass(keys, sizes, reads))

    def finish(self, plans: Iterable[Plan[Buffer]], projector: Projector[Buffer]) -> None:
        """After evaluation: builds the projections that are admitted, from the lists in hand."""
        for plan in plans:
            for a, b, count in plan.repeated_pairs:
                self._consider(plan, a, b, count, projector)
        self.lists.settle()

    def _consider(
        self, plan: Plan[Buffer], a: int, b: int, count: int, projector: Projector[Buffer]
    ) -> None:
        key_a, key_b = plan.full_keys[a], plan.full_keys[b]
        # I_a→b needs all of I_a, and every document of b that also holds a. A projection of either
        # on some third term would lose documents.
        if plan.keys[a] != key_a or plan.keys[b] not in (key_b, projection_key(key_b, key_a)):
            return
        cache, list_size = self.projections, plan.sizes[a]
        if cache.holds(key_a, key_b):
            return
        if cache.admission.admits(count, RECORD_HEADER + projector.estimate(plan, a, b), list_size):
            size, content = projector.build(plan, a, b)
            if cache.admission.admits(count, RECORD_HEADER + size, list_size):
                cache.add(key_a, key_b, size, list_size, content)
