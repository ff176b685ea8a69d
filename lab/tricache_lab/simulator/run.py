"""Simulates a workload under any number of settings."""

from collections import Counter
from collections.abc import Callable, Sequence
from typing import Any

from tricache import UsageError, policies
from tricache.answer import check_page
from tricache.index.builder import usable_cores
from tricache.policies import projections as projection_policies
from tricache.settings import CLAIRVOYANT, Settings
from tricache_lab.simulator.results import Misses, simulate_results
from tricache_lab.simulator.workers import simulate_shards
from tricache_lab.simulator.workload import Workload
from tricache_loadgen.replay import OnProgress
from tricache_loadgen.report import cache_report, training_note


class Simulator:
    def __init__(
        self,
        workload: Workload,
        *,
        k: int = 10,
        sample: int | None = None,
        workers: int | None = None,
        on_progress: OnProgress = lambda *_: None,
    ) -> None:
        """With `sample`, only that shard is simulated, and stands for each of the others."""
        check_page(k, 0)
        shards = range(workload.identity.shards)
        if sample is not None and sample not in shards:
            raise UsageError(f"There is no shard {sample}. Give 0 to {shards[-1]}.")
        if workers is not None and workers < 1:
            raise UsageError("Give at least 1 worker.")
        self._workload = workload
        self._k = k
        self._shards = list(shards) if sample is None else [sample]
        self._workers = workers or usable_cores()
        self._on_progress = on_progress

    def run(self, cases: Sequence[Settings]) -> list[dict[str, Any]]:
        """One report for each case, in the form of a replay's."""
        workload = self._workload
        # Cases that differ only in the nodes' settings share one run of the result cache.
        fronts = [(case.results, case.ranking, _needs_training(case)) for case in cases]
        distinct = dict(zip(fronts, cases, strict=True))
        advance = self._progress("Simulating results", len(distinct) * len(workload.keys))
        results: dict[object, tuple[Counter[str], Misses]] = {
            front: simulate_results(workload, case, self._k, train=front[2], advance=advance)
            for front, case in distinct.items()
        }
        for_nodes = [(c.flat(), results[f][1]) for c, f in zip(cases, fronts, strict=True)]
        total = len(self._shards) * sum(len(misses.keys) for _, misses in for_nodes)
        advance = self._progress("Simulating nodes", total)
        nodes = simulate_shards(workload.index, self._shards, for_nodes, self._workers, advance)
        return [
            self._report(case, results[front][0], counted, trained=front[2])
            for case, front, counted in zip(cases, fronts, nodes, strict=True)
        ]

    def _report(
        self, settings: Settings, results: Counter[str], nodes: Counter[str], *, trained: bool
    ) -> dict[str, Any]:
        workload, notes = self._workload, []
        queries, scale = (
            len(workload.keys) - workload.warmup,
            len(workload.shards) // len(self._shards),
        )
        if scale > 1:
            notes.append(f"The nodes' counts are those of shard {self._shards[0]}, times {scale}.")
        if trained and workload.trained_on_warmup:
            notes.append(training_note(workload.warmup))
        totals = dict(results) | {name: scale * count for name, count in nodes.items()}
        return {
            "queries": queries,
            "errors": 0,
            "partial": 0,
            **cache_report(totals, queries),
            "warmup_queries": workload.warmup,
            "generated": {"corpus": workload.identity.generated, "trace": workload.generated},
            "settings": settings.flat(),
            "notes": notes,
        }

    def _progress(self, phase: str, total: int) -> Callable[[int], None]:
        done = 0

        def advance(queries: int) -> None:
            nonlocal done
            done += queries
            self._on_progress(phase, done, total, "")

        return advance


def _needs_training(settings: Settings) -> bool:
    specs = (s.policy for s in (settings.results, settings.lists) if s.policy != CLAIRVOYANT)
    return projection_policies.check(settings.projections.policy).needs_training or any(
        policies.create(spec, 1).needs_training for spec in specs
    )
