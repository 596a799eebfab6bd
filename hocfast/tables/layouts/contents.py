"""What the cells of a column show it to be, whatever its header says."""

import datetime
import re
from collections.abc import Callable, Sequence
from numbers import Number
from typing import Any

from hocfast.tables.layouts.spellings import plain
from hocfast.tables.parsing import dates, fields, numerals, roots, symbols, words

# The words that tell a field alone. Letters may stand for anything, unless both of a pair are there.
_LETTER_PAIRS = {
    "type": ({"c", "p"}, {"ce", "pe"}),
    "side": ({"b", "s"}, {"l", "s"}, {"k", "v"}),
    "exercise": ({"a", "e"},),
}
_LETTER_HINTS = {
    "type": "type|call|put|right",
    "side": "side|buy|sell|dir|long|^(way|sens|richtung|bs)$",
    "exercise": "style|exer|ausüb|^(ea|ae|(opt|option|contract)?type)$",
}
_SHORTEST_WORD = {
    "type": 3,
    "side": 3,
    "exercise": 5,
    "payoff": 6,
    "barrier_type": 4,
    "instrument": 3,
    "level": 3,
}
# Rows are left out by these fields, and their other words, such as `cash` and `trade`, may mean anything.
_TELLING = {"instrument": ("option", "stock", "future"), "level": ("summary",)}
_OTHER_SUBJECTS = re.compile(
    "region|country|desk|book|portfolio|market|currency|ccy|sector|industry|name|note|comment|tag"
    "|rating|signal|recommend|opinion|analyst|sentiment|term|period|strategy|counterparty|client"
    "|account|settle|duration|horizon|delta|gamma|vega|bias|view|outlook|gain|tax"
)
_IN_A_PHRASE = {
    "exercise": re.compile("(american|bermudan)(call|put|option|style|vanilla)"),
    "side": re.compile("(long|short|buy|sell)(call|put)s?$|you(bought|sold)"),
}
# No header makes these mean anything else.
_A_SALE = re.compile(
    r"(short|sell|sold|written|covered|naked|cashsecured)(call|put)s?$|\d+(short|sold)$"
    r"|(sell|sold)(\d|toopen)"
)
_NUMBERED_ROOT = re.compile(r"\W*[A-Z]{1,5}[1-9](\D|\d{6}[CP])")  # spares most cells a parse
_EXOTIC = re.compile(
    "(asian|average(price|rate|strike)|lookback|barrier|knock(in|out)|digital|binary|(one|no|doubleno)touch"
    "|quanto|cliquet|forwardstart|basket|autocall(able)?|straddle)(option|call|put)?s?"
)


def stated(sample: Sequence[Any]) -> list[Any]:
    return [cell for cell in sample if cell == cell and not fields.is_unstated(cell)]


def is_number(cell: Any) -> bool:
    if isinstance(cell, str):
        return bool(numerals.readings(cell))
    return isinstance(cell, Number) and not isinstance(cell, bool)


def is_date(cell: Any) -> bool:
    if isinstance(cell, str) and dates.readings(cell):
        return True
    readings = numerals.readings(cell).values() if isinstance(cell, str) else [cell]
    return isinstance(cell, datetime.date) or any(
        isinstance(number, float | int) and dates.from_number(number) for number in readings
    )


def _is_span(cell: Any) -> bool:
    return is_number(cell) or (isinstance(cell, str) and dates.tenor_years(cell) is not None)


def _is_name(cell: Any) -> bool:
    """A ticker may be all digits, but has no decimals."""
    return re.fullmatch(r"\d+\.\d+", str(cell).strip().removesuffix(".0")) is None


def _word_of(field: str) -> Callable[[Any], object]:
    return lambda cell: words.meaning(field, cell)


_TESTS: dict[str, Callable[[Any], object]] = {
    **{field: _word_of(field) for field in _SHORTEST_WORD},
    **dict.fromkeys(("quantity", "long_quantity", "short_quantity", "strike", "spot"), is_number),
    "multiplier": lambda cell: is_number(cell) or words.contract_size(cell),
    "days": _is_span,
    "maturity": lambda cell: _is_span(cell) or is_date(cell),
    "expiry": lambda cell: _is_span(cell) or is_date(cell),
    "quote_date": is_date,
    "underlying": _is_name,
    "currency": lambda cell: isinstance(cell, str) and not is_number(cell),
    "description": symbols.parse,
}


def can_tell(field: str) -> bool:
    return field in _TESTS


def may_hold(field: str, sample: Sequence[Any]) -> bool:
    """False if the column has cells, and none of them could be this field's."""
    cells = stated(sample)
    return field not in _TESTS or not cells or any(map(_TESTS[field], cells))


def holds_only(field: str, sample: Sequence[Any]) -> bool:
    """Whether the column has cells, and all could be this field's."""
    cells = [cell for cell in stated(sample) if not words.is_no_type(cell)]
    return bool(cells) and all(map(_TESTS.get(field, _is_amount), cells))


def _is_amount(cell: Any) -> bool:
    return is_number(cell) or isinstance(cell, tuple) or ":" in str(cell) or "|" in str(cell)


def shown(header: str, sample: Sequence[Any]) -> str | None:
    """The field whose words fill the column."""
    texts = {plain(cell) for cell in stated(sample) if isinstance(cell, str)}
    if not texts or _OTHER_SUBJECTS.search(plain(header)):
        return None
    for field, shortest in _SHORTEST_WORD.items():
        hinted = field in _LETTER_HINTS and re.search(_LETTER_HINTS[field], plain(header))
        paired = any(pair <= texts for pair in _LETTER_PAIRS.get(field, ()))
        worded = any(len(text) >= shortest and text.isalpha() for text in texts)
        if field in _TELLING and not any(words.meaning(field, text) in _TELLING[field] for text in texts):
            continue
        if (worded or paired or (hinted and all(map(str.isalpha, texts)))) and holds_only(field, sample):
            return field
    return None


def mostly(field: str, header: str, sample: Sequence[Any]) -> bool:
    """Whether the column has this field's words, though among others."""
    worded = (cell for cell in sample if isinstance(cell, str) and len(cell) >= _SHORTEST_WORD[field])
    worded = (cell for cell in worded if plain(cell).isalpha())
    matches = (_TESTS[field](cell) or _IN_A_PHRASE[field].match(plain(cell)) for cell in worded)
    return not _OTHER_SUBJECTS.search(plain(header)) and any(matches)


def names_a_sale(header: str, sample: Sequence[Any]) -> bool:
    texts = [plain(cell) for cell in sample if isinstance(cell, str)]
    is_remark = re.search("note|comment|remark", plain(header)) is not None
    return any(_A_SALE.match(text) or (is_remark and text in ("short", "sold", "written")) for text in texts)


def has_symbols(sample: Sequence[Any]) -> bool:
    return any(symbols.parse(cell) for cell in sample if isinstance(cell, str))


def has_adjusted_symbols(sample: Sequence[Any]) -> bool:
    parsed = (symbols.parse(cell) for cell in sample if isinstance(cell, str) and _NUMBERED_ROOT.match(cell))
    return any(symbol and roots.is_adjusted(roots.Root(symbol.root)) for symbol in parsed)


def exotic(header: str, sample: Sequence[Any]) -> str | None:
    """A cell that names a contract other than a plain call or put."""
    named = (cell for cell in sample if isinstance(cell, str) and _EXOTIC.fullmatch(plain(cell)))
    return None if _OTHER_SUBJECTS.search(plain(header)) else next(named, None)
