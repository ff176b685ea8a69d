"""A choice with options, as the settings spell it: `landlord(alpha=0.5)` or `wan(jitter=5ms)`."""

import re
from collections.abc import Collection

from tricache.errors import UsageError, unknown

_SPEC = re.compile(r"\s*([^\s()]+)\s*(?:\((.*)\))?\s*")


def parse_spec(spec: str, example: str) -> tuple[str, dict[str, str]]:
    match = _SPEC.fullmatch(spec)
    if not match:
        raise UsageError(f"Write it like {example}.")
    parts = (part.partition("=") for part in (match[2] or "").split(",") if part.strip())
    return match[1], {name.strip().lower(): value.strip() for name, _, value in parts}


def check_options(name: str, options: Collection[str], known: Collection[str]) -> None:
    for option in options:
        if not known:
            raise UsageError(f"{name} takes no options.")
        if option not in known:
            raise unknown("option", option, known)
