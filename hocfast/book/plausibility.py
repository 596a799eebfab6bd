"""Doubts about numbers that are valid, but unlikely in their unit."""

import re
from collections.abc import Iterator
from typing import Any

from hocfast import curves
from hocfast.arrays import Flags, Floats
from hocfast.book.findings import Findings, attempt
from hocfast.tables.columns import Numbers
from hocfast.tables.parsing import fields
from hocfast.tables.parsing.notation import Notation

_RATES, _VARIANCES = ("rate", "dividend_yield"), ("v0", "theta")
FIELDS = (*_RATES, *_VARIANCES)

_HIGH_RATE = 0.25
_HIGH_VARIANCE = 2.0
_HIGH_VARIANCE_IN_PERCENT = 0.1  # 4% is a usual variance, but 20% is a usual volatility
_HIGH_STRIKE, _LOW_STRIKE = 50.0, 1 / 500  # of the spot; listed chains stay well inside
_A_VOLATILITY = re.compile(r"(?i)^(?!.*var).*(vol|sigma|σ|(?<![a-z])iv(?![a-z]))")


def of_cell(field: str, cell: Any, style: Notation) -> str | None:
    """The doubt about one cell, if it has a value."""
    value = attempt(fields.market_value, field, cell, style)
    if isinstance(value, Exception):
        return None
    largest = max(curves.numbers_of(value), key=abs)
    has_sign = "%" in str(cell) or "bp" in str(cell).lower()
    if field in _RATES:
        if abs(largest) < _HIGH_RATE or has_sign:
            return None
        meant = f"write {largest:g}% or {100 * largest:g}% to say which"
        return f"{field} {largest:g} is read as {largest:.0%} a year, not {largest:g}%; {meant}"
    if not (_HIGH_VARIANCE_IN_PERCENT <= largest < 1 if has_sign else largest >= _HIGH_VARIANCE):
        return None
    points = 100 * largest if has_sign else largest
    as_meant = f"{largest:g}" if has_sign else f"{100 * largest:g}%"
    return (
        f"{field} is a variance, so {points:g}{'%' * has_sign} is a volatility of {largest**0.5:.0%}; "
        f"for a volatility of {points:g}% write {(points / 100) ** 2:g}, and for this variance {as_meant}"
    )


def of_header(field: str, header: str) -> str | None:
    if field in _VARIANCES and _A_VOLATILITY.match(header):
        return (
            f"{field} is a variance, but its column is called {header!r}; "
            "square the volatilities (20% is 0.04), and rename the column"
        )
    return None


def check_column(field: str, used: Flags, findings: Findings) -> None:
    """Doubt the `used` rows of one of `FIELDS`."""
    column = findings.table.columns[field]
    if text := of_header(field, findings.table.headers.get(field, "")):
        findings.doubt(used, text)
    if isinstance(column, Numbers):
        high = _HIGH_RATE if field in _RATES else _HIGH_VARIANCE
        rows = (column.values >= high) | (column.values <= -high)
    else:
        rows = column.where(lambda cell: of_cell(field, cell, findings.style))
    if (rows := rows & used).any():
        rows &= findings.sound()
        findings.doubt(rows, lambda row: of_cell(field, findings.cell(field, row), findings.style) or "")


def of_record(cells: dict[str, Any], style: Notation) -> Iterator[str]:
    doubts = (of_cell(field, cells[field], style) for field in FIELDS if field in cells)
    return filter(None, doubts)


def check_strikes(strikes: Floats, spots: Floats, findings: Findings) -> None:
    ratios = strikes / spots
    findings.doubt(
        (ratios >= _HIGH_STRIKE) | ((ratios <= _LOW_STRIKE) & (ratios > 0)),
        lambda row: (
            f"strike {strikes[row]:,.10g} is {ratios[row]:,.4g} times the spot; "
            "they may be in different units, such as thousandths or pence, so put both in one"
        ),
    )
