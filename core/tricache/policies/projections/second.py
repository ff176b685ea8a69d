from collections.abc import Sequence

from tricache.policies.projections.base import Pair
from tricache.policies.projections.eager import LandlordAlpha


class LandlordSecond(LandlordAlpha):
    """Builds a projection when its pair is met for the second time in a fixed window."""

    def observe(self, keys: list[int], sizes: list[int]) -> Sequence[Pair]:
        return self.window.observe(keys, sizes, self.limits.min_list)
