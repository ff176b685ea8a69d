"""Spreads the nodes' simulations over processes. Each keeps the pair sizes of its latest shard."""

import multiprocessing
import os
import signal
import threading
from collections import Counter
from collections.abc import Callable, Sequence
from concurrent.futures import FIRST_EXCEPTION, ProcessPoolExecutor, wait
from concurrent.futures.process import BrokenProcessPool
from functools import lru_cache
from pathlib import Path
from typing import Any

from tricache import TricacheError
from tricache.settings import Settings
from tricache_lab.simulator.results import Misses
from tricache_lab.simulator.shard import simulate_shard
from tricache_lab.simulator.sizes import ShardSizes

Case = tuple[dict[str, str], Misses]
"""Settings, and the queries that reach the nodes under them."""

_sizes_of = lru_cache(maxsize=1)(ShardSizes)
_done: Any = None  # in a worker, the shared count of simulated queries


def simulate_shards(
    index: Path,
    shards: Sequence[int],
    cases: Sequence[Case],
    workers: int,
    advance: Callable[[int], None],
) -> list[Counter[str]]:
    """For each case, the counters summed over the shards."""
    # A shard's cases stay together, to share its pair sizes, unless workers would be idle.
    ways = min(-(-workers // len(shards)), len(cases))
    tasks = [(shard, range(first, len(cases), ways)) for shard in shards for first in range(ways)]
    jobs = [(index, shard, [cases[number] for number in numbers]) for shard, numbers in tasks]
    if min(workers, len(jobs)) == 1:
        outcomes = [_simulate(*job, advance) for job in jobs]
        _sizes_of.cache_clear()
    else:
        outcomes = _in_parallel(jobs, min(workers, len(jobs)), advance)
    totals = [Counter[str]() for _ in cases]
    for (_, numbers), counters in zip(tasks, outcomes, strict=True):
        for number, counted in zip(numbers, counters, strict=True):
            totals[number].update(counted)
    return totals


def _in_parallel(
    jobs: Sequence[tuple[Path, int, list[Case]]], workers: int, advance: Callable[[int], None]
) -> list[list[Counter[str]]]:
    context = multiprocessing.get_context("spawn")
    done, reported = context.Value("q", 0), 0
    pool = ProcessPoolExecutor(workers, context, _start_worker, (done,))
    try:
        futures = [pool.submit(_simulate, *job, _count) for job in jobs]
        while not any(future.done() and future.exception() for future in futures):
            waiting = wait(futures, 0.25, FIRST_EXCEPTION).not_done
            advance((now := done.value) - reported)
            reported = now
            if not waiting:
                break
        return [future.result() for future in sorted(futures, key=lambda f: not f.done())]
    except BrokenProcessPool:
        raise TricacheError(
            "A worker was killed, likely for memory. Give fewer --workers."
        ) from None
    finally:
        done.value = -(1 << 62)  # tells the workers that are still busy to give up
        pool.shutdown(cancel_futures=True)


def _simulate(
    index: Path, shard: int, cases: list[Case], advance: Callable[[int], None]
) -> list[Counter[str]]:
    sizes = _sizes_of(index, shard)
    return [
        simulate_shard(sizes, Settings().changed(flat), misses, advance) for flat, misses in cases
    ]


def _start_worker(done: Any) -> None:
    global _done
    _done = done
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=_end_with_parent, daemon=True).start()


def _end_with_parent() -> None:
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)


def _count(queries: int) -> None:
    with _done.get_lock():
        _done.value += queries
        if _done.value < 0:
            raise InterruptedError
