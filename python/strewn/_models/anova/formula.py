"""Reads a formula. It is only ever parsed: no part of it is evaluated.

sum      product + product + ...
product  interaction * interaction * ...     a * b is a + b + a:b
interaction  atom : atom : ...
atom     name, `any name`, kind(name, ...) or (sum)
"""

import re
from collections.abc import Iterable
from typing import NamedTuple, NoReturn

from strewn._base.errors import InputError

LONGEST = 4000  # characters
MOST_TERMS = 64
HIGHEST_INTERACTION = 4
DEEPEST = 16  # parentheses

COLUMNS_OF = {"cubic": 1, "linear": 1, "factor": 1, "ordinal": 1, "plane": 2, "sphere": 2}
LEVELLED = ("factor", "ordinal")

_PLAIN_NAME = r"[^\W\d][\w.]*"
_TOKEN = re.compile(rf"{_PLAIN_NAME}|`[^`]+`|\S")
_HINTS = {
    "~": "give only the right-hand side, and pass the response to fit as y",
    "-": "terms cannot be taken away, so list those that you want; a name with a hyphen goes in `backquotes`",
    "`": "a quoted name needs some text and a closing backquote",
}


class Symbol(NamedTuple):
    """A variable as the formula names it."""

    kind: str
    columns: tuple[str, ...]

    def __str__(self) -> str:
        names = ", ".join(name if re.fullmatch(_PLAIN_NAME, name) else f"`{name}`" for name in self.columns)
        return names if self.kind == "cubic" else f"{self.kind}({names})"


class Formula(NamedTuple):
    symbols: tuple[Symbol, ...]  # by first mention
    terms: tuple[tuple[int, ...], ...]  # main effects first; each lists its symbols in order

    @property
    def columns(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(name for symbol in self.symbols for name in symbol.columns))

    def label(self, term: tuple[int, ...]) -> str:
        return ":".join(str(self.symbols[index]) for index in term)


Terms = list[frozenset[int]]


class _Parser:
    def __init__(self, text: str) -> None:
        self._tokens = [(found[0], found.start()) for found in _TOKEN.finditer(text)] + [("", len(text))]
        self._place = 0
        self.symbols: dict[Symbol, int] = {}

    @property
    def _next(self) -> str:
        return self._tokens[self._place][0]

    def _take(self, token: str) -> bool:
        found = self._next == token
        self._place += found
        return found

    def _refuse(self, expected: str) -> NoReturn:
        token, position = self._tokens[self._place]
        where = f"has {token[:40]!r} at character {position + 1}" if token else "ends"
        hint = _HINTS.get(token, "a name that starts with a digit goes in `backquotes`" if token.isdigit() else "")
        raise InputError(f"the formula {where} where it needs {expected}" + f"; {hint}" * bool(hint))

    def whole(self) -> Terms:
        terms = self._sum(0)
        if self._next:
            self._refuse("+, * or :")
        return terms

    def _sum(self, depth: int) -> Terms:
        terms = self._product(depth)
        while self._take("+"):
            terms = _distinct(terms + self._product(depth))
        return terms

    def _product(self, depth: int) -> Terms:
        terms = self._interaction(depth)
        while self._take("*"):
            others = self._interaction(depth)
            terms = _distinct(terms + others + _crossed(terms, others))
        return terms

    def _interaction(self, depth: int) -> Terms:
        terms = self._atom(depth)
        while self._take(":"):
            terms = _crossed(terms, self._atom(depth))
        return terms

    def _atom(self, depth: int) -> Terms:
        if self._take("("):
            if depth == DEEPEST:
                raise InputError(f"the formula's parentheses are nested beyond the limit of {DEEPEST}")
            terms = self._sum(depth + 1)
            if not self._take(")"):
                self._refuse("a closing parenthesis")
            return terms
        name = self._name()
        symbol = self._call(name) if self._take("(") else Symbol("cubic", (name,))
        return [frozenset([self.symbols.setdefault(symbol, len(self.symbols))])]

    def _name(self) -> str:
        token = self._next
        quoted = len(token) > 2 and token[0] == "`"
        if not (quoted or re.fullmatch(_PLAIN_NAME, token)):
            self._refuse("a column's name")
        self._place += 1
        return token[1:-1] if quoted else token

    def _call(self, kind: str) -> Symbol:
        if kind not in COLUMNS_OF:
            raise InputError(
                f"the formula has no function {kind[:40]!r}, only {', '.join(COLUMNS_OF)}. Nothing in it is "
                "evaluated: put a transformed variable in a column of its own"
            )
        names = [self._name()]
        while self._take(","):
            names.append(self._name())
        if not self._take(")"):
            self._refuse("a comma or a closing parenthesis")
        if not len(names) == len(set(names)) == COLUMNS_OF[kind]:
            raise InputError(f"{kind}() takes {'one column' if COLUMNS_OF[kind] == 1 else 'two different columns'}")
        return Symbol(kind, tuple(names))


def _distinct(terms: Iterable[frozenset[int]]) -> Terms:
    kept = list(dict.fromkeys(terms))
    if max(map(len, kept)) > HIGHEST_INTERACTION:
        raise InputError(f"the formula has an interaction of more variables than the limit of {HIGHEST_INTERACTION}")
    if len(kept) > MOST_TERMS:
        raise InputError(f"the formula has more terms than the limit of {MOST_TERMS}")
    return kept


def _crossed(first: Terms, second: Terms) -> Terms:
    return _distinct(one | other for one in first for other in second)


def parse(text: object) -> Formula:
    if not isinstance(text, str):
        raise InputError(f'formula must be text, such as "x * t + factor(g)", not {type(text).__name__}')
    if len(text) > LONGEST:
        raise InputError(f"the formula has {len(text):,} characters and the limit is {LONGEST:,}")
    parser = _Parser(text)
    terms = sorted(parser.whole(), key=len)
    users: dict[str, Symbol] = {}
    for symbol in parser.symbols:
        for name in symbol.columns:
            first = users.setdefault(name, symbol)
            if first != symbol and (first.kind in LEVELLED or symbol.kind in LEVELLED):
                raise InputError(f"the formula has both {first} and {symbol}; copy the column under another name")
    return Formula(tuple(parser.symbols), tuple(tuple(sorted(term)) for term in terms))
