"""Which projections are worth building: the windowed rule of Long and Suel."""

from tricache import _native
from tricache.settings import ProjectionSettings

# The most that the native window takes for one counted pair.
_PAIR_BYTES = 56
# Queries between adjustments of the window.
_PERIOD = 500


class WindowedAdmission:
    """Admits I_a→b once the pair has occurred more than 1 + β·|I_a→b| / (|I_a| − |I_a→b|) times in
    the last t queries. The window t shrinks while writes exceed their budget, and grows while they
    do not.
    """

    def __init__(self, settings: ProjectionSettings, min_list: int, memory: int) -> None:
        self._settings = settings
        self._min_list = min_list
        self._window = _native.PairWindow(settings.window, max(memory // _PAIR_BYTES, 1))
        self._queries = 0
        self._asked = 0
        self._written = 0

    @property
    def window(self) -> int:
        return self._window.length

    def observe(self, keys: list[int], sizes: list[int]) -> list[tuple[int, int, int]]:
        """Counts a query. Returns its repeated pairs: the places of a and b, and their count."""
        self._asked += sum(sizes)
        self._queries += 1
        if self._queries == _PERIOD:
            self._adapt()
        return self._window.observe(keys, sizes, self._min_list)

    def admits(self, count: int, size: int, list_size: int) -> bool:
        return size < list_size and count > 1 + self._settings.beta * size / (list_size - size)

    def wrote(self, size: int) -> None:
        self._written += size

    def _adapt(self) -> None:
        allowed = self._settings.write_budget * self._asked
        # A few long lists dominate any one period, so each step is damped and bounded.
        step = min(max((allowed / max(self._written, 1)) ** 0.5, 0.7), 1 / 0.7)
        # A window that is not yet full has to shrink from what it holds, to have any effect.
        length = self._window.length if step >= 1 else len(self._window)
        self._window.length = min(max(round(length * step), 2), self._settings.window)
        self._queries = self._asked = self._written = 0
