"""One shard of an index: the segments that a node serves."""

from pathlib import Path

from tricache.answer import Document
from tricache.errors import InputError
from tricache.index.manifest import Manifest, read_json, shard_folder, write_json
from tricache.index.segment import Segment


class Shard:
    def __init__(self, index: Path, manifest: Manifest, number: int) -> None:
        manifest.require(index, [number])
        self.number = number
        self.identity = manifest.identity
        self.folder = shard_folder(index, number)
        file = manifest.shard_file(index, number)
        content = read_json(file)
        if (content["index"], content["shard"]) != (self.identity.id, number):
            raise _foreign(file)
        self.segments = []
        for name, tag in content["segments"]:
            self.segments.append(Segment(self.folder / name))
            if self.segments[-1].tag != tag:
                raise _foreign(self.folder / name)
        self.documents = sum(segment.documents for segment in self.segments)
        self.tokens = sum(segment.tokens for segment in self.segments)
        self.postings_bytes = sum(segment.postings_bytes for segment in self.segments)

    def get(self, document_id: str) -> Document | None:
        return next(filter(None, (segment.get(document_id) for segment in self.segments)), None)

    def sample_ids(self, count: int) -> list[str]:
        """Up to `count` ids, evenly spread over the largest segment."""
        segment = max(self.segments, key=lambda segment: segment.documents)
        count = min(count, segment.documents)
        places = ((2 * number + 1) * segment.documents // (2 * count) for number in range(count))
        return list(map(segment.native.document_id, places))


def write_shard(index: Path, manifest: Manifest, number: int, segments: list[Segment]) -> None:
    listed = [[segment.path.name, segment.tag] for segment in segments]
    content = {"index": manifest.identity.id, "shard": number, "segments": listed}
    write_json(manifest.shard_file(index, number), content)


def open_shards(index: Path) -> tuple[Manifest, list[Shard]]:
    """Every shard of an index."""
    manifest = Manifest.read(index)
    numbers = range(manifest.identity.shards)
    return manifest, [Shard(index, manifest, number) for number in numbers]


def _foreign(path: Path) -> InputError:
    return InputError(
        f"{path} belongs to another shard or index. Put the right file back, or run"
        " `tricache index` again."
    )
