"""Doubts about columns that were not read, but would change a value if they were."""

import re
from collections.abc import Collection, Sequence
from typing import Any

from hocfast.tables.doubts import Doubt
from hocfast.tables.layouts import contents, headers
from hocfast.tables.layouts.headers import Layout
from hocfast.tables.layouts.spellings import plain
from hocfast.tables.parsing import dates, fields, numerals

# For each field that has a default, what a header that means it tends to contain.
_HINTS = {
    "quantity": r"qty|quantit|^q$|^amount$|notional|nominal|^(num|no|nr|number)(of)?(options|contracts|units|shares)"
    r"|contracts|^lots|lots$|held|holding$|^balance$|anzahl|stück|menge|cantidad"
    r"|aantal|kontrakte|^qté$|contrats|contratos|contratti|^(bought|sold)$",
    "multiplier": r"multipl|mult$|lotsize|contractsize|pointvalue|(per|shares)contract|bezugsverh"
    r"|deliverable|^(conversion)?ratio$|^size$|(cont|trading)(size|unit)|kontraktgr|multipli|quotit",
    "side": r"side$|buysell|longshort|direction|^action$|is(long|short|buy|sell)$|^sign$"
    r"|^(sens|richtung)$|verkauf|vente$",
    "exercise": r"exercise(style|type)|american|european|earlyexer|ausübung(sart|sstil)?$",
    "barrier": r"barrier|knock|^k[oi](level|price)?$",
    "rebate": r"rebate",
    "missed_coupons": r"missed|unpaid",
    "cash": r"payout",
    "dividend_yield": r"div.*(yield|yld|rate)|^(yield|div|q)$|foreignrate",
    "dividends": r"^(cash)?div(idend)?s?(amounts?)?$",
}
# What changes a price, but has no column.
_CARRY = re.compile(r"borrow|repo(?!rt)")
_UNSUPPORTED = re.compile(r"averaging|quanto|jump")
_DATED = re.compile(r"monitor|observation|fixing(dates|times)")
_OF_THE_MARKET = re.compile(
    r"bid|ask|offer|volume|vlm|traded|openint|last|prior|prev|change|chg|lot(qty|quantity)"
)
_MONEY = re.compile(r"value|pn?l|profit|gain|cost|price|premium|delta|gamma|vega|theta|rho|ref|expected")
_NOT_HELD = re.compile(r"(?i)\s*(cancell?ed|rejected|closed|void(ed)?|terminated)\s*")
_ENDED_ON = re.compile(r"(close[d]?|closing|exit|unwind)(date|on)$|date(closed|sold)$")
_HELD_ON = re.compile(r"(report|position|business|snapshot|statement|holdings?|cob|asof)date$|asof$")
_SIDE_FLAG = re.compile(r"(long|short|buy|sell|bought|sold|written)(flag|ind|indicator)?$|(trade|trans)type$")
_FLAG_CELL = re.compile(r"(?i)\s*(y|yes|n|no|true|false|x|s|[01](\.0)?)\s*")
_FILLED = re.compile(r"(trade|deal)?volume$|filled$")
_STAND_INS = {"quantity": {"long_quantity", "short_quantity"}, "dividend_yield": {"dividends"}}
_IN_OTHER_WORDS = ("side", "exercise")


def doubts(unread: Sequence[tuple[str, Sequence[Any]]], kind: Layout, known: Collection[str]) -> list[Doubt]:
    """`unread` has each column's header and some of its cells. `known` fields are read, or settled by the user."""
    texts = (_doubt(name.strip(), sample, kind, known) for name, sample in unread)
    return [Doubt(text) for text in texts if text]


def of_instruments(name: str, sample: Sequence[Any], known: Collection[str]) -> list[Doubt]:
    """The column of instruments is read only to tell options from hedges."""
    cell = None if {"payoff", "barrier_type"} & set(known) else contents.exotic(name, sample)
    remedy = "give such terms their own columns, or say --column payoff="
    return (
        [Doubt(f"the column {name!r} says {cell!r}, which is priced as a plain option; {remedy}")]
        if cell
        else []
    )


def _doubt(name: str, sample: Sequence[Any], kind: Layout, known: Collection[str]) -> str | None:
    if all(map(fields.is_filler, sample)):
        return None
    unread = f"the {'column' if kind.lists_contracts else 'field'} {name!r} is not read"
    if _CARRY.match(plain(name)) and contents.holds_only("dividend_yield", sample):
        return f"{unread}, but would change the forward; add it to dividend_yield, and remove it"
    if _UNSUPPORTED.match(plain(name)):
        return f"{unread}, as hocfast has no such term; remove it to price without it"
    ended = (cell for cell in sample if isinstance(cell, str) and _NOT_HELD.fullmatch(cell))
    if "quantity" in kind.fields and re.search("status|state", plain(name)) and (cell := next(ended, None)):
        return f"{unread}, so rows that say {cell!r} count too; remove those rows, or the column"
    if "barrier" in known and "monitoring_times" not in known and _DATED.search(plain(name)):
        say = (
            f"if it is, say --column 'monitoring_times={name}', and if it is not, --column monitoring_times="
        )
        return f"{unread}, but may be the monitoring_times; {say}"
    if "quantity" in known and (text := _other_days(name, sample)):
        return f"{unread}, {text}"
    if (field := _meant(name, sample, kind, known)) is None:
        cell = contents.exotic(name, sample) if kind.lists_contracts else None
        if cell and not {"payoff", "barrier_type"} & set(known):
            return f"{unread}, but says {cell!r}; give such terms their own columns, or say --column payoff="
        return None
    if not kind.lists_contracts:
        return f"{unread}, but may be the {field}; rename it, or remove it"
    dismiss = f"if it is not, say --column {field}="
    if contents.holds_only(field, sample):
        return f"{unread}, but may be the {field}; if it is, say --column '{field}={name}', and {dismiss}"
    return f"{unread}, but may be the {field} in other words; if it is, respell its cells, and {dismiss}"


def _other_days(name: str, sample: Sequence[Any]) -> str | None:
    """Dates that show some rows to be no longer held, or to be the same holdings on another day."""
    if not (_ENDED_ON.match(plain(name)) or _HELD_ON.match(plain(name))):
        return None
    dated = [cell for cell in contents.stated(sample) if contents.is_date(cell)]
    if _ENDED_ON.match(plain(name)) and 0 < len(dated) < len(sample):
        return "so rows that have such a date count too; remove those rows, or the column"
    days = {min(dates.readings(str(cell)).values(), default=cell) for cell in dated}
    if _HELD_ON.match(plain(name)) and len(days) > 1:
        return "so the positions of several days are added up; keep one day's rows, or remove the column"
    return None


def _meant(name: str, sample: Sequence[Any], kind: Layout, known: Collection[str]) -> str | None:
    for field, hint in _HINTS.items():
        if field not in kind.fields or {field, *_STAND_INS.get(field, ())} & set(known):
            continue
        named = headers.near_miss(name, kind) == field or kind.field_of(name) == field
        named = named or bool(re.search(hint, plain(name)) and not _OF_THE_MARKET.search(plain(name)))
        if field == "side" and (contents.names_a_sale(name, sample) or _is_side_flag(name, sample)):
            return field
        named |= field == "quantity" and "side" in known and _FILLED.match(plain(name)) is not None
        if field in _IN_OTHER_WORDS:
            if named or contents.mostly(field, name, sample):
                return field
        elif named and any(contents.holds_only(field, [cell]) for cell in sample):
            return field
        if field == "quantity" and _is_signed_count(name, sample):
            return field
    missed = headers.near_miss(name, kind)
    terms: tuple[str, ...] = ("payoff", "power", "barrier_type", "barrier_upper", "exercise_times", "model")
    terms += ("memory", "knock_in_monitoring", "knocked_in", "missed_coupons")
    return missed if missed in terms and missed not in known else None


def _is_side_flag(name: str, sample: Sequence[Any]) -> bool:
    cells = (_FLAG_CELL.fullmatch(str(cell)) for cell in contents.stated(sample))
    return _SIDE_FLAG.match(plain(name)) is not None and all(cells)


def _is_signed_count(name: str, sample: Sequence[Any]) -> bool:
    """Whole numbers of which some are negative, other than a bare sign or an amount of money."""
    if _OF_THE_MARKET.search(plain(name)) or _MONEY.search(plain(name)):
        return False
    numbers = [max(numerals.readings(str(cell)).values(), default=0.5) for cell in contents.stated(sample)]
    return all(map(float.is_integer, numbers)) and min(numbers, default=0) < 0 and max(map(abs, numbers)) > 1
