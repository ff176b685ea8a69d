"""Eviction policies. One interface serves all three cache levels.

In the settings a policy is its name, with any options in brackets: `landlord(alpha=0.5)`.
"""

import inspect
from typing import Any

from tricache.errors import UsageError, unknown
from tricache.policies.base import Policy
from tricache.policies.landlord import Landlord
from tricache.policies.lru import Lru
from tricache.specs import check_options, parse_spec

__all__ = ["POLICIES", "Landlord", "Lru", "Policy", "create"]

POLICIES: dict[str, type[Policy[Any]]] = {
    "landlord": Landlord,
    "lru": Lru,
}


def create(spec: str, capacity: int) -> Policy[Any]:
    """An empty policy, from its spelling in the settings."""
    name, options = parse_spec(spec, "lru or landlord(alpha=0.5)")
    name = name.lower()
    if name not in POLICIES:
        raise unknown("policy", name, POLICIES)
    kind = POLICIES[name]
    check_options(name, options, list(inspect.signature(kind).parameters)[1:])
    numbers = {option: _number(option, value) for option, value in options.items()}
    try:
        return kind(capacity, **numbers)
    except ValueError as error:
        raise UsageError(f"For {name}, {error}.") from None


def _number(option: str, value: str) -> float:
    try:
        return float(value)
    except ValueError:
        raise UsageError(f"The option {option} needs a number, like {option}=0.5.") from None
