import pytest

from tricache import InputError
from tricache.readers.ids import read_ids


@pytest.fixture
def read(tmp_path):
    def read(text):
        (tmp_path / "ids").write_text(text, encoding="utf-16")
        return read_ids(tmp_path / "ids")[0]

    return read


@pytest.mark.parametrize(
    "text",
    [
        " 7 \n\na,b\n8\n",
        '"7"\n"a,b"\n"8"',
        'Doc ID\n7\n"a,b"\n8',
        "To delete\nreason;ID\nold;7\n;\nold;a,b\nold;8",
        '{"id": 7}\n{"_id": "a,b"}\n{"id": 8, "delete": true}',
    ],
)
def test_ids_are_read_from_a_list_a_table_or_json_lines(read, text):
    assert read(text) == ["7", "a,b", "8"]


@pytest.mark.parametrize(
    ("text", "message"),
    [("7\told\n8\tnew", 'Put the header "id"'), ('["7", "8"]', "is JSON"), ("1.2E+11", "rounded")],
)
def test_what_would_delete_nothing_is_refused(read, text, message):
    with pytest.raises(InputError, match=message):
        read(text)


def test_whole_numbers_lose_their_point_as_in_a_corpus(read):
    assert read("id\n7.0\n80.0") == ["7", "80"]
    assert read("7.0\n7.1") == ["7.0", "7.1"]
