"""A sliding view of a stream, for formats whose records do not end with their lines."""

import re
from collections.abc import Iterator
from typing import AnyStr, Generic

_OVERLAP = 1 << 12  # the longest match that is found across two pieces


class Window(Generic[AnyStr]):
    def __init__(self, pieces: Iterator[AnyStr], line_end: AnyStr) -> None:
        self.text: AnyStr = line_end[:0]
        self.at = 0
        """What lies before this is done with."""
        self._pieces: Iterator[AnyStr] = filter(None, pieces)
        self._line_end: AnyStr = line_end
        self._line = 1
        self._counted = 0

    def line(self) -> int:
        """The number of the line that `at` is on."""
        self._line += self.text.count(self._line_end, self._counted, self.at)
        self._counted = self.at
        return self._line

    @property
    def held(self) -> int:
        return len(self.text) - self.at

    def extend(self) -> bool:
        """Drops what is done with and reads on, unless the stream has ended. It grows by half, so
        that trying a long record again and again takes linear time."""
        parts: list[AnyStr] = [self.text[self.at :]]
        size = 0
        for piece in self._pieces:
            parts.append(piece)
            if (size := size + len(piece)) > self.held // 2:
                break
        if size:
            self.line()
            self.text = self.text[:0].join(parts)
            self.at = self._counted = 0
        return size > 0

    def find(self, pattern: re.Pattern[AnyStr], limit: int) -> re.Match[AnyStr] | None:
        """The next match, keeping all before it. None at the end, or with over `limit` held."""
        searched = 0
        while not (match := pattern.search(self.text, self.at + searched)):
            searched = max(self.held - _OVERLAP, 0)
            if self.held > limit or not self.extend():
                break
        return match

    def skip_to(self, pattern: re.Pattern[AnyStr]) -> re.Match[AnyStr] | None:
        """Moves to the next match, or to the end, and holds nothing on the way."""
        while not (match := pattern.search(self.text, self.at)):
            self.at = max(self.at, len(self.text) - _OVERLAP)
            if not self.extend():
                break
        self.at = match.start() if match else len(self.text)
        return match
