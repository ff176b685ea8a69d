"""The CPU time to index Wikipedia from memory, against tantivy storing the same fields.

Each has one indexing thread, its own tokeniser, frequencies without positions, and one segment.
"""

from collections.abc import Sequence
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory
from time import process_time

import tantivy
from workloads import KEPT, data_folder

from tricache import Document
from tricache.index.builder import BuildOptions, build_index
from tricache.index.shard import open_shards
from tricache.readers.corpus import Corpus

ROUNDS = 3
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


def main() -> None:
    documents = list(Corpus([data_folder() / "wikipedia"]))
    builders = {"Tricache": build_ours, "tantivy": build_tantivy}
    runs: dict[str, list[tuple[float, int, int]]] = {name: [] for name in builders}
    KEPT.mkdir(parents=True, exist_ok=True)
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
