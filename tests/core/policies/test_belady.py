import random
from functools import cache

import pytest

from tricache.policies.belady import Belady


def misses(capacity, requests):
    policy = Belady(capacity, requests)
    return len([policy.insert(key, 1, 1) for key in requests if not policy.access(key)])


@cache
def fewest_misses(capacity, requests, held=frozenset()):
    if not requests:
        return 0
    if requests[0] in held:
        return fewest_misses(capacity, requests[1:], held)
    offered = held | {requests[0]}
    choices = [offered] if len(offered) <= capacity else [offered - {key} for key in offered]
    return 1 + min(fewest_misses(capacity, requests[1:], choice) for choice in choices)


@pytest.mark.parametrize("capacity", [0, 1, 2, 3])
def test_no_sequence_of_choices_misses_less(capacity):
    for seed in range(20):
        requests = "".join(random.Random(seed).choices("abcdef", k=25))
        assert misses(capacity, requests) == fewest_misses(capacity, requests)


def test_a_large_key_is_refused_without_cost_to_keys_with_a_future():
    policy = Belady(3, "xabcLaLb")
    for key in "abc":
        assert policy.insert(key, 1, 1) == []
    assert [policy.access(key) for key in "xabcL"] == [False, True, True, True, False]
    assert policy.insert("L", 3, 1) == ["c", "L"]
    assert (list(policy), policy.used) == (["b", "a"], 2)
    assert policy.access("a")
    assert policy.insert("L", 2, 1) == ["a"]
    policy.remove("b")
    assert (list(policy), policy.used) == (["L"], 2)


def test_a_request_that_was_not_foretold_is_an_error():
    with pytest.raises(ValueError, match="Request 0 was not foretold to be for 'b'"):
        Belady(1, "ab").access("b")
