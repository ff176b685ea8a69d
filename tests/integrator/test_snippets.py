import pytest
from hypothesis import given
from hypothesis import strategies as st

from tricache.analysis import Analyser
from tricache.v1.search_pb2 import Document
from tricache_integrator.web.examples import example_queries
from tricache_integrator.web.snippets import LENGTH, REACH, Highlighter

FILLER = "lorem ipsum dolor " * 40


def shown(query, text, **analysis):
    pieces = Highlighter(Analyser(**analysis), Analyser(**analysis).query_terms(query)).snippet(
        text
    )
    return "".join(f"[{p['text']}]" if p["match"] else p["text"] for p in pieces)


@pytest.mark.parametrize(
    ("query", "text", "expected"),
    [
        ("cat", "Cat, category, CAT's cat_flap", "[Cat], category, [CAT]'s [cat]_flap"),
        ("sao lodz", "São Paulo—Łódź", "[São] Paulo—[Łódź]"),
        ("café", "cafe\u0301 cafes", "[cafe\u0301] cafes"),
        ("strasse fire", "Straße ﬁre ＦＩＲＥ", "[Straße] [ﬁre] [ＦＩＲＥ]"),
        ("cooperate", "co\xadoperate", "[co\xadoperate]"),
        ("acme", "Acme™ 🙂acme🙂", "[Acme]™ 🙂[acme]🙂"),
        ("東京都", "東の東京都と京", "東の[東京都]と京"),
        ("京", "東京と京都", "東[京]と[京]都"),
        ("iphone 手机", "新iPhone的手机壳", "新[iPhone]的[手机]壳"),
        ("ガス", "都市ｶﾞｽ代", "都市[ｶﾞｽ]代"),
        ("서울", "서울에서", "[서울]에서"),
        ("น้ำ", "ดื่มน้ำเย็น", "ดื่ม[น้ำ]เย็น"),
        ("москва", "«Москва»", "«[Москва]»"),
        ("b", "<b>&amp;\n\n\0</b>", "<[b]>&amp; </[b]>"),
        ("?", "Nothing to find?", "Nothing to find?"),
        ("a", "", ""),
    ],
)
def test_what_the_analyser_matches_is_marked(query, text, expected):
    assert shown(query, text) == expected


def test_the_indexs_stemmer_and_stop_words_apply():
    text = "The runner runs, the café’s running"
    marked = shown("the run", text, stemmer="english", stopwords="english")
    assert marked == "The runner [runs], the café’s [running]"


def test_the_passage_with_the_most_distinct_terms_wins_from_its_sentences_start():
    text = f"red red red {FILLER}fox {FILLER}end. A red and quick fox {FILLER}"
    snippet = shown("red fox", text)
    assert snippet.startswith("…A [red] and quick [fox] lorem")
    assert snippet.endswith(("lorem…", "ipsum…", "dolor…"))


def test_a_match_at_the_very_end_is_shown():
    assert shown("fox", f"{FILLER}fox").endswith("dolor [fox]")


def test_a_match_beyond_reach_leaves_the_beginning():
    assert shown("fox", "Start " + "x " * REACH + "fox").startswith("Start x x")


def test_a_word_that_the_reach_cuts_is_no_match():
    assert "[" not in shown("cat", " " * (REACH - 3) + "category")


@pytest.mark.parametrize("unit", ["fox ", "x", "東", "e\u0301", "\u0301"])
def test_work_and_size_are_bounded_on_a_huge_text(unit, monkeypatch):
    analysed, terms = [], Analyser.document_terms
    monkeypatch.setattr(
        Analyser, "document_terms", lambda self, text: analysed.append(text) or terms(self, text)
    )
    pieces = Highlighter(Analyser(), ["fox", "東", "absent"]).snippet(unit * 3_000_000, 5000)
    assert LENGTH <= sum(len(piece["text"]) for piece in pieces) <= LENGTH + 22
    assert sum(map(len, analysed)) < 3 * 5000


@given(st.text("ab Éß.’東京のｶ\u0301\xad🙂", max_size=600), st.data())
def test_a_snippet_is_a_part_of_the_text_that_shows_the_term(text, data):
    terms = Analyser().document_terms(text)
    term = data.draw(st.sampled_from(terms)) if terms else ""
    pieces = Highlighter(Analyser(), [term]).snippet(text)
    assert "".join(p["text"] for p in pieces).strip("…").replace(" ", "") in text.replace(" ", "")
    marked = [p["text"] for p in pieces if p["match"]]
    assert bool(marked) == bool(terms)
    assert all(term in Analyser().document_terms(part) for part in marked)


def examples(*texts, frequency=lambda term: 1, **analysis):
    documents = [Document(id=str(n), text=text) for n, text in enumerate(texts)]
    return example_queries(documents, Analyser(**analysis), frequency, 100)


def test_examples_prefer_recurring_pairs_of_telling_words():
    texts = ["Their Railway Station, about 1900", "their railway station; stone bridge"]
    found = examples(*texts, frequency=lambda term: 90 if term == "their" else 2)
    assert found[:2] == ["railway station", "stone bridge"]


def test_examples_come_from_text_without_spaces_too():
    assert examples("東京都は日本の首都" * 100) == ["東京都は"]


def test_there_are_no_examples_where_nothing_is_indexed():
    assert examples("", "?!", "to be or not", stopwords="english") == []
