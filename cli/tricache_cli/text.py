"""Keeps users' text from acting on a terminal, or passing for a line of a log."""

import logging
import re

_CONTROL = re.compile(r"[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069]")


def printable(text: str) -> str:
    return _CONTROL.sub(" ", text)


class _OneLine(logging.Formatter):
    def formatMessage(self, record: logging.LogRecord) -> str:  # noqa: N802
        return printable(record.message)


def _is_ours(record: logging.LogRecord) -> bool:
    """aiohttp logs a traceback for each request that is malformed. Its client gets a 400."""
    fault = record.exc_info[0] if record.exc_info else None
    return not (fault and fault.__module__ in ("aiohttp.http_exceptions", "aiohttp.web_protocol"))


def start_logging() -> None:
    handler = logging.StreamHandler()
    handler.setFormatter(_OneLine())
    handler.addFilter(_is_ours)
    logging.basicConfig(level=logging.INFO, handlers=[handler])
