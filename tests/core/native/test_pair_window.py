import random
from collections import Counter, deque
from itertools import combinations

import pytest

from tricache._native import PairWindow


class NaiveWindow:
    """For queries of up to eight lists, all of whose pairs are counted."""

    def __init__(self, length, max_pairs):
        self.length, self.max_pairs = length, max_pairs
        self.queries = deque()

    def shorten(self, length):
        while len(self.queries) > length:
            self.queries.popleft()

    def observe(self, keys, sizes, min_size):
        self.shorten(self.length - 1)
        while sum(map(len, self.queries)) >= self.max_pairs:
            self.queries.popleft()
        pairs = {
            frozenset((keys[a], keys[b])): (a, b)
            for a, b in combinations(range(len(keys)), 2)
            if max(sizes[a], sizes[b]) >= min_size
        }
        self.queries.append(list(pairs))
        counts = Counter(pair for query in self.queries for pair in query if pair in pairs)
        return sorted(
            (a, b, counts[pair])
            for pair, places in pairs.items()
            for a, b in (places, places[::-1])
            if counts[pair] > 1 and sizes[a] >= min_size
        )


@pytest.mark.parametrize(("length", "max_pairs"), [(2, 10**6), (60, 10**6), (500, 300)])
@pytest.mark.parametrize("min_size", [0, 6])
def test_counts_are_those_of_a_naive_window(length, max_pairs, min_size):
    rng = random.Random(length)
    window, naive = PairWindow(length, max_pairs), NaiveWindow(length, max_pairs)
    for step in range(1200):
        if step % 300 == 299:
            window.length = naive.length = rng.randint(2, 2 * length)
            naive.shorten(naive.length)
        lists = rng.sample(range(40), rng.randint(0, 8))
        query = [n << 40 for n in lists], [n % 10 for n in lists], min_size
        assert sorted(window.observe(*query)) == naive.observe(*query)
        assert len(window) == len(naive.queries)


def test_a_long_query_pairs_only_its_longest_lists_with_its_shortest():
    window, lists = PairWindow(10, 10**6), list(range(100))
    assert window.observe(lists, lists, 50) == []
    expected = [(a, b, 2) for a in range(92, 100) for b in range(8)]
    assert sorted(window.observe(lists, lists, 50)) == expected
