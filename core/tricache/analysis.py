"""Turns text into terms.

The native splitter cuts text into words at ASCII punctuation and spaces. All else is done here,
a word at a time, so that the indexer can do it once for each distinct word.
"""

import unicodedata
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import regex
import Stemmer

from tricache import _native
from tricache.errors import unknown

# The short list that most engines default to, so that rankings can be compared with theirs.
_ENGLISH = (
    "a an and are as at be but by for if in into is it no not of on or such that the their then"
    " there these they this to was will with"
)
STOPWORDS = {"english": frozenset(_ENGLISH.split())}

# Soft hyphens, joiners and the like. The zero-width space stays: it parts words.
_INVISIBLE = regex.compile(r"[\p{Default_Ignorable_Code_Point}--\u200b]", regex.V1)
# NFKC spells these in letters, which would join the name that they follow.
_TRADE_MARKS = str.maketrans({"™": " tm ", "℠": " sm "})
_LATIN_ACCENTS = regex.compile(r"(?<=\p{Latin})\p{M}+")
_STROKED = str.maketrans("øłđħŧı", "oldhti")  # these have no decomposition
_UNSPACED = (
    r"[[\p{L}\p{N}]&&[\p{Han}\p{Hiragana}\p{Katakana}\p{Hangul}ー〆"
    r"\p{Thai}\p{Lao}\p{Khmer}\p{Myanmar}]]"
)
_SPACED = rf"[[\p{{L}}\p{{N}}]--{_UNSPACED}]"
# No token starts with a mark: NFKC turns ´, often typed for an apostrophe, into a space and one.
_TOKEN = regex.compile(rf"((?:{_UNSPACED}\p{{M}}*)+)|({_SPACED}[{_SPACED}\p{{M}}]*)", regex.V1)
_CHARACTER = regex.compile(r"\P{M}\p{M}*")


@dataclass(frozen=True)
class Analyser:
    """NFKC, case folding and removal of Latin accents; then optional stop words and stemming.

    A token is a run of letters, digits and marks. In scripts written without spaces, a document is
    indexed by its characters and their adjacent pairs. A query there uses the pairs, or its one
    character, so that any word is found without a dictionary.
    """

    stopwords: str | None = None
    stemmer: str | None = None

    def __post_init__(self) -> None:
        if self.stopwords is not None and self.stopwords not in STOPWORDS:
            raise unknown("stop word list", self.stopwords, STOPWORDS)
        if self.stemmer is not None and self.stemmer not in Stemmer.algorithms():
            raise unknown("stemmer", self.stemmer, Stemmer.algorithms())

    @cached_property
    def keeps_ascii(self) -> bool:
        """Whether every ASCII word is a term as it stands."""
        return self.stopwords is None and self.stemmer is None

    def document_terms(self, text: str) -> list[str]:
        """Every term of a document, repeats included. Their number is its length."""
        return self._terms(text, indexing=True)

    def query_terms(self, text: str) -> list[str]:
        """The distinct terms of a query, in the order in which their scores are summed."""
        return sorted(set(self._terms(text, indexing=False)))

    def analyse_words(self, words: list[str]) -> list[str]:
        """For the native inverter: each word's terms, joined by spaces."""
        return [" ".join(self._word_terms(word, indexing=True)) for word in words]

    def _terms(self, text: str, *, indexing: bool) -> list[str]:
        if not text.isascii():
            text = text.encode(errors="replace").decode()  # lone surrogates become separators
        elif self.keeps_ascii:
            return _native.split_words(text)
        words = _native.split_words(text)
        return [term for word in words for term in self._word_terms(word, indexing=indexing)]

    def _word_terms(self, word: str, *, indexing: bool) -> list[str]:
        if word.isascii():
            return self._filter(word)
        terms: list[str] = []
        for unspaced, token in _TOKEN.findall(_normalise(word)):
            if token:
                terms += self._filter(token)
                continue
            characters = _CHARACTER.findall(unspaced)
            if indexing or len(characters) == 1:
                terms += characters
            terms += map("".join, pairwise(characters))
        return terms

    def _filter(self, token: str) -> list[str]:
        if self.stopwords and token in STOPWORDS[self.stopwords]:
            return []
        return [self._stem(token) or token] if self.stemmer else [token]

    @cached_property
    def _stem(self) -> Callable[[str], str]:
        stem: Callable[[str], str] = Stemmer.Stemmer(self.stemmer, maxCacheSize=0).stemWord
        return stem


def _normalise(word: str) -> str:
    visible = _INVISIBLE.sub("", word).translate(_TRADE_MARKS)
    folded = unicodedata.normalize("NFKC", visible).casefold()
    bare = _LATIN_ACCENTS.sub("", unicodedata.normalize("NFKD", folded))
    return unicodedata.normalize("NFC", bare.translate(_STROKED))
