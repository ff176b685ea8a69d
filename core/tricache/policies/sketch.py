"""Approximate recent use counts of any number of keys, in little memory."""

from collections.abc import Hashable

from tricache.policies.fingerprint import fingerprint

_COUNTERS_FOR_A_KEY = 16
_MOST = 15
_HALVED = bytes(count >> 1 for count in range(256))


class FrequencySketch:
    """A count-min sketch: a key has four counters, and its estimate is the least of them.

    Counts stop at 15, and all are halved after `sample` uses for each held key. The table grows
    with the number of held keys, by repeating itself, which leaves every estimate as it was.
    """

    entry_bytes = 24

    def __init__(self, sample: float) -> None:
        self._sample = sample
        self._counters = bytearray(1024)
        self._period = sample
        self._uses = 0.0

    def fit(self, held: int) -> None:
        if held * _COUNTERS_FOR_A_KEY > len(self._counters):
            self._counters *= 2
        # Halving visits the whole table, so it stays rare even when few keys are left.
        self._period = self._sample * max(held, len(self._counters) // (8 * _COUNTERS_FOR_A_KEY))

    def add(self, key: Hashable) -> None:
        counters = self._counters
        for place in self._places(key):
            if counters[place] < _MOST:
                counters[place] += 1
        self._uses += 1
        if self._uses >= self._period:
            self._counters = counters.translate(_HALVED)
            self._uses /= 2

    def estimate(self, key: Hashable) -> int:
        counters = self._counters
        a, b, c, d = self._places(key)
        return min(counters[a], counters[b], counters[c], counters[d])

    def _places(self, key: Hashable) -> tuple[int, int, int, int]:
        mark, mask = fingerprint(key), len(self._counters) - 1
        first, step = mark & mask, mark >> 32 & mask | 1
        return first, (first + step) & mask, (first + 2 * step) & mask, (first + 3 * step) & mask
