import statistics
from itertools import pairwise

import pytest

from tricache import Answer, UsageError
from tricache_loadgen.recorder import Recorder
from tricache_loadgen.schedule import Load, warmup_count
from tricache_loadgen.traces import Trace

TRACE = Trace(
    queries=["q"] * 20_000, ids=None, times=None, format="plain", generated=False, notes=[]
)


def test_poisson_gaps_have_the_rates_mean_and_as_large_a_deviation():
    gaps = [b - a for a, b in pairwise(Load(rate=200, poisson=True).times(TRACE))]
    assert statistics.mean(gaps) == pytest.approx(0.005, rel=0.03)
    assert statistics.stdev(gaps) == pytest.approx(0.005, rel=0.05)
    assert Load(rate=4).times(TRACE)[:3] == [0, 0.25, 0.5]


@pytest.mark.parametrize(("text", "count"), [("0%", 0), ("29%", 29), ("80 %", 80), ("7", 7)])
def test_a_warm_up_is_a_share_or_a_count(text, count):
    assert warmup_count(text, 100) == count


@pytest.mark.parametrize("text", ["0.8", "-1", "100", "most"])
def test_any_other_warm_up_is_refused(text):
    with pytest.raises(UsageError):
        warmup_count(text, 100)


@pytest.mark.parametrize(
    ("latency", "flagged"), [(lambda n: 0.4, False), (lambda n: n / 500, True)]
)
def test_overload_is_a_climbing_latency_and_not_a_high_one(latency, flagged):
    recorder = Recorder()
    for number in range(1000):
        recorder.answered(0, Answer("q", [], "nodes"), latency(number), 0.001)
    assert recorder.fell_behind(10) == flagged
