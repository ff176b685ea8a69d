from tricache.policies.lru import Lru


def test_the_textbook_reference_string_misses_twelve_times_in_three_frames():
    policy, evicted, misses = Lru(3), [], 0
    for page in "70120304230321201701":
        if not policy.access(page):
            misses += 1
            evicted += policy.insert(page, 1, 1)
    assert (misses, "".join(evicted)) == (12, "712304032")


def test_a_large_key_evicts_as_many_as_it_needs_whatever_their_benefit():
    policy = Lru(10)
    for key, benefit in (("a", 1), ("b", 1000), ("c", 1)):
        policy.insert(key, 3, benefit)
    policy.access("a")
    assert policy.insert("d", 7, 1) == ["b", "c"]
    assert list(policy) == ["a", "d"]
