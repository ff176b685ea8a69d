"""Cache keys. They are integers, which hash quickly and the same way in every process.

A list's key holds its segment's slot and its offset there. A projection's holds two lists' keys.
"""

_OFFSET_BITS = 44
_LIST_BITS = 64


def segment_base(slot: int) -> int:
    """What to add to an offset in the segment to get its list's key."""
    return (slot + 1) << _OFFSET_BITS


def split_list_key(key: int) -> tuple[int, int]:
    """The segment's slot, and the list's offset."""
    return (key >> _OFFSET_BITS) - 1, key & ((1 << _OFFSET_BITS) - 1)


def projection_key(a: int, b: int) -> int:
    return a << _LIST_BITS | b


def is_projection(key: int) -> bool:
    return key >> _LIST_BITS != 0


def split_projection_key(key: int) -> tuple[int, int]:
    return key >> _LIST_BITS, key & ((1 << _LIST_BITS) - 1)
