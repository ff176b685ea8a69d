import gzip
import io
import tarfile
import zipfile

import pytest

from tricache import InputError
from tricache.readers.corpus import Corpus, CorpusOptions

PAGES = {
    "README.md": b"# Read me",
    "a.txt": b"1\tlooks like\n2\ta table",
    "b/café.html": b"<h1>Title</h1>text",
    "b/note": b"[1] plain, with, commas",
    "b/z.txt.gz": gzip.compress("packed".encode("utf-16")),
    "b/.hidden": b"no",
    "empty.txt": b"",
    "logo.png": b"\x89PNG\0",
    "style.css": b"p { margin: 0 }",
}
COLLECTION = {
    "set/README.md": b"# About",
    "set/corpus.jsonl": b'{"_id": "d", "text": "x"}',
    "set/qrels/test.tsv": b"query-id\tcorpus-id\tscore\nq\td\t1",
    "set/queries.jsonl": b'{"_id": "q", "text": "x"}',
    "set/titles.trec": b"<top>\n<num>1</num></top>",
}


def tar_of(files):
    with tarfile.open(fileobj=(out := io.BytesIO()), mode="w") as archive:
        for name, content in files.items():
            (member := tarfile.TarInfo(f"./{name}")).size = len(content)
            archive.addfile(member, io.BytesIO(content))
    return out.getvalue()


def zip_of(files):
    with zipfile.ZipFile(out := io.BytesIO(), "w") as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    return out.getvalue()


def folder_of(files, folder):
    for name, content in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_bytes(content)
    return folder


@pytest.fixture(params=["folder", "tar", "tar.gz", "zip", "zip.gz"])
def packed(request, saved, tmp_path):
    def packed(files, **options):
        if request.param == "folder":
            return Corpus([folder_of(files, tmp_path)], CorpusOptions(**options))
        data = (tar_of if request.param.startswith("tar") else zip_of)(files)
        return saved(gzip.compress(data) if request.param.endswith("gz") else data, **options)

    return packed


def test_pages_are_named_by_their_paths_and_other_files_are_counted(packed):
    assert sorted(corpus := packed(PAGES)) == [
        ("README.md", "Read me", ""),
        ("a.txt", "", "1\tlooks like\n2\ta table"),
        ("b/café.html", "Title", "text"),
        ("b/note", "", "[1] plain, with, commas"),
        ("b/z.txt.gz", "", "packed"),
    ]
    assert corpus.account.skipped == {
        "hidden files and folders": 1,
        "empty files": 1,
        "binary files": 1,
        "files in no known format": 1,
    }
    assert "Skipped binary files: 1 (logo.png)." in corpus.notes()


def test_of_a_test_collection_only_the_documents_are_read(packed):
    assert list(corpus := packed(COLLECTION)) == [("d", "", "x")]
    assert corpus.account.skipped == {
        "files of queries or judgements": 3,
        "files about the corpus": 1,
    }


def test_a_broken_file_is_named_and_can_be_skipped(packed):
    files = {"a.txt.gz": gzip.compress(b"text")[:-4], "b.zip": zip_of({"c.txt": b"inner"})}
    with pytest.raises(InputError, match=r"/a\.txt\.gz is cut short.*--skip-bad"):
        list(packed(files))
    assert list(corpus := packed(files, skip_bad=True)) == [("b.zip/c.txt", "", "inner")]
    assert corpus.account.skipped == {"broken files, from the fault on": 1}


def test_a_damaged_archive_is_not_taken_for_a_short_one(saved):
    files = {"a.txt": b"one", "b.txt": b"two"}
    tar, zipped = tar_of(files), zip_of(files)
    cut = [tar[:size] for size in (514, 1024, 1100, 1538)]
    for data in (
        *cut,
        tar.replace(b"b.txt", b"c.txt"),
        zipped[:-9],
        zipped.replace(b"two", b"owt"),
    ):
        with pytest.raises(InputError, match="cut short or damaged"):
            list(saved(data))
    with pytest.raises(InputError, match="goes on after its end"):
        list(saved(tar + tar))


def test_files_of_one_name_in_several_sources_keep_apart(tmp_path):
    folder_of({"a/x.txt": b"1", "b/x.txt": b"2", "c.tar": tar_of({"x.txt": b"3"})}, tmp_path)
    corpus = Corpus([tmp_path / name for name in ("a", "b", "c.tar")])
    assert [document.id for document in corpus] == ["a/x.txt", "b/x.txt", "c.tar/x.txt"]
