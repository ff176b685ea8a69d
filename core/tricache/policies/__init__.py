"""Eviction policies. One interface serves all three cache levels.

In the settings a policy is its name, with any options in brackets: `landlord(alpha=0.5)`.
"""

import inspect
import re
from typing import Any

from tricache.errors import UsageError, unknown
from tricache.policies.base import Policy
from tricache.policies.landlord import Landlord
from tricache.policies.lru import Lru

__all__ = ["POLICIES", "Landlord", "Lru", "Policy", "create"]

POLICIES: dict[str, type[Policy[Any]]] = {
    "landlord": Landlord,
    "lru": Lru,
}

_SPEC = re.compile(r"\s*([^\s()]+)\s*(?:\((.*)\))?\s*")


def create(spec: str, capacity: int) -> Policy[Any]:
    """An empty policy, from its spelling in the settings."""
    match = _SPEC.fullmatch(spec)
    if not match:
        raise UsageError("Write a policy like lru or landlord(alpha=0.5).")
    name = match[1].lower()
    if name not in POLICIES:
        raise unknown("policy", name, POLICIES)
    kind = POLICIES[name]
    options = _parse_options(match[2] or "", kind)
    try:
        return kind(capacity, **options)
    except ValueError as error:
        raise UsageError(f"For {name}, {error}.") from None


def _parse_options(text: str, kind: type[Policy[Any]]) -> dict[str, float]:
    known = list(inspect.signature(kind).parameters)[1:]
    options = {}
    for part in filter(str.strip, text.split(",")):
        name, _, value = map(str.strip, part.partition("="))
        if not known:
            raise UsageError("This policy takes no options.")
        if name not in known:
            raise unknown("option", name, known)
        try:
            options[name] = float(value)
        except ValueError:
            raise UsageError(f"The option {name} needs a number, like {name}=0.5.") from None
    return options
