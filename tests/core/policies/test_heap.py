import random
import weakref

from tricache.policies.heap import RankedKeys


def test_keys_come_out_by_rank_and_then_in_the_order_set():
    rng, ranked, naive = random.Random(0), RankedKeys(), {}
    for _ in range(10_000):
        key, action = rng.randrange(50), rng.random()
        if action < 0.8:
            naive.pop(key, None)
            naive[key] = rng.randrange(10)
            ranked.set(key, naive[key])
        elif action < 0.95 and key in naive:
            del naive[key]
            ranked.remove(key)
        elif naive:
            lowest = min(naive, key=naive.get)
            assert ranked.pop() == (lowest, naive.pop(lowest))
    assert list(ranked) == sorted(naive, key=naive.get)


def test_removed_keys_are_let_go():
    ranked, alive = RankedKeys(), weakref.WeakSet()
    for n in range(2000):
        ranked.set(key := frozenset([n]), n)
        alive.add(key)
    for key in list(ranked):
        ranked.remove(key)
    assert len(alive) < 100
