"""What writes do to cached results, and to answers that are on their way."""

from collections import defaultdict
from collections.abc import Iterable, Sequence

from tricache import _native
from tricache.answer import Document
from tricache.index.changes import Changes
from tricache.index.statistics import Statistics
from tricache_integrator.broadcast import Broadcast
from tricache_integrator.predictor import predict
from tricache_integrator.result_cache import EVERY_MATCH, ResultCache, known_depth
from tricache_integrator.weighing import Weighing


def apply_changes(
    cache: ResultCache, changes: Changes, weighing: Weighing, previous: Iterable[Document] = ()
) -> None:
    """`previous` has the documents as they were before, which only `cip` with a delta needs."""
    match cache.invalidation.name:
        case "exact":
            for patched in _patch(cache.index, changes, weighing):
                cache.revise(*patched)
        case "flush":
            cache.drop_all()
        case "cip":
            cache.drop(predict(cache, changes, weighing, previous))


def apply_epoch(cache: ResultCache, statistics: Statistics) -> None:
    """Every score changes. The schemes that can be stale keep their entries, as in the paper."""
    cache.follow_statistics(statistics.postings_bytes, statistics.lexicon)
    if not cache.invalidation.can_be_stale:
        cache.drop_all()


def patch_answers(broadcast: Broadcast, since: Sequence[Changes]) -> list[tuple[bytes, int]]:
    """Each query's ranking after the writes since it was sent, and the depth that it proves."""
    rankings = list(map(broadcast.ranking, range(len(broadcast.keys))))
    answers = list(zip(rankings, map(known_depth, rankings, broadcast.depths), strict=True))
    if not since:
        return answers
    # A batch can hold one query twice, at different depths. Each depth gets an index.
    indexes: defaultdict[int, _native.QueryIndex] = defaultdict(_native.QueryIndex)
    asked = list(zip(broadcast.keys, broadcast.depths, strict=True))
    latest, weighing = dict(zip(asked, answers, strict=True)), broadcast.weighing
    for (key, depth), (ranking, known) in latest.items():
        indexes[depth].add(key, ranking, depth, known == EVERY_MATCH, weighing.lexicon)
    for depth, index in indexes.items():
        for changes in since:
            for key, ranking, every_match in _patch(index, changes, weighing):
                known = EVERY_MATCH if every_match else _native.ranking_size(ranking)
                latest[key, depth] = (ranking, known)
    return [latest[query] for query in asked]


def _patch(
    index: _native.QueryIndex, changes: Changes, weighing: Weighing
) -> list[tuple[str, bytes, bool]]:
    return index.patch(changes.ids, changes.added.native, weighing.scoring, weighing.lexicon)
