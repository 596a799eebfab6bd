"""Dates as people and spreadsheets write them."""

import contextlib
import datetime
import re
from collections.abc import Iterable

_EXCEL_EPOCH = datetime.date(1899, 12, 30)
_EXCEL_SERIALS = (25_569, 109_575)  # 1970 to 2200; far above any maturity in years
_MONTHS = "january february march april may june july august september october november december"
_MONTH_NUMBERS = {"sept": 9} | {
    name[:length]: number for number, name in enumerate(_MONTHS.split(), 1) for length in (3, None)
}
_TIDY = str.maketrans("−–年月년월", "------", "日일")
_CLOCK = re.compile(
    r"(?:t|,? +(?:at +)?)\d\d?:\d\d(?::\d\d(?:\.\d+)?)? *(?:[ap]m)? *(?:[a-z]{1,4})?(?:[-+]\d\d:?(?:\d\d)?)?$"
)
_WEEKDAY = re.compile(r"^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*[.,]* *")
_ORDINAL = re.compile(r"(?<=\d)(?:st|nd|rd|th)\b(?: of\b)?")
_NUMERIC = re.compile(r"(\d{4}|\d\d?) *([-/.]) *(\d\d?) *\2 *(\d{4}|\d\d?)\.?", re.ASCII)
_SHORT = re.compile(r"(\d\d)([-/.])(\d\d?)\2(\d\d)", re.ASCII)
_NAMED = re.compile(r"([a-z]+|\d{1,4})[-/., ]*([a-z]+|(?<!\d)\d\d?)[-/., ']*((?<!\d)\d{1,4})", re.ASCII)


def from_number(number: float) -> datetime.date | None:
    """The date that an Excel serial or a number such as 20270618 stands for."""
    if _EXCEL_SERIALS[0] <= number < _EXCEL_SERIALS[1]:
        return _EXCEL_EPOCH + datetime.timedelta(days=int(number))
    if 19_700_101 <= number < 22_000_000 and number == int(number):
        return _date(*(str(int(number))[part] for part in (slice(4), slice(4, 6), slice(6, 8))))
    return None


def readings(text: str) -> dict[str, datetime.date]:
    """What `text` means under each order of day and month that it fits. The time of day is dropped."""
    if len(text) > 80:
        return {}
    text = " ".join(text.lower().translate(_TIDY).split())
    text = _ORDINAL.sub("", _WEEKDAY.sub("", _CLOCK.sub("", text)))
    day_first = month_first = None
    if numeric := _NUMERIC.fullmatch(text):
        first, _, second, third = numeric.groups()
        if len(first) == 4:
            day_first = month_first = _date(first, second, third)
        else:
            day_first, month_first = _date(third, second, first), _date(third, first, second)
    elif named := _NAMED.fullmatch(text):
        day_first = month_first = _named_date(*named.groups())
    return {order: date for order, date in (("dmy", day_first), ("mdy", month_first)) if date}


def year_first(text: str) -> datetime.date | None:
    """What a date with a two-digit year means if that year comes first, as in 27-06-18."""
    short = _SHORT.fullmatch(text.strip())
    return _date(short[1], short[3], short[4]) if short else None


def may_be_year_first(texts: Iterable[str], today: datetime.date) -> bool:
    """Whether the short dates are all current with the year first, while some are past with the year last."""
    short = [text for text in texts if _SHORT.fullmatch(text.strip())]
    current = all((date := year_first(text)) and date.year >= today.year - 1 for text in short)
    return current and any(all(date < today for date in readings(text).values()) for text in short)


def orders_shown(texts: Iterable[str]) -> set[str]:
    """The orders that some cell fits alone. Dots between the parts are the day-first convention."""
    shown, dotted = set(), False
    for text in texts:
        fits = readings(text) if len(text) > 5 else {}
        shown |= set(fits) if len(fits) == 1 else set()
        dotted |= len(set(fits.values())) > 1 and text.count(".") >= 2
    return shown or ({"dmy"} if dotted else set())


def _named_date(first: str, second: str, third: str) -> datetime.date | None:
    if first in _MONTH_NUMBERS:
        return _date(third, str(_MONTH_NUMBERS[first]), second)
    if second not in _MONTH_NUMBERS:
        return None
    year, day = (first, third) if len(first) == 4 else (third, first)
    return _date(year, str(_MONTH_NUMBERS[second]), day)


def _date(year: str, month: str, day: str) -> datetime.date | None:
    with contextlib.suppress(ValueError):
        number = int(year) + (0 if len(year) != 2 else 2000 if int(year) < 70 else 1900)
        if 1970 <= number < 2200:
            return datetime.date(number, int(month), int(day))
    return None
