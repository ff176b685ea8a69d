from array import array
from collections.abc import Iterator, Sequence

from tricache.policies.base import Key, Policy
from tricache.policies.heap import RankedKeys


class Belady(Policy[Key]):
    """Knows the future, and does without the key that is next needed latest, even the new one.

    `requests` are the keys of all coming calls of `access`, in order. It keeps four bytes for each
    request and a table entry for each distinct key, and charges the cache nothing for them.

    When all sizes are equal, no policy misses less from the same contents. With variable sizes the
    best choice is NP-hard, and this is an estimate: close for bytes where keys are small beside the
    cache, but loose for hits, which a policy that prefers small keys can exceed.
    """

    def __init__(self, capacity: int, requests: Sequence[Key]) -> None:
        super().__init__(capacity)
        self._never = position = len(requests)
        # For each request, the position of the next one for its key.
        self._following = array("I" if position < 2**32 else "Q", [0]) * position
        self._next: dict[Key, int] = {}
        for key in reversed(requests):
            position -= 1
            self._following[position] = self._next.get(key, self._never)
            self._next[key] = position
        self._position = 0
        self._latest_first: RankedKeys[Key] = RankedKeys()
        self._sizes: dict[Key, int] = {}

    def access(self, key: Key) -> bool:
        if self._next.get(key) != self._position:
            raise ValueError(f"Request {self._position} was not foretold to be for {key!r}.")
        following = self._following[self._position]
        self._position += 1
        if following == self._never:
            del self._next[key]
        else:
            self._next[key] = following
        if key not in self._sizes:
            return False
        self._latest_first.set(key, -following)
        return True

    def insert(self, key: Key, size: int, benefit: float) -> Sequence[Key]:
        if size > self.capacity or key not in self._next:
            return (key,)
        ranks, rank = self._latest_first, -self._next[key]
        victims, room = [], self.capacity - self.used
        while room < size and ranks.lowest()[1] < rank:
            victims.append(ranks.pop()[0])
            room += self._sizes[victims[-1]]
        if room < size:
            # It would displace a key that is needed sooner, so those with a future stay too.
            for victim in victims:
                if victim in self._next:
                    ranks.set(victim, -self._next[victim])
            return [*self._drop([victim for victim in victims if victim not in ranks]), key]
        ranks.set(key, rank)
        self._sizes[key] = size
        self.used += size
        return self._drop(victims)

    def remove(self, key: Key) -> None:
        self.used -= self._sizes.pop(key)
        self._latest_first.remove(key)

    def __iter__(self) -> Iterator[Key]:
        return iter(self._latest_first)

    def _drop(self, victims: list[Key]) -> list[Key]:
        for victim in victims:
            self.used -= self._sizes.pop(victim)
        return victims
