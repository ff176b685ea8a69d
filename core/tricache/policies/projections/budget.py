"""Holds the bytes that a policy writes to a share of the bytes that queries ask for."""

# Queries between corrections.
_PERIOD = 250
# Compaction writes in bursts, and a few long lists dominate any one period. So both sums reach
# back about eight periods, and each correction is small.
_FADE = 7 / 8
_LARGEST_STEP = 1.25


class WriteBudget:
    def __init__(self, share: float) -> None:
        self._share = share
        self._queries = 0
        self._asked = 0.0
        self._written = 0.0

    def wrote(self, size: int) -> None:
        self._written += size

    def asked(self, size: int) -> float | None:
        """Notes a query. Now and then, returns by what factor the policy should write more."""
        self._asked += size
        self._queries += 1
        if self._queries % _PERIOD:
            return None
        room: float = (self._share * self._asked / max(self._written, 1)) ** 0.125
        self._asked *= _FADE
        self._written *= _FADE
        return min(max(room, 1 / _LARGEST_STEP), _LARGEST_STEP)
