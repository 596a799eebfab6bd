"""Each row's years to expiry, from a maturity, a date, a count of days or its symbol."""

import datetime
import re
from typing import Any

import numpy as np

from hocfast import checks, limits
from hocfast.arrays import Flags, Floats
from hocfast.book import series
from hocfast.book.findings import Findings
from hocfast.errors import InputError
from hocfast.schedules import DAYS_PER_YEAR
from hocfast.tables.columns import Cells, Numbers, Table, paired
from hocfast.tables.parsing import dates, fields, numerals
from hocfast.tables.parsing.notation import Notation

_SAME_EXPIRY = 3.5 / DAYS_PER_YEAR  # room for a Saturday expiry, or a maturity that was rounded
_ROUNDING = 0.02  # of a maturity in years, which may follow another day count
_MOST_LIKELY_YEARS = {"maturity": 10, "expiry": 5}  # an expiry is less often in years at all
_RARE_YEARS = 20
_WORKING_DAYS = re.compile(r"(?i)trading|business|working|b_?days?")
_FEW_YEARS = 3
_IN_DAYS = "for days, write a tenor such as 30d, or say --column 'days={}'"
_FIELDS: tuple[str, ...] = ("expiry", "maturity", "days")
_DAYS_UNUSED = "so the days are not used; correct them or --valuation-date, or say --column days="
_SYMBOL = "the symbol's expiry"


def maturities(table: Table, listed: Cells | None, findings: Findings, needed: Flags) -> Floats:
    """The first of these that a row states counts, and the others must agree with it. NaN where there is none."""
    style = findings.style
    columns = {name: column for name, column in table.columns.items() if name in _FIELDS}
    if listed is not None:
        columns[_SYMBOL] = series.stated_by(listed, "expiry", table.length)
        if "expiry" in columns:
            both = paired(table.cells("expiry"), series.stated_by(listed, "expiry", table.length))
            columns["expiry"] = both.mapped(
                lambda cells: None if _spells(cells[0], cells[1], style) else cells[0]
            )
    order = ["expiry", _SYMBOL, "maturity", "days"]
    if style.valuation_date is None:  # a date cannot be used, so it is read only where there is nothing else
        order = ["maturity", "expiry", _SYMBOL, "days"]
    years, first = np.full(table.length, np.nan), np.zeros(table.length, np.int8)

    def cell(name: str, row: int) -> Any:
        content = columns[name].at(np.array([row]))[0]
        return str(content) if isinstance(content, datetime.date) else content

    def disagreement(name: str, row: int) -> InputError:
        counted = order[first[row]]
        what = "maturity" if counted == "maturity" else "expiry"
        expected = f"agreement with the {what} {cell(counted, row)}, {years[row]:.4g} years away"
        return checks.refusal(name, cell(name, row), expected)

    for name in filter(columns.__contains__, order):
        unknown = np.isnan(years)
        wanted = needed
        if style.valuation_date is None and name != "days":
            wanted = needed & unknown
            if name != "maturity" and "days" in columns:
                wanted &= ~table.cells("days").where(_is_given)
        stated = _years(name, columns[name], findings, wanted)
        if unknown.all():
            years, first[:] = stated, order.index(name)
            continue
        differs = wanted & disagree(stated, years, rounded=name == "maturity")
        if name == "days":
            findings.doubt(differs, lambda row: f"{disagreement('days', row)}, {_DAYS_UNUSED}")
        else:
            findings.refuse(differs, lambda row, name=name: disagreement(name, row))  # type: ignore[misc]
        years, first = np.where(unknown, stated, years), np.where(unknown, np.int8(order.index(name)), first)

    def too_long(row: int) -> InputError:
        name = order[first[row]]
        hint = "" if name == "days" else f", or a date; {_IN_DAYS.format(table.headers.get(name, name))}"
        return checks.refusal(name, cell(name, row), checks.RANGES["maturity"].expected + hint)

    def absent(row: int) -> InputError:
        name = next((name for name in ("maturity", "expiry", "days") if name in columns), "expiry")
        expected = "calendar days" if name == "days" else "years, or a date such as 2027-06-18"
        return fields.refusal(name, cell(name, row) if name in columns else None, expected)

    findings.refuse(needed & np.isnan(years), absent)
    findings.refuse(needed & (years > limits.MAX_MATURITY), too_long)
    for name in filter(columns.__contains__, ("expiry", "maturity")):
        _doubt_units(name, table, years, needed & (first == order.index(name)), findings)
    if _WORKING_DAYS.search(header := table.headers.get("days", "")):
        text = f"{header!r} is read as calendar days; give the expiry, or calendar days under another header"
        findings.doubt(needed & (first == order.index("days")), text)
    _doubt_time_of_day(columns, years, findings)
    return years


def disagree(stated: Floats, years: Floats, *, rounded: bool) -> Flags:
    return np.abs(stated - years) > _SAME_EXPIRY + (_ROUNDING * np.abs(years) if rounded else 0)


def _is_given(cell: Any) -> bool:
    return cell == cell and not fields.is_unstated(cell)


def _spells(cell: Any, date: datetime.date | None, style: Notation) -> bool:
    """Whether the cell only repeats the symbol's date, which then settles the order of day and month."""
    if date is None or not isinstance(cell, str) or style.only_order:
        return False
    is_same_day = dates.day_of(date) in (*dates.readings(cell).values(), dates.year_first(cell))
    return is_same_day and (clock := dates.time_of_day(cell)) in (None, clock and clock.replace(0, 0, 0))


def _years(name: str, column: Numbers | Cells, findings: Findings, needed: Flags) -> Floats:
    style, field = findings.style, "expiry" if name == _SYMBOL else name

    def read(cell: Any) -> float | None:
        if not _is_given(cell):
            return None
        return fields.days(cell, style) if name == "days" else style.time(field, cell)

    if isinstance(column, Numbers) and not (np.abs(column.values) > dates.LEAST_SERIAL - 1).any():
        return column.values / (DAYS_PER_YEAR if name == "days" else 1) + 0.0
    return findings.floats(column if isinstance(column, Cells) else findings.table.cells(name), read, needed)


def _doubt_units(name: str, table: Table, years: Floats, counted: Flags, findings: Findings) -> None:
    """A bare number is in years, but a large or a whole one was more likely meant as days."""
    if not (counted & (years > _MOST_LIKELY_YEARS[name])).any():
        return
    bare = counted & table.cells(name).where(_is_bare)
    whole = years == np.round(years)
    doubtful = bare & (years > _MOST_LIKELY_YEARS[name]) & (whole | (years > _RARE_YEARS))
    if doubtful.any() and whole[bare].all():
        doubtful = bare & (years > _FEW_YEARS)
    header = table.headers.get(name, name)
    findings.doubt(
        doubtful,
        lambda row: (
            f"{name} is {years[row]:g}, which is read as years; {_IN_DAYS.format(header)}; "
            "for years, write a tenor such as 30Y"
        ),
    )


def _is_bare(cell: Any) -> bool:
    values = numerals.readings(str(cell)).values()
    return any(abs(value) < dates.LEAST_SERIAL for value in values)


def _doubt_time_of_day(columns: dict[str, Numbers | Cells], years: Floats, findings: Findings) -> None:
    """On the last day the hours left are all of an option's time value."""
    style = findings.style
    if style.valuation_date is None or isinstance(style.valuation_date, datetime.datetime):
        return
    if not (today := years == 0).any():
        return

    def has_clock(cell: Any) -> bool:
        clock = dates.time_of_day(cell) if isinstance(cell, str) else getattr(cell, "timetz", lambda: None)()
        return clock is not None and bool(clock.hour or clock.minute)

    dated = [columns[name] for name in ("expiry", _SYMBOL) if name in columns]
    timed = [column.where(has_clock) for column in dated if isinstance(column, Cells)]
    findings.doubt(
        today & np.any([np.zeros(len(years), bool), *timed], axis=0),
        "the expiry is today at a stated time, but the valuation date has no time, so the option is worth its "
        f"payoff; give one, as in --valuation-date {style.valuation_date}T09:30",
    )
