"""What every registered policy must do."""

import gc
import random
import tracemalloc
from statistics import mean

import pytest

from tricache import policies

pytestmark = pytest.mark.parametrize("name", policies.POLICIES)


def churn(policy, seed, make_key=int):
    """Audits the policy against a plain dict at each step. Returns that dict and the decisions."""
    rng, held, decisions = random.Random(seed), {}, []
    for _ in range(4000):
        key = make_key(int(rng.paretovariate(0.4)) % 500)
        hit = policy.access(key)
        assert hit == (key in held)
        if not hit:
            held[key] = rng.choice([0, 1, *range(10, 300, 20), 2000, 2001])
            evicted = list(policy.insert(key, held[key], rng.choice([0, 1, 1, 50.5, 1e9])))
            decisions.append(evicted)
            for victim in evicted:
                del held[victim]
        elif rng.random() < 0.1:
            policy.remove(key)
            del held[key]
        assert policy.used == sum(held.values()) <= policy.capacity
    return held, decisions


@pytest.mark.parametrize("capacity", [0, 1, 2000, 20_000])
def test_accounts_are_exact_within_the_limit_and_zero_once_all_is_removed(name, capacity):
    policy = policies.create(name, capacity)
    held, _ = churn(policy, capacity)
    assert sorted(policy) == sorted(held)
    for key in held:
        policy.remove(key)
    assert (policy.used, list(policy)) == (0, [])


def test_the_same_requests_give_the_same_decisions(name):
    assert churn(policies.create(name, 5000), 1) == churn(policies.create(name, 5000), 1)


def test_keys_need_no_order(name):
    held, _ = churn(policies.create(name, 5000), 2, make_key=complex)
    assert held


def test_a_key_larger_than_the_cache_is_refused_without_evicting(name):
    policy = policies.create(name, 100)
    assert list(policy.insert("small", 10, 1)) == []
    assert list(policy.insert("huge", 101, 1e9)) == ["huge"]
    assert list(policy) == ["small"]


def test_entry_bytes_is_near_the_memory_of_a_cache_in_use(name):
    def measure(entries):
        rng, keys = random.Random(0), list(range(4 * entries))
        gc.collect()  # empties the free lists, whose objects would go untraced
        tracemalloc.start()
        try:
            policy = policies.create(name, 1000 * entries)
            for key in keys:
                policy.insert(key, rng.randint(900, 1100), rng.uniform(1, 1000))
                policy.access(key - rng.randrange(entries))
            return tracemalloc.get_traced_memory()[0] / entries
        finally:
            tracemalloc.stop()

    # Hash tables grow by doubling, so the sizes span one doubling.
    measured = mean(map(measure, (1000, 1200, 1400, 1700)))
    assert policies.POLICIES[name].entry_bytes == pytest.approx(measured, rel=0.2)
