"""The offline greedy choice of Long and Suel."""

import heapq
from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping

from tricache.policies.projections.base import Query, pairs_of, projection_key


def select_greedily(
    queries: Iterable[Query],
    sizes: Mapping[int, int],
    capacity: int,
    min_list: int,
    charge: Callable[[int], int] = int,
) -> list[int]:
    """Takes, again and again, the projection with the most total benefit for its size that fits.

    Taking I_a→b lowers the benefit of I_a→c in the queries that hold all three terms. Benefits only
    ever fall, so a candidate's is worked out again only when it reaches the top of the heap.
    `charge` gives the space that a projection of some size counts for.
    """
    best: list[int] = []  # for each term of each query, the size of its best choice so far
    requests: list[int] = []
    uses: defaultdict[int, list[int]] = defaultdict(list)
    for query in queries:
        keys = query.keys
        for a, b, _ in pairs_of(list(keys), list(query.sizes), min_list):
            if (key := projection_key(keys[a], keys[b])) in sizes:
                uses[key].append(len(best) + a)
        best += query.sizes
        requests += [query.requests] * len(keys)

    def rank(key: int) -> float:
        size = sizes[key]
        saved = sum(requests[at] * (best[at] - size) for at in uses[key] if best[at] > size)
        return -saved / charge(size)

    heap = [(rank(key), key) for key in uses]
    heapq.heapify(heap)
    chosen = []
    while heap and heap[0][0] < 0:
        listed, key = heapq.heappop(heap)
        if charge(sizes[key]) > capacity:
            continue
        if (current := rank(key)) != listed:
            heapq.heappush(heap, (current, key))
            continue
        chosen.append(key)
        capacity -= charge(sizes[key])
        for at in uses[key]:
            best[at] = min(best[at], sizes[key])
    return chosen
