import pytest

from tricache.index.builder import BuildOptions, build_index
from tricache.index.shard import open_shards


@pytest.fixture(scope="session")
def build(tmp_path_factory):
    """Builds an index in a new folder, and returns the folder."""

    def build(documents, **options):
        folder = tmp_path_factory.mktemp("index")
        build_index(documents, folder, BuildOptions(**options))
        return folder

    return build


@pytest.fixture(scope="session")
def build_segment(build):
    """Builds an index of one shard, and returns its segment."""

    def build_segment(documents, **options):
        _, [shard] = open_shards(build(documents, **options))
        [segment] = shard.segments
        return segment

    return build_segment
