"""The first two steps of Long and Suel's Landlord, which have no admission rule."""

from collections.abc import Sequence

from tricache.policies.landlord import Landlord
from tricache.policies.projections.base import Limits, Pair, ProjectionPolicy, pairs_of


class LandlordAlpha(ProjectionPolicy):
    """Builds every projection that it can. A renewed lease keeps α, later α′, of what was left."""

    def __init__(self, limits: Limits, alpha: float = 0.3, later_alpha: float = 0.2) -> None:
        super().__init__(limits, Landlord(limits.capacity, alpha, later_alpha))

    def observe(self, keys: list[int], sizes: list[int]) -> Sequence[Pair]:
        return pairs_of(keys, sizes, self.limits.min_list)

    def admits(self, key: int, sightings: int, size: int, list_size: int) -> bool:
        return True


class LandlordBasic(LandlordAlpha):
    """Builds every projection that it can. A hit resets the lease."""

    def __init__(self, limits: Limits) -> None:
        super().__init__(limits, alpha=0, later_alpha=0)
