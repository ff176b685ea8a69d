from tricache.policies.base import Key
from tricache.policies.lfu import Lfu


class SeekLfu(Lfu[Key]):
    """Evicts the key with the lowest uses × benefit / size.

    The list cache gives as benefit a piece's bytes and its share of a seek, priced in bytes. A
    short list saves a whole seek in little room, so it outranks a long one that is used as often.
    Where seeks are free this is about LFU, and where they are all the cost, dynamic QTF/DF.
    """

    def _weight(self, size: int, benefit: float) -> float:
        return benefit / max(size, 1)
