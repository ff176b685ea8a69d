import pytest

from tricache.readers.corpus import Corpus, CorpusOptions
from tricache.readers.records import FieldChoice


@pytest.fixture
def saved(tmp_path):
    """The corpus in a file of this content, whose name says nothing unless one is given."""

    def saved(content, name="corpus", fields=None, **options):
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        choice = FieldChoice(**fields or {})
        return Corpus([tmp_path / name], CorpusOptions(fields=choice, **options))

    return saved
