"""Turns the times in a log into seconds."""

import math
from datetime import UTC, datetime

from tricache.errors import InputError
from tricache.readers.text import TextFile

# Epoch times from 1980 to 2100, in seconds. The span is less than a thousandfold, so the size of
# a number tells its unit.
_EARLIEST, _LATEST = 315_532_800, 4_102_444_800
_FRACTIONS = {"epoch milliseconds": 1e3, "epoch microseconds": 1e6, "epoch nanoseconds": 1e9}
_ZONELESS = "dates without a time zone"
_OFFSETS = "seconds from the start"


class TimeReader:
    """Reads one file's times, and refuses a mixture that has no common origin."""

    def __init__(self, file: TextFile) -> None:
        self._file = file
        self._first_lines: dict[str, int] = {}
        """Where each spelling was first seen."""

    def seconds(self, value: object) -> float | None:
        """None for a time that is left out."""
        if isinstance(value, str):
            value = value.strip() or None
        if value is None:
            return None
        reading = _from_number(value) or _from_date(value)
        if reading is None:
            raise InputError(
                f"{self._file.place}: the time {value!r:.60} is not understood. Give epoch seconds"
                " or milliseconds, or ISO 8601 such as 2024-03-01T12:30:00Z."
            )
        seconds, spelling = reading
        if spelling not in self._first_lines:
            self._admit(spelling, value)
        return seconds

    def notes(self) -> list[str]:
        if not self._first_lines:
            return []
        return [f"Times were read as {' and '.join(self._first_lines)}."]

    def _admit(self, spelling: str, value: object) -> None:
        for earlier, line in self._first_lines.items():
            if {earlier, spelling} & {_ZONELESS, _OFFSETS}:
                raise InputError(
                    f"{self._file.place}: the time {value!r:.60} cannot be compared with that of"
                    f" line {line}, since {spelling} and {earlier} count from different moments."
                    " Write all times in one way."
                )
        self._first_lines[spelling] = self._file.line_number


def _from_number(value: object) -> tuple[float, str] | None:
    if isinstance(value, bool) or not isinstance(value, int | float | str):
        return None
    try:
        number = float(value)
    except (ValueError, OverflowError):
        return None
    if not math.isfinite(number) or number < 0:
        return None
    if number < _LATEST:
        return number, _OFFSETS if number < _EARLIEST else "epoch seconds"
    for spelling, per_second in _FRACTIONS.items():
        if _EARLIEST <= number / per_second < _LATEST:
            return number / per_second, spelling
    return None


def _from_date(value: object) -> tuple[float, str] | None:
    if not isinstance(value, str):
        return None
    try:
        moment = datetime.fromisoformat(value.upper().replace(" UTC", "Z"))
    except ValueError:
        return None
    if moment.tzinfo is None:
        # Only differences matter, and they must not depend on this machine's zone.
        return moment.replace(tzinfo=UTC).timestamp(), _ZONELESS
    return moment.timestamp(), "dates with a time zone"
