"""Builds an index folder. Until the last step, any earlier index in it is untouched."""

import os
import re
import secrets
import shutil
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from pathlib import Path

import xxhash

from tricache import _native
from tricache.analysis import Analyser
from tricache.answer import Document
from tricache.errors import InputError, UsageError, unknown
from tricache.index.files import locked
from tricache.index.manifest import (
    INDEX_FILE,
    INTEGRATOR_FOLDER,
    Identity,
    Manifest,
    shard_folder,
    shard_of,
)
from tricache.index.runs import Entry, Runs
from tricache.index.segment import Segment
from tricache.index.shard import write_shard
from tricache.index.store import to_record
from tricache.readers.corpus import Corpus

MAX_SHARDS = 1000

_SCRATCH = ".building"
_OWN_FOLDER = re.compile(rf"shard-\d{{3}}|{INTEGRATOR_FOLDER}")
# A worker needs about this many times its run's text, for the text, its postings and its words.
_WORKER_FACTOR = 5


def usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@dataclass(frozen=True)
class BuildOptions:
    shards: int = 1
    codec: str = _native.codecs()[0]
    analyser: Analyser = field(default_factory=Analyser)
    only: tuple[int, ...] = ()
    """The shards to build, if not all. They are the same as when all are built together."""
    memory: int = 512 << 20
    """For the documents being inverted. Merging adds the lexicon, and about 60 bytes a document."""
    workers: int = field(default_factory=lambda: min(usable_cores(), 8))

    def __post_init__(self) -> None:
        if not 1 <= self.shards <= MAX_SHARDS:
            raise UsageError(f"There cannot be {self.shards} shards. Give 1 to {MAX_SHARDS:,}.")
        if not all(0 <= shard < self.shards for shard in self.only):
            raise UsageError(
                f"With {self.shards} shards, their numbers are 0 to {self.shards - 1}."
            )
        if self.codec not in _native.codecs():
            raise unknown("codec", self.codec, _native.codecs())
        if self.workers < 1:
            raise UsageError("Give at least 1 worker.")

    @property
    def held(self) -> list[int]:
        return sorted(set(self.only or range(self.shards)))


@dataclass(frozen=True)
class BuildSummary:
    documents: int
    replaced: int
    """Documents left out because a later one had the same id."""
    tokens: int
    shards: int
    codec: str
    postings_bytes: int
    total_bytes: int


def build_index(
    documents: Iterable[Document],
    folder: Path,
    options: BuildOptions,
    on_merged: Callable[[int], None] = lambda shard: None,
) -> BuildSummary:
    _check_target(folder)
    created = not folder.exists()
    folder.mkdir(parents=True, exist_ok=True)
    scratch = folder / _SCRATCH
    with locked(folder, f"{folder} is in use by a cluster or another build. Stop that first."):
        shutil.rmtree(scratch, ignore_errors=True)
        scratch.mkdir()
        try:
            return _Build(folder, scratch, options).run(documents, on_merged)
        finally:
            shutil.rmtree(scratch, ignore_errors=True)
            if created and not any(folder.iterdir()):
                folder.rmdir()


def _check_target(folder: Path) -> None:
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder} is a file. Give a folder for the index.")
    if folder.exists() and not (folder / INDEX_FILE).exists():
        for entry in folder.iterdir():
            name = entry.name
            if not (name.startswith((".", "lost+found")) or _is_unfinished_shard(entry)):
                raise InputError(
                    f"{folder} holds {name} and is not an index. Give a new or empty folder."
                )
    elif folder.exists() and b'"crc32"' not in (folder / INDEX_FILE).read_bytes()[:4096]:
        if not any(folder.glob("shard-*/*.segment")):
            raise InputError(
                f"{folder / INDEX_FILE} is not Tricache's. Give a new or empty folder."
            )


def _is_unfinished_shard(entry: Path) -> bool:
    """Whether a first build that was killed, or an empty mounted volume, left it there."""
    if not (entry.is_dir() and _OWN_FOLDER.fullmatch(entry.name)):
        return False
    return all(re.match(r"\.?[0-9a-f]{12}[.-]|lost\+found", file.name) for file in entry.iterdir())


class _Build:
    def __init__(self, folder: Path, scratch: Path, options: BuildOptions) -> None:
        self._folder = folder
        self._scratch = scratch
        self._options = options
        self._name = secrets.token_hex(6)
        self._fingerprint = xxhash.xxh3_128(repr((options.shards, options.analyser)).encode())
        self._taken = 0

    def run(self, documents: Iterable[Document], on_merged: Callable[[int], None]) -> BuildSummary:
        options = self._options
        pool = ThreadPoolExecutor(options.workers)
        runs = Runs(self._scratch, options.analyser, options.codec, pool, options.workers)

        def merge(shard: int) -> tuple[int, int, int, int]:
            segment = runs.merge(shard, self._scratch / f"shard-{shard}.segment")
            on_merged(shard)
            size = segment.path.stat().st_size
            return segment.documents, segment.tokens, segment.postings_bytes, size

        try:
            run_bytes = options.memory // (_WORKER_FACTOR * options.workers + 1)
            runs.write(self._route(documents), run_bytes)
            kept, tokens, postings, size = map(
                sum, zip(*pool.map(merge, options.held), strict=True)
            )
        finally:
            pool.shutdown(cancel_futures=True)

        self._commit(generated=isinstance(documents, Corpus) and documents.generated)
        replaced = self._taken - kept
        return BuildSummary(kept, replaced, tokens, options.shards, options.codec, postings, size)

    def _route(self, documents: Iterable[Document]) -> Iterator[tuple[int, Entry]]:
        held = set(self._options.held)
        for number, document in enumerate(documents):
            record = to_record(document)
            self._fingerprint.update(b"\xfe%b\xff" % document.id.encode())
            self._fingerprint.update(record)
            shard = shard_of(document.id, self._options.shards)
            if shard in held:
                self._taken += 1
                yield shard, (number, document.id, record)

    def _commit(self, *, generated: bool) -> None:
        options, analyser = self._options, self._options.analyser
        identity = Identity(
            self._fingerprint.hexdigest(),
            options.shards,
            analyser.stopwords,
            analyser.stemmer,
            generated,
        )
        manifest = Manifest(identity, options.codec, self._name, options.held)
        for shard in options.held:
            path = shard_folder(self._folder, shard) / f"{self._name}-0.segment"
            path.parent.mkdir(exist_ok=True)
            shutil.move(self._scratch / f"shard-{shard}.segment", path)
            write_shard(self._folder, manifest, shard, [Segment(path)])
        manifest.write(self._folder)
        self._remove_earlier_builds()

    def _remove_earlier_builds(self) -> None:
        for folder in self._folder.iterdir():
            if not (folder.is_dir() and _OWN_FOLDER.fullmatch(folder.name)):
                continue
            for entry in folder.iterdir():
                if entry.is_dir():
                    shutil.rmtree(entry, ignore_errors=True)
                elif not entry.name.startswith(self._name):
                    entry.unlink()
            if not any(folder.iterdir()) and not folder.is_mount():
                folder.rmdir()
