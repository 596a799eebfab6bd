"""How one file writes numbers and dates, and the reading of a single cell."""

import datetime
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from decimal import Decimal
from numbers import Real
from typing import Any

import numpy as np

from hocfast import checks
from hocfast.schedules import DAYS_PER_YEAR
from hocfast.tables.columns import Cells, Table
from hocfast.tables.layouts.spellings import is_worded
from hocfast.tables.parsing import dates, numerals
from hocfast.tables.reading import OptionNeededError, Reading

# A strike of 100% is a moneyness, not the number 1, so other fields refuse the sign.
FRACTIONS = frozenset(
    ("rate", "dividend_yield", "v0", "kappa", "theta", "sigma", "rho", "jump_mean", "jump_vol")
)
_A_DATE = "a date such as 2027-06-18"
_A_TIME = f"years, or {_A_DATE}"
_ENTRY_SEPARATOR = re.compile(r"[|;\n]")


@dataclass(frozen=True)
class Notation:
    """`marks` holds the decimal marks under which a cell that fits both may be read."""

    marks: tuple[str, ...] = ("point",)
    only_mark: str | None = None
    date_order: str | None = None
    only_order: bool = False
    valuation_date: datetime.date | None = None
    may_be_year_first: bool = False

    def number(self, field: str, cell: Any, kind: str | None = None) -> float:
        """A cell as a number within the range of `kind`, which is the field's own by default."""
        value = self.numeral(field, cell, units=(kind or field) in FRACTIONS)
        return checks.number(field, value, kind) + 0.0  # -0.0 becomes 0.0

    def numeral(self, field: str, cell: Any, *, units: bool = False) -> Any:
        """Text as a float if it spells one; any other cell as it is."""
        if not isinstance(cell, str):
            return cell
        fits = numerals.readings(cell, units=units)
        if self.only_mark:
            if fits and self.only_mark not in fits:
                raise checks.refusal(field, cell, f"a decimal {self.only_mark}, as --decimal says")
            return fits.get(self.only_mark, cell)
        if len(set(fits.values())) < 2:
            return next(iter(fits.values()), cell)
        # 1.250 is plain notation unless something speaks against it. 1,250 needs something to speak for it.
        if len(self.marks) == 1:
            return fits[self.marks[0]]
        if not self.marks and "," not in cell:
            return fits["point"]
        raise OptionNeededError(
            f"{field} is {cell!r}, which is ambiguous: {fits['point']:g} or {fits['comma']:g}; "
            "settle it with --decimal point or --decimal comma (in Python, decimal=)"
        )

    def date_or_years(self, field: str, cell: Any, expected: str = _A_TIME) -> datetime.date | float:
        """A date comes back as a `datetime` if the cell has a time of day other than midnight."""
        if isinstance(cell, np.datetime64):
            cell = cell.astype("datetime64[s]").item()
        if isinstance(cell, datetime.date) and cell == cell:
            return _at(dates.day_of(cell), cell.timetz() if isinstance(cell, datetime.datetime) else None)
        if isinstance(cell, str) and (date := dates.year_first(cell)):
            if self.date_order == "ymd":
                return date
            if self.may_be_year_first:
                raise OptionNeededError(
                    f"{field} is {cell!r}, which is ambiguous, as the year may come first ({date}); "
                    "settle it with --date-order ymd, dmy or mdy (in Python, date_order=)"
                )
        if isinstance(cell, str) and (fits := dates.readings(cell)):
            return _at(self._one_date(field, cell, fits), dates.time_of_day(cell))
        if isinstance(cell, str) and (years := dates.tenor_years(cell)) is not None:
            return years
        value = self.numeral(field, cell)
        if not isinstance(value, Real | Decimal) or isinstance(value, bool) or not abs(value) < 1e300:  # type: ignore[operator]
            raise checks.refusal(field, cell, expected)
        if (date := dates.from_number(float(value))) is None:
            return float(value) + 0.0
        seconds = min(round(float(value) % 1 * 86_400), 86_399)
        return _at(date, datetime.time(seconds // 3600, seconds // 60 % 60, seconds % 60))

    def time(self, field: str, cell: Any) -> float:
        """A cell as years from the valuation date, Actual/365 Fixed."""
        when = self.date_or_years(field, cell)
        if isinstance(when, float):
            return when
        if self.valuation_date is None:
            raise OptionNeededError(
                f"{field} is {str(cell)!r}, a date; expected a valuation date to count from: "
                "give --valuation-date (in Python, valuation_date=)"
            )
        return dates.days_between(self.valuation_date, when) / DAYS_PER_YEAR

    def _one_date(self, field: str, cell: str, fits: dict[str, datetime.date]) -> datetime.date:
        if self.date_order in fits:
            return fits[self.date_order]
        if self.only_order:
            raise checks.refusal(field, cell, f"a date in the order {self.date_order}, as --date-order says")
        if len(set(fits.values())) == 1:
            return next(iter(fits.values()))
        raise OptionNeededError(
            f"{field} is {cell!r}, which is ambiguous: {fits['dmy']} or {fits['mdy']}; "
            "settle it with --date-order dmy or --date-order mdy (in Python, date_order=)"
        )


def _at(date: datetime.date, clock: datetime.time | None) -> datetime.date:
    """Midnight is how spreadsheets and data frames store a date with no time."""
    timed = clock is not None and (clock.hour or clock.minute or clock.second)
    return datetime.datetime.combine(date, clock) if clock and timed else date


def valuation_date_of(value: object, reading: Reading) -> datetime.date | None:
    if value is None:
        return None
    if isinstance(value, str) and value.strip().lower() == "today":
        return datetime.date.today()
    when = Notation(date_order=reading.date_order).date_or_years("valuation_date", value, _A_DATE)
    if isinstance(when, float):
        raise checks.refusal("valuation_date", value, _A_DATE)
    if isinstance(value, str) and (clock := dates.time_of_day(value)):
        return datetime.datetime.combine(when, clock)  # here even midnight is meant
    return when


def of_table(table: Table, reading: Reading, valuation_date: datetime.date | None) -> Notation:
    """The notation that the table's own cells show, or else the options."""
    texts = list(_tokens(number_cells(table)))
    dated = [text for text in texts if not text.replace(".", "", 1).isdigit()]
    orders, order = dates.orders_shown(dated), reading.date_order
    only_order = reading.binding and order in ("dmy", "mdy")
    order = order or table.date_order
    today = None if order or valuation_date is None else dates.day_of(valuation_date)
    doubtful = today is not None and dates.may_be_year_first(dated, today)
    if len(orders) == 1 and not only_order and order != "ymd":
        order = orders.pop()
    only_mark = reading.decimal if reading.binding else None
    marks = () if only_mark else _marks(texts, table, reading.decimal)
    return Notation(marks, only_mark, order, only_order, valuation_date, doubtful)


def _marks(texts: list[str], table: Table, fallback: str | None) -> tuple[str, ...]:
    if table.point_is_usual and not numerals.look_foreign(texts):
        return ()
    shown = numerals.marks_shown(texts)
    # A workbook or a frame mixes text with true numbers, so its text cannot vouch for the whole of it.
    if len(shown) == 1 and (table.all_text or "point" in shown):
        return tuple(shown)
    if fallback:
        return (fallback,)
    return () if table.point_is_usual and shown["point"] >= shown["comma"] else ("point", "comma")


def number_cells(table: Table) -> Iterator[Any]:
    """The distinct cells that were not read as plain numbers, in the columns that hold numbers or dates."""
    for field, column in table.columns.items():
        if isinstance(column, Cells) and not is_worded(field):
            yield from column.values


def _tokens(cells: Iterable[Any]) -> Iterator[str]:
    for cell in cells:
        if isinstance(cell, tuple):
            yield from _tokens(cell)
        elif isinstance(cell, str):
            for entry in entries(cell):
                yield entry
                if ":" in entry:
                    yield from entry.rpartition(":")[::2]


def entries(text: str) -> list[str]:
    """The entries of a cell such as `0.25|0.5`."""
    return [entry.strip() for entry in _ENTRY_SEPARATOR.split(text) if entry.strip()]
