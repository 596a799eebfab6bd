"""The kinds of table, and which header names which of their fields."""

import difflib
import functools
import re
import unicodedata
from collections.abc import Collection, Iterable, Mapping, Sequence
from typing import NamedTuple

from hocfast.errors import InputError
from hocfast.models import Bates
from hocfast.tables.layouts import exports
from hocfast.tables.layouts.spellings import (
    CONTRACT_FIELDS,
    MARKET_FIELDS,
    MODEL_FIELDS,
    NOTE_FIELDS,
    QUOTE_FIELDS,
    SERIES_FIELDS,
    SIZE_FIELDS,
    SYMBOL_FIELDS,
    SYNONYMS,
    plain,
)
from hocfast.tables.parsing.parameters import OF_LEVERED

OTHER = "?"

_NUMERIC = "0123456789-"
_NAMES_NOTED = 30
_LAST_RANK = 1000
_REMARK = re.compile(
    r"(.+?)\s*[(\[]([^()\[\]]+)[)\]]\s*|(.+?)[\s_]+(?:in[\s_]+)?([A-Za-z]+s|bp|pct|percent)\s*"
)
# What a header may say of its unit, and the sign that this puts after each number below it.
_UNIT_SIGNS = {
    plain(word): sign
    for sign, words in {
        "%": "pct percent",
        "bp": "bp bps",
        "d": "d day days calendar_days",
        "w": "week weeks",
        "m": "month months",
        "y": "y yr yrs year years",
    }.items()
    for word in words.split()
}
_IN_PERCENT = ("rate", "dividend_yield", "v0", *Bates.parameters, "implied_vol")
_SAME_COUNT = ("contracts", "lots", "shares", "units", "signed")


class Layout(NamedTuple):
    """A kind of table: for each spelling of a header, its field and its rank (0 is exact)."""

    name: str
    spellings: Mapping[str, tuple[str, int]]
    keeps_others: bool = False  # as fields named OTHER and their header

    @property
    def fields(self) -> list[str]:
        return list(dict(self.spellings.values()))

    @property
    def lists_contracts(self) -> bool:
        return "strike" in self.spellings

    def field_of(self, header: object) -> str | None:
        return self.ranked(str(header))[0] or None

    def ranked(self, header: str) -> tuple[str, int]:
        """Also for a header with a remark, such as `Qty (Quantity)` or `Maturity (days)`."""
        if exact := self.spellings.get(plain(header)):
            return exact
        stem, remark = _split(header)
        field, rank = self.spellings.get(stem, ("", 0))
        sign = _UNIT_SIGNS.get(remark)
        if field in ("maturity", "expiry") and sign in ("d", "w", "m", "y") and "days" in self.spellings:
            return ("days" if sign == "d" else "maturity"), _LAST_RANK
        if sign in ("%", "bp") and (field in _IN_PERCENT or self.keeps_others):
            return field, _LAST_RANK
        if field and field == self.spellings.get(remark, ("",))[0]:
            return field, rank + 1
        return (field, rank + 1) if field == "quantity" and remark in _SAME_COUNT else ("", 0)


def _split(header: str) -> tuple[str, str]:
    parts = _REMARK.fullmatch(unicodedata.normalize("NFKC", header)) if len(header) < 100 else None
    if parts is None:
        return "", ""
    return plain(parts[1] or parts[3]), plain((parts[2] or parts[4]).removeprefix("in "))


def unit_sign(header: str) -> str | None:
    """The unit that a header gives the numbers below it: %, bp, or the letter of a tenor."""
    return "%" if "%" in header else _UNIT_SIGNS.get(_split(header)[1])


def layout(name: str, fields: Collection[str], synonyms: Mapping[str, str] = SYNONYMS) -> Layout:
    spellings: dict[str, tuple[str, int]] = {}
    for field in fields:
        exact, _, vague = synonyms.get(field, "").partition("/")
        spellings |= {plain(word): (field, 0) for word in (field, *exact.split())}
        spellings |= {plain(word): (field, rank) for rank, word in enumerate(vague.split(), 1)}
    return Layout(name, spellings)


_SERIES = (*SERIES_FIELDS, *SYMBOL_FIELDS, *CONTRACT_FIELDS, *MARKET_FIELDS)
BOOK = layout("book", (*_SERIES, *NOTE_FIELDS, *SIZE_FIELDS, *MODEL_FIELDS))
BOOK_WITHOUT_MODEL = layout("book", (*_SERIES, *NOTE_FIELDS, *SIZE_FIELDS))
QUOTES = layout("quotes", (*_SERIES, "knock_in_level", *QUOTE_FIELDS))
MARKET = layout(
    "market",
    ("underlying", *MARKET_FIELDS, *MODEL_FIELDS, *OF_LEVERED, "multiplier", "currency"),
    SYNONYMS
    | {
        "underlying": "underlying_symbol underlying_ticker underlier / root root_symbol symbol ticker name id"
    },
)


def narrowed(kind: Layout, header: Sequence[str], chosen: Mapping[str, str]) -> Layout:
    """In a table without autocallables, their headers mean other things, and a knock-in level is the barrier."""
    named = {kind.field_of(name) for name in (*header, *chosen)}
    if "autocall_level" in named or {"observation_times", "initial_level"} <= named:
        return kind
    spellings = {word: ranked for word, ranked in kind.spellings.items() if ranked[0] not in NOTE_FIELDS}
    barriers = {
        word: ("barrier", 0) for word, ranked in kind.spellings.items() if ranked == ("knock_in_level", 0)
    }
    return kind._replace(spellings=spellings | barriers)


def near_miss(header: str, kind: Layout) -> str | None:
    """The field that an unknown header looks like a misspelling of."""
    return None if plain(header) in kind.spellings else _closest(plain(header), tuple(kind.fields))


@functools.lru_cache(maxsize=256)
def _closest(word: str, fields: tuple[str, ...]) -> str | None:
    names = {plain(field): field for field in fields if len(field) > 3}
    close = difflib.get_close_matches(word[:100], names, n=1, cutoff=0.8)
    return names[close[0]] if close else None


def ignored(names: Iterable[str]) -> list[str]:
    """A note of the headers that were not read, since a column taken for absent gives no error."""
    listed = list(dict.fromkeys(repr(name.strip()) for name in names if name.strip()))
    more = f" and {len(listed) - _NAMES_NOTED} more" if len(listed) > _NAMES_NOTED else ""
    return [f"not read: {', '.join(listed[:_NAMES_NOTED])}{more}"] if listed else []


class Header(NamedTuple):
    row: int
    recognised: int


def fields_named(row: Sequence[str], kind: Layout, chosen: Mapping[str, str]) -> set[str]:
    named = {plain(str(header)): field for field, header in chosen.items() if header}
    cells = [cell for cell in row if cell[:1] not in _NUMERIC]
    fields = {field for cell in cells if (field := named.get(plain(cell)) or kind.field_of(cell))}
    return fields | set(exports.columns_of(row) if cells and kind.lists_contracts else ())


def find(rows: Sequence[Sequence[str]], kind: Layout, chosen: Mapping[str, str]) -> Header:
    """The row that names the most columns. The rows above it are titles."""
    best = Header(0, 0)
    for number, row in enumerate(rows):
        recognised = len(fields_named(row, kind, chosen))
        if recognised > best.recognised:
            best = Header(number, recognised)
    return best


def missing(kind: Layout) -> InputError:
    return InputError(
        f"no header was found; expected a row that names columns such as {', '.join(kind.fields[:4])}"
    )
