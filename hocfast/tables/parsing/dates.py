"""Dates as people and spreadsheets write them."""

import contextlib
import datetime
import re
import zoneinfo
from collections.abc import Iterable

_EXCEL_EPOCH = datetime.date(1899, 12, 30)
LEAST_SERIAL = 25_569
_EXCEL_SERIALS = (LEAST_SERIAL, 109_575)  # 1970 to 2200; far above any maturity in years
_MONTHS = "january february march april may june july august september october november december"
MONTH_NUMBERS = {"sept": 9} | {
    name[:length]: number for number, name in enumerate(_MONTHS.split(), 1) for length in (3, None)
}
_GERMAN_AND_FRENCH = (
    *("januar janv janvier", "februar fev fevr fevrier", "mrz marz mars", "avr avril", "mai", "juni juin"),
    *("juli juil juillet", "aout", "septembre", "okt oktober octobre", "novembre", "dez dezember decembre"),
)
MONTH_NUMBERS |= {
    name: number for number, names in enumerate(_GERMAN_AND_FRENCH, 1) for name in names.split()
}
_TIDY = str.maketrans("−–年月년월äéû", "------aeu", "日일")
_CLOCK = re.compile(
    r"(?:t|[,;]? +(?:at +|@ +)?)(?P<hour>\d\d?):(?P<minute>\d\d)(?::(?P<second>\d\d)(?:\.\d+)?)?"
    r" *(?P<half>[ap]m)? *(?P<zone>[a-z]{1,4})? ?(?:(?P<sign>[-+])(?P<hours>\d\d?):?(?P<minutes>\d\d)?)?$",
    re.ASCII,
)
_ZONE_HOURS = {"z": 0, "utc": 0, "gmt": 0, "est": -5, "edt": -4, "cdt": -5, "pst": -8, "pdt": -7}
_ZONE_HOURS |= {"bst": 1, "cet": 1, "cest": 2, "hkt": 8, "sgt": 8, "jst": 9}
_ZONE_NAMES = {"et": "America/New_York", "ct": "America/Chicago", "pt": "America/Los_Angeles"}
_TENOR = re.compile(r"(\d{1,6}(?:[.,]\d{1,12})?|\.\d{1,12}) ?-?([a-z]+)\.? ?", re.ASCII)
_TENOR_DAYS = {
    word: days
    for words, days in (
        ("d dy day days dte", 1),
        ("w wk wks week weeks", 7),
        ("m mo mos mon mth mths month months", 365 / 12),
        ("y yr yrs year years", 365),
    )
    for word in words.split()
}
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
        return date_of(*(str(int(number))[part] for part in (slice(4), slice(4, 6), slice(6, 8))))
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
            day_first = month_first = date_of(first, second, third)
        else:
            day_first, month_first = date_of(third, second, first), date_of(third, first, second)
    elif named := _NAMED.fullmatch(text):
        day_first = month_first = _named_date(*named.groups())
    return {order: date for order, date in (("dmy", day_first), ("mdy", month_first)) if date}


def time_of_day(text: str) -> datetime.time | None:
    """The time that follows a date, with its zone if it names one that is known."""
    clock = _CLOCK.search(" ".join(text.lower().replace("−", "-").split())) if len(text) <= 80 else None
    if clock is None:
        return None
    hour = int(clock["hour"])
    if clock["half"] and hour <= 12:
        hour = hour % 12 + 12 * (clock["half"] == "pm")
    with contextlib.suppress(ValueError):
        return datetime.time(hour, int(clock["minute"]), int(clock["second"] or 0), tzinfo=_zone(clock))
    return None


def _zone(clock: re.Match[str]) -> datetime.tzinfo | None:
    if clock["sign"]:
        offset = datetime.timedelta(hours=int(clock["hours"]), minutes=int(clock["minutes"] or 0))
        return datetime.timezone(-offset if clock["sign"] == "-" else offset)
    if clock["zone"] in _ZONE_HOURS:
        return datetime.timezone(datetime.timedelta(hours=_ZONE_HOURS[clock["zone"]]))
    with contextlib.suppress(KeyError):  # also where the system has no table of zones
        return zoneinfo.ZoneInfo(_ZONE_NAMES[clock["zone"]])
    return None


def day_of(when: datetime.date) -> datetime.date:
    return datetime.date(when.year, when.month, when.day)


def days_between(start: datetime.date, end: datetime.date) -> float:
    """Times of day count if both have one. A time with no zone is on the other's clock."""
    if not (isinstance(start, datetime.datetime) and isinstance(end, datetime.datetime)):
        return (day_of(end) - day_of(start)).days
    if start.tzinfo and end.tzinfo:
        return (end.timestamp() - start.timestamp()) / 86_400
    return (end.replace(tzinfo=None) - start.replace(tzinfo=None)) / datetime.timedelta(days=1)


def tenor_years(text: str) -> float | None:
    """The years in a tenor such as 3M, 30 days or 1Y6M. A month is a twelfth of a year."""
    text = " ".join(text.lower().split()) if len(text) <= 40 else ""
    parts = _TENOR.findall(text)
    if not parts or _TENOR.sub("", text) or any(unit not in _TENOR_DAYS for _, unit in parts):
        return None
    if any(re.search(r",\d{3}$", count) for count, _ in parts):  # thousands, or a decimal comma
        return None
    counts = [(float(count.replace(",", ".")), _TENOR_DAYS[unit]) for count, unit in parts]
    return float(sum(count / 12 if days == 365 / 12 else count * days / 365 for count, days in counts))


def year_first(text: str) -> datetime.date | None:
    """What a date with a two-digit year means if that year comes first, as in 27-06-18."""
    short = _SHORT.fullmatch(text.strip())
    return date_of(short[1], short[3], short[4]) if short else None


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
    if first in MONTH_NUMBERS:
        return date_of(third, str(MONTH_NUMBERS[first]), second)
    if second not in MONTH_NUMBERS:
        return None
    year, day = (first, third) if len(first) == 4 else (third, first)
    return date_of(year, str(MONTH_NUMBERS[second]), day)


def date_of(year: str, month: str, day: str) -> datetime.date | None:
    with contextlib.suppress(ValueError):
        number = int(year) + (0 if len(year) != 2 else 2000 if int(year) < 70 else 1900)
        if 1970 <= number < 2200:
            return datetime.date(number, int(month), int(day))
    return None
