"""Replays a trace against a cluster, and reports on the part after the warm-up."""

import asyncio
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from tricache import Answer, AsyncClient, UnavailableError
from tricache.answer import check_page
from tricache_loadgen.driver import Driver
from tricache_loadgen.recorder import Recorder
from tricache_loadgen.report import cache_report, counted_between
from tricache_loadgen.schedule import DEFAULT_CONCURRENCY, Load, warmup_count
from tricache_loadgen.traces import Trace
from tricache_loadgen.verifier import Verifier

OnProgress = Callable[[str, int, int, str], None]
"""Takes the phase, how much of it is done, its total, and a line of live figures."""

_PROGRESS_SECONDS = 0.5


@dataclass(frozen=True)
class ReplayOptions:
    load: Load = field(default_factory=Load)
    warmup: str = "0"
    k: int = 10
    timeout: float | None = None
    bypass_caches: bool = False
    verify: Path | None = None


class Replay:
    def __init__(
        self, trace: Trace, options: ReplayOptions, on_progress: OnProgress = lambda *_: None
    ) -> None:
        check_page(options.k, 0)
        self._trace = trace
        self._options = options
        self._on_progress = on_progress
        self._warmup = warmup_count(options.warmup, len(trace.queries))
        self._times = options.load.times(trace)
        self._verifier = Verifier(options.verify) if options.verify else None
        self._notes: list[str] = []

    async def run(self, client: AsyncClient) -> dict[str, Any]:
        before = await client.status()
        if not before["ready"]:
            raise UnavailableError(f"The cluster is not ready. {before['problem']}")
        if self._verifier:
            self._verifier.check_cluster(before)
        # The warm-up is drained first, so that the cluster's counters cover just what is measured.
        if self._warmup:
            warmup = await self._phase(client, "Warming up", slice(self._warmup))
            self._note_errors(warmup, "warm-up queries")
            before = await client.status()
        measured = slice(self._warmup, None)
        recorder = await self._phase(client, "Measuring", measured)
        self._note_errors(recorder, "queries")

        report = recorder.summary()
        report |= cache_report(await self._counted_since(client, before), recorder.done)
        report |= self._load_summary(recorder, self._times and self._times[measured])
        if self._verifier:
            report["wrong"], examples = self._verifier.count_wrong(
                self._options.k,
                before["settings"],
                lambda done, total: self._on_progress("Verifying", done, total, ""),
            )
            self._notes += examples
        return report | {
            "warmup_queries": self._warmup,
            "generated": {"corpus": before["index"]["generated"], "trace": self._trace.generated},
            "settings": before["settings"],
            "notes": self._notes,
        }

    async def _phase(self, client: AsyncClient, name: str, part: slice) -> Recorder:
        options, verifier = self._options, self._verifier

        async def search(query: str) -> Answer:
            answer = await client.search(
                query, options.k, timeout=options.timeout, bypass_caches=options.bypass_caches
            )
            if verifier:
                verifier.note(answer)
            return answer

        queries = self._trace.queries[part]
        recorder = Recorder(len(queries))
        driver = Driver(search, queries, recorder)
        showing = asyncio.create_task(self._show_progress(name, recorder))
        try:
            if self._times is None:
                await driver.closed_loop(options.load.concurrency or DEFAULT_CONCURRENCY)
            else:
                await driver.open_loop(self._times[part])
        finally:
            showing.cancel()
        return recorder

    async def _show_progress(self, name: str, recorder: Recorder) -> None:
        clock = asyncio.get_running_loop().time
        started = clock()
        self._on_progress(name, 0, recorder.queries, "")
        while True:
            await asyncio.sleep(_PROGRESS_SECONDS)
            hits = recorder.latency_by_level["results"].count / max(recorder.done, 1)
            figures = f"{recorder.done / (clock() - started):,.0f}/s, {hits:.0%} result hits"
            if recorder.errors:
                figures += f", {recorder.errors.total():,} errors"
            self._on_progress(name, recorder.done, recorder.queries, figures)

    async def _counted_since(self, client: AsyncClient, before: dict[str, Any]) -> dict[str, int]:
        try:
            totals, whole = counted_between(before, await client.status())
        except UnavailableError:
            self._notes.append("The cluster is gone, and its counters with it. They show as 0.")
            return {}
        if not whole:
            self._notes.append("A process was down or restarted, so the counters are too low.")
        return totals

    def _load_summary(self, recorder: Recorder, times: Sequence[float] | None) -> dict[str, Any]:
        summary: dict[str, Any] = {"load": str(self._options.load), "overloaded": False}
        if times:
            scheduled = times[-1] - times[0]
            summary["offered_qps"] = round((len(times) - 1) / scheduled, 1) if scheduled else None
            summary["overloaded"] = recorder.fell_behind(scheduled)
        if summary["overloaded"]:
            self._notes.append(
                "Overloaded: queries came faster than they were served, so the latency is that of"
                " a growing queue. Lower the rate."
            )
        return summary

    def _note_errors(self, recorder: Recorder, what: str) -> None:
        for message, count in recorder.errors.most_common(3):
            self._notes.append(f"{count:,} {what} failed: {message}")
