import random
import tracemalloc

import pytest

from tricache.policies import POLICIES
from tricache.settings import Settings
from tricache_integrator.result_cache import EVERY_MATCH, ResultCache


def settings(size, policy="lru"):
    return Settings().changed({"results.size": size, "results.policy": policy}).results


@pytest.mark.parametrize("policy", POLICIES)
@pytest.mark.parametrize("key", ["{}", "{} " + "long " * 400, "{} " + "長い " * 400], ids=len)
def test_with_empty_results_real_memory_stays_near_the_limit(policy, key):
    tracemalloc.start()
    cache = ResultCache(settings("2MiB", policy), 0)
    for number in range(20_000):
        if cache.get(key.format(number), 10) is None:
            cache.put(key.format(number), bytes(2), EVERY_MATCH, 1)
    used = tracemalloc.get_traced_memory()[0]
    tracemalloc.stop()
    assert 0.5 < used / (2 << 20) < 1.2


@pytest.mark.parametrize("policy", POLICIES)
def test_churn_loses_no_room_and_a_clear_leaves_no_bytes(policy):
    rng, cache = random.Random(0), ResultCache(settings("50KiB", policy), 0)
    for _ in range(20_000):
        key, depth = str(rng.randrange(200)), rng.choice([20, 40, 80])
        if cache.get(key, depth) is None:
            cache.put(key, bytes(10 * depth), depth, 1)
    assert 40 << 10 < cache.counters.size_bytes <= 50 << 10
    cache.configure(settings("50KiB", policy), clear=True)
    assert (cache.counters.size_bytes, cache.counters.entries) == (0, 0)


def test_a_deeper_answer_replaces_a_shallower_one_and_not_the_reverse():
    cache = ResultCache(settings("1MiB"), 0)
    cache.put("a", b"twenty", 20, 1)
    assert (cache.get("a", 20), cache.get("a", 21)) == (b"twenty", None)
    cache.put("a", b"forty", 40, 1)
    cache.put("a", b"twenty", 20, 1)
    assert cache.get("a", 40) == b"forty"


def test_shrinking_keeps_the_most_recent_entries():
    cache = ResultCache(settings("1MiB"), 0)
    for key in "abc":
        cache.put(key, bytes(4000), 20, 1)
    cache.get("a", 10)
    cache.configure(settings("10KiB"))
    assert [cache.get(key, 10) is not None for key in "abc"] == [True, False, True]
