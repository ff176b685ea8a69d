"""The whole collection's statistics, which every shard scores with.

They are stored, so that an integrator can start and give correct scores while a node is down.
"""

from collections.abc import Sequence
from pathlib import Path

from google.protobuf import json_format

from tricache import _native
from tricache.analysis import Analyser
from tricache.index.container import Container, write_container
from tricache.v1 import search_pb2


class Statistics:
    def __init__(self, path: Path) -> None:
        file = Container(path)
        self.path = path
        self.index = json_format.ParseDict(file.facts["index"], search_pb2.IndexInfo())
        self.lexicon = _native.Lexicon(file.sections["lexicon"])
        self.analyser = Analyser(self.index.stopwords or None, self.index.stemmer or None)


def sum_statistics(
    path: Path, shards: Sequence[search_pb2.IndexInfo], lexicons: Sequence[bytes]
) -> Statistics:
    index = search_pb2.IndexInfo()
    index.CopyFrom(shards[0])
    index.documents = sum(shard.documents for shard in shards)
    index.tokens = sum(shard.tokens for shard in shards)
    index.postings_bytes = sum(shard.postings_bytes for shard in shards)
    with write_container(path) as out:
        out.add("lexicon", [_native.sum_lexicons([_native.Lexicon(data) for data in lexicons])])
        out.facts["index"] = json_format.MessageToDict(index, preserving_proto_field_name=True)
    return Statistics(path)
