"""One node's part of a simulation."""

from collections import Counter
from collections.abc import Callable, Iterator, Sequence

from tricache.collector import collecting_seldom
from tricache.policies.belady import Belady
from tricache.policies.projections.base import Query
from tricache.settings import CLAIRVOYANT, ListSettings, Settings
from tricache_lab.simulator.results import STEP, Misses
from tricache_lab.simulator.sizes import Lists, Nowhere, ShardSizes
from tricache_node.list_cache import ListCache
from tricache_node.planner import Planner
from tricache_node.training import train


@collecting_seldom()
def simulate_shard(
    sizes: ShardSizes, settings: Settings, misses: Misses, advance: Callable[[int], None]
) -> Counter[str]:
    """Returns the node's counters after the warm-up."""
    clairvoyant = settings.lists.policy == CLAIRVOYANT
    if clairvoyant:
        settings = settings.changed({"lists.policy": "lru"})
    postings_bytes = sizes.shard.postings_bytes
    planner: Planner[None] = Planner(settings, postings_bytes, Nowhere(), Nowhere())
    sizes.resolve([*misses.training, *misses.keys])
    training = [
        Query(*lists, n) for key, n in misses.training.items() for lists in sizes.lists[key]
    ]
    if misses.training:
        for _ in train(planner, training, sizes):
            pass

    def run(keys: Sequence[str]) -> list[Lists]:
        chosen = []
        for at in range(0, len(keys), STEP):
            for key in (part := keys[at : at + STEP]):
                for list_keys, list_sizes in sizes.lists[key]:
                    plan = planner.plan(0, list_keys, list_sizes, [])
                    planner.finish((plan,), sizes)
                    if clairvoyant:
                        chosen.append((plan.keys, plan.sizes))
            advance(len(part))
        return chosen

    def counters() -> dict[str, int]:
        return planner.projections.counters.flat() | planner.lists.counters.flat()

    warmup = run(misses.keys[: misses.warmup])
    before = counters()
    measured = run(misses.keys[misses.warmup :])
    totals = _difference(counters(), before)
    if clairvoyant:
        return Counter(dict(totals) | _foresee(settings.lists, postings_bytes, warmup, measured))
    return totals


def _foresee(
    settings: ListSettings, postings_bytes: int, warmup: list[Lists], measured: list[Lists]
) -> Counter[str]:
    """Serves again, with knowledge of the future, the requests that a run under LRU made."""
    pieces_of = ListCache(settings, postings_bytes, Nowhere()).pieces

    def pieces() -> Iterator[int]:
        for keys, sizes in (*warmup, *measured):
            for key, size in zip(keys, sizes, strict=True):
                yield from (piece for piece, _ in pieces_of(key, size))

    cache = ListCache(
        settings, postings_bytes, Nowhere(), lambda _, size: Belady(size, list(pieces()))
    )
    snapshots = []
    for requests in (warmup, measured):
        for keys, sizes in requests:
            cache.fetch(keys, sizes, [])
            cache.settle()
        snapshots.append(cache.counters.flat())
    return _difference(*reversed(snapshots))


def _difference(after: dict[str, int], before: dict[str, int]) -> Counter[str]:
    return Counter({name: value - before[name] for name, value in after.items()})
