"""The symbols by which exchanges, brokers and vendors name a listed option."""

import datetime
import functools
import re
from typing import Any, NamedTuple

from hocfast.tables.columns import as_text
from hocfast.tables.parsing import dates

_LONGEST = 80
_PIECES = {
    "ROOT": r"(?P<root>[A-Z0-9][A-Z0-9./&-]{0,11}?)",
    "YY": r"(?P<year>\d\d)",
    "YEAR": r"(?P<year>20\d\d|\d\d)",
    "MM": r"(?P<month>\d\d)",
    "M": r"(?P<month>\d\d?)",
    "MON": r"(?P<month>[A-Z]{3})",
    "DD": r"(?P<day>\d\d)",
    "D": r"(?P<day>\d\d?)",
    "SIDE": r"(?P<side>C|P|CE|PE|CALL|PUT)",
    "STRIKE": r"\$?(?P<strike>(?:[1-9]\d{0,2},\d{3}|[1-9]\d{0,6}|0)(?:[.D]\d{1,6})?|\.\d{1,4})",
    "CLASS": r"(?: \((?P<class>[A-Z0-9]{1,6})\))?",
}
# The common form comes first, as every symbol is tried against each in turn.
_FORMS = (
    r"(?!US\.)(?:O:|[-+.])?(?P<root>[A-Z0-9][A-Z0-9./-]{0,5}?) ?<YY><MM><DD>(?P<side>[CP])(?P<thousandths>\d{8})",
    r"(?:US|HK)\.<ROOT><YY><MM><DD><SIDE>(?P<thousandths>\d{3,9})",  # Futu
    r"[-+.]?<ROOT> ?<YY><MM><DD> ?<SIDE> ?(?!\d{6})<STRIKE>",  # thinkorswim, Fidelity, Vanguard
    r"<ROOT>_<MM><DD><YY><SIDE><STRIKE>",  # TD Ameritrade
    r"<ROOT>(?: [A-Z]{2})? <M>/<D>/<YEAR> <SIDE> ?<STRIKE>(?: EQUITY| INDEX)?",  # Bloomberg, Robinhood
    r"<ROOT> <M>/<D>/<YEAR> <STRIKE> ?<SIDE>",  # Schwab
    r"<ROOT> <YEAR>-<MM>-<DD> <STRIKE> ?<SIDE>",
    r"<ROOT> <YEAR>-<MM>-<DD> <SIDE> ?<STRIKE>",
    r"<ROOT> <D>[ -]?<MON>[ -]?<YEAR> <STRIKE> ?<SIDE>",  # Interactive Brokers' statements
    r"(?P<root>[A-Z][A-Z.]{0,5})<D><MON><YY><SIDE><STRIKE>",  # Questrade
    r"<ROOT> <SIDE><STRIKE> <D><MON><YY>",  # Degiro
    r"<ROOT>/<DD>(?P<month>[FGHJKMNQUVXZ])<YY><SIDE><STRIKE>:[A-Z]{4}",  # Saxo
    r"<ROOT><CLASS> <MON> ?<D>(?:,? | ?')<YEAR> <STRIKE> <SIDE>(?: @\w+)?",  # Trader Workstation, E*TRADE
    r"<ROOT> (?P<size>\d{1,4}) (?:\(\w+\) )?<D> <MON> <YY> (?:\[[AP]M\] )?<STRIKE> <SIDE>",  # thinkorswim
    # Cboe's old table. The letter is the month, from A for calls and from M for puts.
    r"\d\d [A-Z]{3} <STRIKE> \(<ROOT><YY><DD>(?P<letter>[A-X])[\d.]+(?:-\w{1,2})?\)",
)
# These expire at 08:00 UTC, and a quantity is in units of the coin.
_CRYPTO_FORMS = (
    r"(?P<root>[A-Z]{2,6})(?:_USD[CT])?-<D><MON><YY>(?:-<STRIKE>-<SIDE>(?:-USD[CT])?)?",  # Deribit, Bybit
    r"(?P<root>[A-Z]{2,6})-<YY><MM><DD>-<STRIKE>-<SIDE>",  # Binance
)
_MONTHS = dates.MONTH_NUMBERS | {code: number for number, code in enumerate("fghjkmnquvxz", 1)}
_CRYPTO_EXPIRY = datetime.time(8, tzinfo=datetime.UTC)
_PATTERNS = [
    (re.compile(re.sub(r"(?<!\?P)<([A-Z]+)>", lambda name: _PIECES[name[1]], form), re.ASCII), crypto)
    for forms, crypto in ((_FORMS, False), (_CRYPTO_FORMS, True))
    for form in forms
]


class Symbol(NamedTuple):
    root: str
    expiry: datetime.date
    type: str  # call, put or future
    strike: float | None
    multiplier: float | None


def parse(cell: Any) -> Symbol | None:
    """The terms in a symbol such as AAPL250620C00005000."""
    text = " ".join((as_text(cell) or "").upper().split())
    if not 8 < len(text) <= _LONGEST:
        return None
    for pattern, crypto in _PATTERNS:
        if parts := pattern.fullmatch(text):
            return _symbol(parts.groupdict(), crypto)
    return None


@functools.lru_cache(maxsize=1024)
def _expiry(year: str, month: str, day: str) -> datetime.date | None:
    number = int(month) if month.isdigit() else _MONTHS.get(month.lower(), 0)
    try:
        return datetime.date(2000 + int(year) % 100, number, int(day))
    except ValueError:
        return None


def _symbol(parts: dict[str, Any], crypto: bool) -> Symbol | None:
    if letter := parts.get("letter"):
        is_put, month = divmod(ord(letter) - ord("A"), 12)
        parts |= {"month": str(month + 1), "side": "CP"[is_put]}
    if (expiry := _expiry(parts["year"], parts["month"], parts["day"])) is None:
        return None
    strike = None
    if thousandths := parts.get("thousandths"):
        strike = int(thousandths) / 1000
    elif parts["strike"]:
        strike = float(parts["strike"].replace(",", "").replace("D", "."))
    kind = "future" if strike is None else "call" if parts["side"][0] == "C" else "put"
    if crypto:  # Deribit sizes its futures in dollars
        moment = datetime.datetime.combine(expiry, _CRYPTO_EXPIRY)
        return Symbol(parts["root"], moment, kind, strike, None if strike is None else 1.0)
    adjusted = (parts.get("class") or "").rstrip("0123456789") == parts["root"]
    size = parts.get("size")
    return Symbol(parts["class" if adjusted else "root"], expiry, kind, strike, float(size) if size else None)
