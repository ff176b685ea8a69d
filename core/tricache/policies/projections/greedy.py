"""Projections chosen offline, from a training trace."""

from collections.abc import Mapping, Sequence

from tricache.policies.landlord import Landlord
from tricache.policies.projections.base import (
    Limits,
    Pair,
    ProjectionPolicy,
    Query,
    pairs_of,
    projection_key,
)
from tricache.policies.projections.selection import select_greedily


class Greedy(ProjectionPolicy):
    """Builds a chosen projection on its first use, and no other.

    The choice goes by estimated sizes. Where they prove too low, Landlord makes room.
    """

    needs_training = True

    def __init__(self, limits: Limits) -> None:
        super().__init__(limits, Landlord(limits.capacity))
        self._chosen: dict[int, None] = {}

    def train(self, queries: Sequence[Query], sizes: Mapping[int, int]) -> Sequence[int]:
        limits = self.limits
        self._chosen = dict.fromkeys(
            select_greedily(queries, sizes, limits.capacity, limits.min_list, self.charge)
        )
        return ()

    def observe(self, keys: list[int], sizes: list[int]) -> Sequence[Pair]:
        pairs = pairs_of(keys, sizes, self.limits.min_list)
        return [p for p in pairs if projection_key(keys[p[0]], keys[p[1]]) in self._chosen]

    def admits(self, key: int, sightings: int, size: int, list_size: int) -> bool:
        return True


class GreedyPreloaded(Greedy):
    """Builds every chosen projection when it is trained."""

    def train(self, queries: Sequence[Query], sizes: Mapping[int, int]) -> Sequence[int]:
        super().train(queries, sizes)
        return list(self._chosen)
