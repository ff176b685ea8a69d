"""The CPU time to index Wikipedia from memory, against tantivy storing the same fields.

Each has one indexing thread, its own tokeniser, frequencies without positions, and one segment.
"""

import os
import sys
from collections.abc import Sequence
from pathlib import Path
from statistics import median
from subprocess import DEVNULL, Popen
from tempfile import TemporaryDirectory
from time import process_time

import tantivy
from workloads import KEPT, data_folder, wikipedia

from tricache import Document
from tricache.index.builder import BuildOptions, build_index
from tricache.index.shard import open_shards

ROUNDS = 3
LIMITS_MIB = (256, 512)
HEAP_BYTES = 2_000_000_000


def build_ours(documents: Sequence[Document], folder: Path) -> int:
    """Returns the size of the postings and their lexicon, as the other does."""
    build_index(documents, folder, BuildOptions(workers=1))
    [segment] = open_shards(folder)[1][0].segments
    assert segment.documents == len(documents)
    return segment.postings_bytes + len(segment.file.sections["lexicon"])


def build_tantivy(documents: Sequence[Document], folder: Path) -> int:
    schema = tantivy.SchemaBuilder()
    schema.add_text_field("id", stored=True, tokenizer_name="raw", index_option="basic")
    schema.add_text_field("text", stored=True, index_option="freq")
    index = tantivy.Index(schema.build(), str(folder))
    writer = index.writer(HEAP_BYTES, 1)
    for name, title, text in documents:
        writer.add_document(tantivy.Document(id=name, text=f"{title}\n{text}"))
    writer.commit()
    writer.wait_merging_threads()
    index.reload()
    assert (index.searcher().num_segments, index.searcher().num_docs) == (1, len(documents))
    return sum(path.stat().st_size for path in folder.iterdir() if path.suffix in (".idx", ".term"))


def peak_mib(limit: int) -> float:
    """Of the whole command, reading the files included."""
    with TemporaryDirectory(dir=KEPT) as folder:
        arguments = ["index", data_folder() / "wikipedia", "--out", folder, f"--memory={limit}MiB"]
        command = [sys.executable, "-m", "tricache_cli", *arguments]
        with Popen(command, stdout=DEVNULL, stderr=DEVNULL) as process:
            _, status, usage = os.wait4(process.pid, 0)
    assert status == 0
    return usage.ru_maxrss / (1 << 20 if sys.platform == "darwin" else 1 << 10)


def main() -> None:
    KEPT.mkdir(parents=True, exist_ok=True)
    # First, since a child's peak starts at the size of its parent.
    for limit in LIMITS_MIB:
        print(f"With --memory {limit}MiB, `tricache index` peaks at {peak_mib(limit):.0f} MiB.")
    documents = list(wikipedia())
    builders = {"Tricache": build_ours, "tantivy": build_tantivy}
    runs: dict[str, list[tuple[float, int, int]]] = {name: [] for name in builders}
    for _ in range(ROUNDS):
        for name, build in builders.items():
            with TemporaryDirectory(dir=KEPT) as folder:
                started = process_time()
                postings = build(documents, Path(folder))
                seconds = process_time() - started
                total = sum(p.stat().st_size for p in Path(folder).rglob("*") if p.is_file())
                runs[name].append((seconds, postings, total))
    print("| | CPU, s | Postings and lexicon, MB | In all, MB |\n|---|---|---|---|")
    for name, figures in runs.items():
        seconds, postings, total = map(median, zip(*figures, strict=True))
        print(f"| {name} | {seconds:.1f} | {postings / 1e6:.1f} | {total / 1e6:.1f} |")


if __name__ == "__main__":
    main()
