import pytest

from tricache.policies.history import History
from tricache.policies.sketch import FrequencySketch

KEYS = [(1 << 60) + (n << 20) for n in range(12_000)]


def test_counts_survive_growth():
    history = History(4)
    for n, key in enumerate(KEYS[:2000]):
        history.put(key, n + 1, held=n + 1)
    assert [history.take(key) for key in KEYS[:2001]] == [*range(1, 2001), 0]
    assert len(history) == 0


def test_a_long_history_holds_about_the_latest_keys():
    history = History(2)
    for key in KEYS[:6000]:
        history.put(key, 1, held=700)
    assert len(history) == pytest.approx(1400, rel=0.02)
    assert sum(map(history.take, KEYS[6000 - 1400 : 6000])) > 0.9 * 1400


def test_the_most_used_keys_survive_a_flood_and_the_cache_shrinking():
    history = History(1, keep_most_used=True)
    for key in KEYS[:50]:
        history.put(key, 2, held=1000)
    for key in KEYS[50:]:
        history.put(key, 1, held=150)
    assert len(history) == pytest.approx(150, abs=4)
    assert [history.take(key) for key in KEYS[:50]] == [2] * 50


def test_a_sketch_tells_apart_keys_that_differ_only_in_high_bits():
    sketch = FrequencySketch(sample=1000)
    for held in range(2000):
        sketch.fit(held)
    for n, key in enumerate(KEYS[:2000]):
        for _ in range(n % 4):
            sketch.add(key)
    errors = [sketch.estimate(key) - n % 4 for n, key in enumerate(KEYS[:2000])]
    assert min(errors) == 0
    assert errors.count(0) > 1980
