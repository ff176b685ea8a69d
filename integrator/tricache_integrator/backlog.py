"""The queries that one node has yet to answer, and how long they will take it."""

from collections import deque
from math import inf

_RECENT_MESSAGES = 16


def load_of(queries: int, characters: int) -> int:
    """A long query counts as several, so that a limit on the load bounds memory too."""
    return queries + (characters >> 10)


class Backlog:
    def __init__(self) -> None:
        self.load = 0
        self.pace = 0.0
        """Seconds a query, or 0 until the node has answered twice."""
        self.round_trip = inf
        """The least that the network has taken."""
        self._recent: deque[tuple[float, int]] = deque(maxlen=_RECENT_MESSAGES)

    @property
    def seconds(self) -> float:
        return max(self.load * self.pace - self.round_trip, 0) if self.round_trip < inf else 0

    def answered(self, load: int, seconds: float) -> None:
        """Takes what one message from the node answered, and the time that it worked on that."""
        self.load -= load
        self._recent.append((seconds, load))
        if len(self._recent) > 1:
            times, loads = zip(*sorted(self._recent), strict=True)
            if 2 * times[-1] > sum(times):  # one pause says little of what comes next
                times, loads = times[:-1], loads[:-1]
            self.pace = sum(times) / sum(loads)
