"""What a policy keeps of a key that it does not hold, since the key itself may be a long query."""

from collections.abc import Hashable

from xxhash import xxh3_64_intdigest


def fingerprint(key: Hashable) -> int:
    """64 well-mixed bits, the same in every process for numbers, strings and tuples of them."""
    return xxh3_64_intdigest(repr(key).encode())
