"""Numbers as people write them."""

import re
from collections import Counter
from collections.abc import Iterable
from decimal import Decimal

CURRENCIES = "USD|EUR|GBP|CHF|JPY|CAD|AUD|HKD|INR"

_TIDY = str.maketrans(
    dict.fromkeys("−–—‐‑－", "-")
    | dict.fromkeys("\u00a0\u202f\u2009\u2007", " ")
    | dict.fromkeys("$€£¥₹\u200b\u200e\u200f\ufeff")
    | {"’": "'"}
    | {chr(0xFEE0 + code): chr(code) for code in b"0123456789.,+%"}  # full-width forms
)
_CURRENCY = re.compile(rf"^ *(?:{CURRENCIES})|(?:{CURRENCIES}) *$")
_NUMERAL = re.compile(
    r"(?P<open>\()? *(?P<sign>[-+]?) *(?P<digits>[.,]?\d[\d.,' ]{0,400}?)(?P<exponent>e[-+]?\d{1,3})?"
    r" *(?P<unit>%|bps?|) *(?(open)\)|(?P<after>-?))",
    re.IGNORECASE | re.ASCII,
)
# Thousands come in threes, or in the Indian way.
_WHOLE = r"(?:\d*|[1-9]\d{{0,2}}([{0} '])\d{{3}}(?:\1\d{{3}})*|[1-9]\d?(?:[{0}]\d\d)+[{0}]\d{{3}})"
_STYLES = {
    "point": (re.compile(_WHOLE.format(",") + r"(?:\.\d*)?"), str.maketrans("", "", ", '")),
    "comma": (re.compile(_WHOLE.format(".") + r"(?:,\d*)?"), str.maketrans(",", ".", ". '")),
}
_UNITS = {"": 0, "%": -2, "bp": -4, "bps": -4}
_FOREIGN = re.compile(r",|\d\.\d{3}\.\d{3}")


def readings(text: str, *, units: bool = True) -> dict[str, float]:
    """What `text` means under each decimal mark that it fits. `units` allows % and bp."""
    parts = _NUMERAL.fullmatch(_CURRENCY.sub("", text.translate(_TIDY)).strip())
    if parts is None or (parts["unit"] and not units):
        return {}
    signs = [sign for sign in (parts["open"], parts["sign"], parts["after"]) if sign]
    if len(signs) > 1:
        return {}
    sign = "-" if signs and signs != ["+"] else ""
    # Scaling the exponent, not the float, makes 2.9% the very number 0.029.
    exponent = int((parts["exponent"] or "e0")[1:]) + _UNITS[parts["unit"].lower()]
    return {
        mark: float(Decimal(f"{sign}{parts['digits'].translate(to_plain)}e{exponent}"))
        for mark, (pattern, to_plain) in _STYLES.items()
        if pattern.fullmatch(parts["digits"])
    }


def look_foreign(texts: Iterable[str]) -> bool:
    """Whether any of the cells may not use the plain decimal point."""
    return _FOREIGN.search("\n".join(texts)) is not None


def marks_shown(texts: Iterable[str]) -> Counter[str]:
    """How many of the cells fit only a decimal point, and how many only a decimal comma."""
    fits = (readings(text) for text in texts if "," in text or "." in text)
    return Counter(mark for fit in fits if len(fit) == 1 for mark in fit)
