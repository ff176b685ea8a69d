"""What pages and pictures share on their way to a file."""

import re
from pathlib import Path

from tricache.errors import UsageError
from tricache.index.files import atomic_file, refused

# XML forbids these even when they are escaped, and UTF-8 has no lone surrogates.
_UNWRITABLE = re.compile("[\x00-\x08\x0b-\x1f\ud800-\udfff\ufffe\uffff]")


def printable(text: str) -> str:
    return _UNWRITABLE.sub("\ufffd", text)


def format_number(value: float) -> str:
    """Three significant digits, or all those before the point."""
    return f"{value:,.0f}" if abs(value) >= 100 else f"{value:.3g}"


def write_file(path: Path, content: bytes) -> None:
    """The file appears whole, or an earlier one stays as it was."""
    try:
        if path.is_dir():
            raise UsageError(f"{path} is a folder. Give the name of a file.")
        path.parent.mkdir(parents=True, exist_ok=True)
        with atomic_file(path) as file:
            file.write(content)
    except OSError as error:
        raise refused("write", path, error) from None
