"""Example queries, made from documents of the index so that each is sure to match."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from itertools import pairwise

import regex

from tricache.analysis import Analyser
from tricache.v1 import search_pb2

COUNT = 5
SAMPLE = 32
"""How many documents to choose among."""

_OPENING = 300  # characters of a title or text to look at
_LONGEST = 32
_COMMON_SHARE = 0.05
_PHRASE = regex.compile(r"[\p{L}\p{M}\p{N} ]+")
_FEW_CHARACTERS = regex.compile(r"\X{1,4}")


def example_queries(
    documents: Iterable[search_pb2.Document],
    analyser: Analyser,
    frequency: Callable[[str], int],
    total: int,
) -> list[str]:
    """At most one a document, and no two with a term in common."""
    analyser = replace(analyser)  # a stemmer cannot be shared between threads
    ranked = []
    for document in documents:
        title, text = _opening(document.title), _opening(document.text)
        held = set(analyser.document_terms(f"{title} {text}"))
        for part, in_title in ((title, True), (text, False)):
            for query in _phrases(part):
                terms = set(analyser.query_terms(query))
                if terms and terms <= held:
                    counts = [frequency(term) for term in terms]
                    # Words like "the" say nothing. Of the rest, commoner ones find more hits.
                    telling = max(counts) <= _COMMON_SHARE * total
                    wordy = not any(map(str.isdigit, query))
                    rank = (wordy, telling, len(terms) > 1, in_title, min(counts))
                    ranked.append((rank, query.lower(), query, document.id, terms))
    chosen: dict[str, str] = {}
    used: set[str] = set()
    for _, lower, query, document_id, terms in sorted(ranked, key=lambda r: r[:2], reverse=True):
        if len(chosen) < COUNT and document_id not in chosen and not terms & used:
            chosen[document_id] = lower if set(analyser.query_terms(lower)) == terms else query
            used |= terms
    return list(chosen.values())


def _opening(text: str) -> str:
    """Without the word that the cut may have split, where there are spaces to tell."""
    return text if len(text) <= _OPENING else text[:_OPENING].rsplit(" ", 1)[0]


def _phrases(text: str) -> Iterator[str]:
    """Words and pairs of neighbours. A very long word may be a sentence without spaces."""
    for phrase in _PHRASE.findall(text):
        words = phrase.split()
        for query in (*words, *map(" ".join, pairwise(words))):
            if len(query) <= _LONGEST:
                yield query
        for word in words:
            if len(word) > _LONGEST:
                yield _FEW_CHARACTERS.findall(word, 0, _LONGEST)[0]
