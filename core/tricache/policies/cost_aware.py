from tricache.policies.base import Key
from tricache.policies.lfu import Lfu


class CostAware(Lfu[Key]):
    """Evicts the key with the lowest uses × benefit / size, with ageing.

    At each use a key's rank is set that far above the rank of the last evicted key. This floor only
    rises, so a costly key that is no longer asked for is overtaken in the end. With `history` at 1
    this is Greedy-Dual-Size-Frequency. The result cache gives as benefit the work of the miss.
    """

    _ages = True

    def _weight(self, size: int, benefit: float) -> float:
        return benefit / max(size, 1)
