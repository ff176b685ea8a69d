"""Reads the quotes and operators that people type. No text is an error."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

from tricache.analysis import Analyser
from tricache.query import (
    EXCLUDED,
    OPTIONAL,
    REQUIRED,
    Alternative,
    Clause,
    Match,
    each_of,
    to_key,
)

NO_POSITIONS = (
    "The index has no positions, so a phrase was searched as its terms."
    " Build it with --positions to search for phrases."
)
ONLY_EXCLUDES = "The query only excludes, so nothing matches. Add a word to find."

_QUOTES = '"“”„‟«»＂'
_OPERATORS = ("AND", "OR", "NOT")
_HAS_SYNTAX = re.compile(rf"[{_QUOTES}]|(?<!\S)[-+]|AND|OR|NOT")
# A quote straight after a letter or digit, as in 12" vinyl, opens no phrase. Scripts from Thai on
# are spared that rule, since most have no spaces.
_ITEM = re.compile(
    r"(?P<sign>(?<!\S)[-+](?![-+]))?"
    rf"(?:(?<![^\W\u0e00-\uffff])[{_QUOTES}](?P<phrase>[^{_QUOTES}]*)[{_QUOTES}]"
    rf"|(?P<word>[^\s{_QUOTES}]+))"
)


class Parsed(NamedTuple):
    key: str
    notes: tuple[str, ...] = ()
    """Where the query could not be taken as it was meant."""


@dataclass
class _Group:
    """Operands joined by OR."""

    sign: str
    alternatives: list[Alternative] = field(default_factory=list)


@dataclass(frozen=True)
class QueryParser:
    analyser: Analyser = field(default_factory=Analyser)
    positions: bool = False
    """Whether the index has them."""

    def parse(self, text: str, match: Match = "all") -> Parsed:
        if match == "all" and not _HAS_SYNTAX.search(text):
            return Parsed(" ".join(self.analyser.query_terms(text)))
        groups, notes = self._groups(text), []
        if not self.positions and any(one.offsets for g in groups for one in g.alternatives):
            notes.append(NO_POSITIONS)
            for group in groups:
                group.alternatives = [Alternative(one.terms) for one in group.alternatives]
        if groups and all(group.sign == EXCLUDED for group in groups):
            notes.append(ONLY_EXCLUDES)
        return Parsed(to_key(_clauses(groups, match)), tuple(notes))

    def _groups(self, text: str) -> list[_Group]:
        items, groups, operators = list(_ITEM.finditer(text)), list[_Group](), set[str]()
        # In a text of capitals, such as an old TREC topic, AND and NOT are likelier to be prose.
        capitals = "".join(item[0] for item in items if item[0] not in _OPERATORS).isupper()
        for item in items:
            inside = item is not items[0] and item is not items[-1]
            if inside and item[0] in _OPERATORS and not (capitals and item[0] == "NOT"):
                operators.add(item[0])
                continue
            sign = EXCLUDED if "NOT" in operators else item["sign"] or ""
            if "AND" in operators and not capitals:
                groups[-1].sign, sign = groups[-1].sign or REQUIRED, sign or REQUIRED
            if "OR" in operators and EXCLUDED not in (sign, groups[-1].sign):
                groups[-1].sign = groups[-1].sign or sign
            else:
                groups.append(_Group(sign))
            groups[-1].alternatives += self._operand(item)
            operators.clear()
        return [group for group in groups if group.alternatives]

    def _operand(self, item: re.Match[str]) -> Iterator[Alternative]:
        """None if it has no terms, as a stop word has none."""
        positions = self.analyser.positions(item["word"] or item["phrase"], indexing=False)
        if placed := [(term, at) for at, terms in enumerate(positions) for term in terms]:
            terms, offsets = zip(*placed, strict=True)
            phrase = item["phrase"] and len(terms) > 1
            yield Alternative(terms, tuple(at - offsets[0] for at in offsets) if phrase else ())


def _clauses(groups: list[_Group], match: Match) -> Iterator[Clause]:
    loose: list[Alternative] = []
    for group in groups:
        if group.sign or match == "all":
            yield Clause(group.sign or REQUIRED, tuple(group.alternatives))
        else:
            for one in group.alternatives:
                loose += [one] if one.offsets else each_of(one.terms)
    if loose:
        anchored = any(group.sign == REQUIRED for group in groups)
        yield Clause(OPTIONAL if anchored else REQUIRED, tuple(loose))
