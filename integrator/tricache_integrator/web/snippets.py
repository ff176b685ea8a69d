"""Cuts the part of a text that best shows why it matched, and marks the query's terms in it.

The analyser gives terms but not their places. So it is asked about one word at a time, and no rule
of analysis is repeated here.
"""

from collections import Counter, deque
from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import cache
from itertools import groupby, islice
from typing import NamedTuple, TypedDict

import regex

from tricache.analysis import Analyser

LENGTH = 240
"""About the most characters in a snippet."""
REACH = 100_000
"""How far into a text matches are looked for, unless told otherwise."""

_LEAD = 40  # characters before the first match, at the least
_SLACK = 20  # how far a cut moves to avoid splitting a word
# Bounded, since normalising a run of combining marks takes quadratic time.
_WORD = regex.compile(r"[^\p{P}\p{Z}\p{Cc}$+<=>^`|~]{1,1000}")
_GRAPHEME = regex.compile(r"\X")
_SPACE = regex.compile(r"[\s\p{Cc}]+")
_SENTENCE_END = regex.compile(r"[.!?]\s+|[。！？\n]\s*")
_PLAIN = Analyser()


class Piece(TypedDict):
    text: str
    match: bool


class _Match(NamedTuple):
    start: int
    end: int
    terms: frozenset[str]


class Highlighter:
    """For one query, on one thread."""

    def __init__(self, analyser: Analyser, terms: Iterable[str]) -> None:
        own = replace(analyser)  # a stemmer cannot be shared between threads
        wanted = frozenset(terms)
        self._wanted = len(wanted)
        self._terms_in = cache(lambda text: wanted.intersection(own.document_terms(text)))
        self._role = cache(_role)

    def snippet(self, text: str, reach: int = REACH) -> list[Piece]:
        """The first passage with the most distinct terms, or else the text's beginning."""
        matches, best = self._best_passage(text, reach)
        start, end = _cut(text, best)
        pieces: list[Piece] = []

        def add(part: str, *, match: bool) -> None:
            if pieces and pieces[-1]["match"] == match:
                pieces[-1]["text"] += part
            elif part:
                pieces.append({"text": part, "match": match})

        add("…" if start else "", match=False)
        for found in matches:
            if found.end > start and found.start < end:
                if found.start > start:
                    add(text[start : found.start], match=False)
                add(text[max(found.start, start) : min(found.end, end)], match=True)
                start = min(found.end, end)
        if rest := text[start:end] + ("…" if end < len(text) else ""):
            add(rest, match=False)
        return [{"text": _SPACE.sub(" ", p["text"]), "match": p["match"]} for p in pieces]

    def _best_passage(self, text: str, reach: int) -> tuple[list[_Match], tuple[int, int]]:
        """The matches as far as they were needed, and where the best run of them lies."""
        matches: list[_Match] = []
        window: deque[_Match] = deque()
        held: Counter[str] = Counter()
        best, most = (0, 0), 0
        # A match costs far more than other text, so their number is bounded too.
        for match in islice(self._matches(text, reach), LENGTH + reach // 20):
            if most == self._wanted and match.start > best[0] + LENGTH + _SLACK:
                break
            matches.append(match)
            window.append(match)
            held.update(match.terms)
            while len(window) > 1 and (
                match.end - window[0].start > LENGTH - _LEAD
                or all(held[term] > 1 for term in window[0].terms)
            ):
                held -= Counter(window.popleft().terms)
            if len(held) > most:
                best, most = (window[0].start, match.end), len(held)
        return matches, best

    def _matches(self, text: str, reach: int) -> Iterator[_Match]:
        for word in _WORD.finditer(text, 0, reach):
            if not (terms := self._terms_in(word[0])):
                continue
            if not word[0].isascii():
                yield from self._matches_within(word[0], word.start())
            elif word.end() < reach or not _WORD.match(text, reach, reach + 1):  # not cut short
                yield _Match(*word.span(), terms)

    def _matches_within(self, word: str, offset: int) -> Iterator[_Match]:
        """A term may be one unit of the word or, in a script without spaces, two in a row."""
        previous = ""
        for unit in self._units(word):
            terms = self._terms_in(unit)
            alone = self._role(unit[0]) == "alone"
            if alone and previous:
                pair = self._terms_in(previous + unit) - terms - self._terms_in(previous)
                if pair:
                    yield _Match(offset - len(previous), offset + len(unit), pair)
            if terms:
                yield _Match(offset, offset + len(unit), terms)
            previous = unit if alone else ""
            offset += len(unit)

    def _units(self, word: str) -> Iterator[str]:
        graphemes = (found[0] for found in _GRAPHEME.finditer(word))
        for role, run in groupby(graphemes, lambda grapheme: self._role(grapheme[0])):
            if role == "alone":
                yield from run
            else:
                yield "".join(run)


def _role(character: str) -> str:
    """Whether it joins the letters around it, parts them, or is a term by itself."""
    terms = _PLAIN.document_terms(f"a{character}a")
    return "joins" if len(terms) == 1 else "parts" if terms == ["a", "a"] else "alone"


def _cut(text: str, passage: tuple[int, int]) -> tuple[int, int]:
    """About `LENGTH` characters around the passage, from a sentence's start if one is near."""
    first, last = passage
    start = max(0, min(first, last - LENGTH + _SLACK))
    if start and len(text) > LENGTH:
        if sentence := _SENTENCE_END.search(text, start, first):
            start = sentence.end()
        else:
            start = max(start, min(first - _LEAD, len(text) - LENGTH))
            if space := _SPACE.search(text, start, min(start + _SLACK, first)):
                start = space.end()
    else:
        start = 0
    end = start + LENGTH
    if end >= len(text):
        return start, len(text)
    space = _SPACE.search(text, end, end + _SLACK)
    return start, space.start() if space else end
