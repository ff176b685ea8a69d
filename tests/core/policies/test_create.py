import re

import pytest

from tricache import UsageError, policies


def test_a_spec_gives_the_policy_its_options():
    def order(spec):
        policy = policies.create(spec, 10)
        policy.insert("renewed", 1, 10)
        policy.insert("other", 1, 15)
        policy.access("renewed")
        return list(policy)

    assert order("landlord") == order("landlord()") == ["renewed", "other"]
    assert order(" Landlord ( alpha = 0.9, later_alpha=0, ) ") == ["other", "renewed"]


@pytest.mark.parametrize(
    ("spec", "message"),
    [
        ("", "Write it like lru"),
        ("landlord(alpha=1", "Write it like lru"),
        ("lanlord", "Did you mean landlord?"),
        ("lru(alpha=1)", "takes no options"),
        ("landlord(alfa=1)", "Did you mean alpha?"),
        ("landlord(alpha)", "alpha needs a number"),
        ("landlord(alpha=2)", "between 0 and 1"),
        ("landlord(alpha=nan)", "between 0 and 1"),
        ("lfu(history=0.5)", "history lies between 1 and 1000"),
        ("lfu(history=inf)", "history lies between 1 and 1000"),
        ("multi-queue(queues=2.5)", "queues is a whole number"),
        ("sdc(static=80)", "static lies between 0 and 1"),
        ("belady", "only `tricache simulate` can run it"),
    ],
)
def test_a_wrong_spec_says_what_to_write(spec, message):
    with pytest.raises(UsageError, match=re.escape(message)):
        policies.create(spec, 10)
