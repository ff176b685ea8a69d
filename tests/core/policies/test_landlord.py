import random

import pytest

from tricache.policies.landlord import Landlord


def test_the_lowest_benefit_for_each_byte_goes_first():
    policy = Landlord(14)
    policy.insert("dense", 2, 10)
    policy.insert("large", 10, 20)
    policy.insert("small", 2, 6)
    assert policy.insert("new", 1, 100) == ["large"]
    assert list(policy) == ["small", "dense", "new"]


def test_an_unused_key_is_outlasted_by_a_stream_of_lesser_ones():
    policy = Landlord(2)
    policy.insert("old", 1, 10)
    evicted = [policy.insert(n, 1, 3) for n in range(5)]
    assert evicted == [[], [0], [1], [2], ["old"]]


@pytest.mark.parametrize(
    ("options", "hits", "deadline"),
    [
        ({}, 0, 100),
        ({}, 1, 40 + 100 + 0.3 * 60),
        ({}, 2, 40 + 100 + 0.2 * 118),
        ({}, 3, 40 + 100 + 0.2 * 123.6),
        ({"alpha": 0, "later_alpha": 0}, 2, 40 + 100),
        ({"alpha": 1, "later_alpha": 0}, 1, 40 + 100 + 60),
        ({"alpha": 1, "later_alpha": 0}, 2, 40 + 100),
    ],
)
def test_a_renewal_gives_the_full_lease_and_alpha_of_what_was_left(options, hits, deadline):
    policy = Landlord(3, **options)
    policy.insert("tenant", 1, 100)
    policy.insert("first", 2, 80)
    assert policy.insert("sooner", 1, deadline - 40 - 0.01) == ["first"]  # the time is now 40
    policy.insert("later", 1, deadline - 40 + 0.01)
    for _ in range(hits):
        policy.access("tenant")
    assert policy.insert("all", 3, 1) == ["sooner", "tenant", "later"]


def test_evictions_are_those_of_charging_every_tenant_rent():
    rng, policy = random.Random(0), Landlord(60, alpha=0.5, later_alpha=0.25)
    tenants = {}  # size, lease, credit and the next alpha, in order of the last use
    for _ in range(3000):
        key = rng.randrange(40)
        if policy.access(key):
            size, lease, credit, alpha = tenants.pop(key)
            tenants[key] = [size, lease, lease + alpha * credit, 0.25]
            continue
        size, lease, expected = rng.randint(1, 8), rng.uniform(1, 100), []
        while size + sum(tenant[0] for tenant in tenants.values()) > 60:
            expected.append(min(tenants, key=lambda key: tenants[key][2]))
            rent = tenants.pop(expected[-1])[2]
            for tenant in tenants.values():
                tenant[2] -= rent
        tenants[key] = [size, lease, lease, 0.5]
        assert policy.insert(key, size, lease * size) == expected
