import gzip
import io
import json
import sys
from pathlib import Path

import pytest

from tricache import InputError, UsageError
from tricache_loadgen.traces import read_trace


@pytest.fixture
def read(tmp_path):
    def read(content, **options):
        path = tmp_path / "trace"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_trace(path, **options)

    return read


def json_lines(*records):
    return "".join(json.dumps(record) + "\n" for record in records)


def timed(*times):
    return json_lines(*({"query": f"q{at}", "time": time} for at, time in enumerate(times)))


def test_a_plain_list_has_one_query_a_line(read):
    trace = read("red fox\n\n  blue whale \nred fox")
    assert trace.queries == ["red fox", "blue whale", "red fox"]
    assert (trace.format, trace.ids, trace.times, trace.generated) == ("plain", None, None, False)
    assert "as plain (detected from its content). Queries: 3." in trace.notes[0]
    assert trace.notes[1:] == ["Blank lines skipped: 1."]


def test_equal_queries_share_one_string(read):
    first, second = read("1:red fox\n2:red fox\n").queries
    assert first is second


@pytest.mark.parametrize(
    "queries",
    [
        ["3:10 to yuma"],
        ["1917: the film"],
        ["3:10 to yuma", "4:50 from paddington", "16:9 monitor"],
        ["2001: a space odyssey", "2010: odyssey two", "weather"],
        ["1917: the film"] * 5 + ["weather"],
        ["site:example.org owls", "title:foxes", "author:aesop"],
        ["paris, france", "lyon, france", "turin, italy"],
        ["1,000 islands", "owls", "10,000 steps", "foxes"],
        ["7 wonders", "12 angry men", "101 dalmatians", "300 spartans"],
        ['"red fox" den', '"blue whale"', 'a stray " quote'],
        ["<div> tag", "owls", "foxes"],
        ["[solved] printer jam", "{braces} in c", "owls"],
        ["owls", "query, meaning of", "foxes", "whales"],
    ],
)
def test_queries_that_resemble_other_layouts_stay_whole(read, queries):
    trace = read("\n".join(queries))
    assert (trace.format, trace.queries) == ("plain", queries)


def test_an_id_is_split_off_at_the_first_colon(read):
    trace = read("1:red fox\n2:3:10 to yuma\n3:\n7: owls\n")
    assert trace.format == "id:query"
    assert trace.queries == ["red fox", "3:10 to yuma", "owls"]
    assert trace.ids == ["1", "2", "7"]
    assert "Records skipped because their query is empty: 1." in trace.notes


def test_an_id_query_header_is_skipped_with_a_note(read):
    trace = read("ID:Query\nq1:owls\n")
    assert (trace.ids, trace.queries) == (["q1"], ["owls"])
    assert "Line 1 is a header, and was skipped." in trace.notes


@pytest.mark.parametrize("before", [3, 199, 200, 500])
def test_a_line_without_an_id_is_reported_by_its_number(read, before):
    lines = "".join(f"{number}:owls\n" for number in range(before))
    with pytest.raises(InputError, match=rf"trace, line {before + 2} .*--format plain"):
        read(f"\n{lines}no id\n999:foxes\n")


def test_json_lines_give_queries_ids_and_the_generated_mark(read):
    trace = read(
        json_lines(
            {"Query": "owls", "id": 7, "user": "x"},
            {"query": 1984, "id": "b", "generated": True},
            {"query": None, "id": "c"},
        )
    )
    assert (trace.format, trace.queries, trace.ids) == ("jsonl", ["owls", "1984"], ["7", "b"])
    assert trace.generated
    assert "Fields that were not used: user." in trace.notes


def test_ids_that_only_some_queries_have_are_left_out_with_a_note(read):
    trace = read(json_lines({"query": "owls", "id": 1}, {"query": "foxes"}))
    assert trace.ids is None
    assert "Ids were not used, since some queries have none: 1." in trace.notes


@pytest.mark.parametrize(
    "times",
    [
        (10, 11.5),
        (1709296200, 1709296201.5),
        ("1709296200", " 1709296201.5"),
        (1709296200000, 1709296201500),
        (1709296200000000, 1709296201500000),
        (1709296200000000000, 1709296201500000000),
        (1709296200, 1709296201500),
        (1709296200, "2024-03-01T12:30:01.5Z"),
        ("2024-03-01T12:30:00Z", "2024-03-01T14:30:01.500+02:00"),
        ("2024-03-01 12:30:00", "2024-03-01 12:30:01,500"),
    ],
)
def test_every_spelling_of_a_time_gives_seconds_from_the_first(read, times):
    assert read(timed(*times)).times == [0, 1.5]


def test_unordered_times_are_sorted_stably_and_the_duration_holds(read):
    times = {"a": 130, "b": 100, "c": 130, "d": 110, "e": 100}
    trace = read(json_lines(*({"query": q, "id": q.upper(), "time": t} for q, t in times.items())))
    assert trace.queries == list("bedac")
    assert trace.ids == list("BEDAC")
    assert trace.times == [0, 0, 10, 30, 30]
    assert any(note.startswith("Sorted by time") for note in trace.notes)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (timed(1, None), "line 2 has no time, but line 1 has one"),
        (timed(None, 1), "line 2 has a time, but line 1 has none"),
        (timed(1, "01/02/2024"), "line 2: the time '01/02/2024' is not understood"),
        (timed(True), "line 1: the time True"),
        (timed("nan"), "line 1: the time 'nan'"),
        (timed(-1), "line 1: the time -1"),
        (timed(20240301123000), "line 1: the time 20240301123000"),
        (timed(1709296200, 0), "line 2: .* cannot be compared with that of line 1"),
        (timed("2024-03-01T12:30Z", "2024-03-01T12:31"), "line 2: .* without a time zone"),
        ('{"text": "owls"}', 'line 1 has no "query" field, only: text'),
        ('{"query": {"match": "owls"}}', 'line 1: "query" is not text'),
        ('{"query": "owls"}\n{"query": \n{"query": "foxes"}', "line 2 is not valid JSON"),
    ],
)
def test_a_bad_record_names_its_file_and_line(read, content, message):
    with pytest.raises(InputError, match=f"trace, {message}"):
        read(content)


@pytest.mark.parametrize("content", ["", "\n \n", '{"query": ""}', "1:\n2:\n"])
def test_a_trace_without_queries_is_refused(read, content):
    with pytest.raises(InputError, match="trace holds no queries"):
        read(content)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("1\towls\n2\tfoxes", "tab-separated columns"),
        ("A1\t970101000000\towls\nA1\t970101000005\t\nB2\t970101000009\tfoxes", "tab-separated"),
        ("time,query\n1,owls", "comma-separated columns with a header"),
        ('March searches\n"Search Term"; Count\nowls; 3\nfoxes; 2', "semicolon-separated"),
        ("1,owls\n2,foxes", "comma-separated columns"),
        ("ann,owls\nbob,foxes\neve,whales", "comma-separated columns"),
        ("Query\nowls\nfoxes", "a column under the header 'Query'"),
        ("<top>\n<num> 1\n<title> owls\n</top>", "TREC topics"),
        ('<?xml version="1.0"?>\n<topics/>', "XML"),
        ('["owls", "foxes"]', "a JSON array"),
        ('[\n{"query": "owls"},\n{"query": "foxes"}\n]', "a JSON array"),
        ("1:4:owls\n2:1:foxes\n3:1:whales", "id:priority:query"),
        ("1 owls\n2 foxes\n3 whales\n4 moles", "a number before each query"),
        ("2024-03-01 12:30:00 owls\n2024-03-01 12:30:04 foxes", "a time on each line"),
        ('::1 - - [01/Mar/2024:12:30:00 +0000] "GET /?q=owls HTTP/1.1" 200 5', "access log"),
        ("1 0 doc7 1\n1 0 doc9 0", "TREC judgements"),
    ],
)
def test_another_layout_is_refused_unless_plain_is_forced(read, content, cause):
    with pytest.raises(InputError, match=f"{cause}.*--format plain"):
        read(content)
    assert read(content, format="plain").queries == [line.strip() for line in content.split("\n")]


def test_columns_far_down_a_plain_list_are_pointed_out(read):
    trace = read("owls\n" * 300 + "1\tfoxes\n2\twhales\n")
    assert trace.notes[1].endswith("kept whole as one query: 2. The first is line 301.")


@pytest.mark.parametrize(
    "save",
    [
        lambda text: text.encode("utf-8-sig"),
        lambda text: text.encode("utf-16"),
        lambda text: text.encode("cp1252"),
        lambda text: text.replace("\n", "\r\n").encode() + b"\x1a",
        lambda text: gzip.compress(text.encode()),
    ],
)
@pytest.mark.parametrize(
    "text", ["café\nowls\n", "1:café\n2:owls\n", '{"query": "café"}\n{"query": "owls"}\n']
)
def test_how_a_file_was_saved_does_not_change_its_queries(read, save, text):
    assert read(save(text)).queries == ["café", "owls"]


def test_lines_that_are_not_utf8_are_noted_unless_their_encoding_is_named(read):
    content = "сова\nowls\n".encode("cp1251")
    assert "read as Windows-1252: 1." in read(content).notes[-1]
    trace = read(content, encoding="cp1251")
    assert (trace.queries, trace.notes[1:]) == (["сова", "owls"], [])


def test_a_dash_reads_standard_input(monkeypatch):
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(b"1:owls\n2:foxes\n")))
    assert read_trace(Path("-")).queries == ["owls", "foxes"]


def test_an_unknown_format_names_the_nearest(read):
    with pytest.raises(UsageError, match="Did you mean jsonl"):
        read("owls", format="json")


def test_the_trec_efficiency_traces_are_read_whole(real_data):
    tb05 = read_trace(real_data / "traces/tb05-efficiency.txt")
    assert (tb05.format, len(tb05.queries), tb05.ids[-1]) == ("id:query", 50_000, "50000")
    tb06 = read_trace(real_data / "traces/tb06-efficiency.txt")
    assert (tb06.format, len(tb06.queries)) == ("plain", 100_000)
    assert "Windows-1252: 14." in tb06.notes[-1]


@pytest.mark.parametrize(
    "name",
    [
        "traces/excite-small.log",
        "traces/msmarco-passage-dev-subset.tsv",
        "formats/trec-topics/topics.adhoc.51-100.txt",
        "formats/trec-topics/topics.web.1-50.txt",
        "formats/logs/jetty-access.log",
        "formats/logs/solr9-2024.log",
        "formats/vaswani/qrels",
    ],
)
def test_real_files_in_other_layouts_are_refused(real_data, name):
    with pytest.raises(InputError, match="--format plain"):
        read_trace(real_data / name)
