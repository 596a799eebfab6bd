"""How each result column is rounded for people: on a terminal, in a workbook and on a page."""

from collections.abc import Collection
from typing import NamedTuple


class Style(NamedTuple):
    in_python: str
    in_sheets: str


_AS_IT_IS = Style("z.10g", "General")
_FOUR_PLACES = Style("z,.4f", "#,##0.0000")
_ESTIMATE = Style(".0e", "0E+00")
AMOUNT = Style("z,.2f", "#,##0.00")
_STYLES = {
    name: style
    for style, names in {
        AMOUNT: "position_value pnl pnl_of_priced value cash_delta cash_gamma vega_per_point theta_per_day "
        "value_at_risk expected_shortfall pnl_error_estimate",
        _FOUR_PLACES: "price delta vega theta_per_year implied_vol maturity",
        Style("z.5f", "0.00000"): "gamma",
        Style(",.0f", "#,##0"): "positions scenarios inexact errors bytes",
        Style("z,.10g", "General"): "units",
        Style(".2%", "0.00%"): "level",
        Style("+z.2%", "+0.00%;-0.00%;0.00%"): "shock",
    }.items()
    for name in names.split()
}


_PERCENT_SHOCKS = ("spot", "vol", "parallel_vol", "rate", "dividend_yield")


def of(column: str, beside: Collection[str] = ()) -> Style:
    """`beside` are the table's columns. Among scenarios, `spot` is a shock and not a price."""
    if column in _PERCENT_SHOCKS and "pnl_error_estimate" in beside:
        return _STYLES["shock"]
    if column not in _STYLES and column.endswith(("error_estimate", "_error")):
        return _ESTIMATE
    return _STYLES.get(column, _FOUR_PLACES if column.startswith("d_") else _AS_IT_IS)


def text(column: str, cell: object, beside: Collection[str] = ()) -> str:
    if cell is None or cell != cell:
        return ""
    if isinstance(cell, bool) or not isinstance(cell, float | int):
        return str(cell)
    style = of(column, beside)
    if isinstance(cell, int) and style is _AS_IT_IS:
        return str(cell)
    return (
        "0" if style in (_ESTIMATE, _STYLES["shock"]) and not cell else format(float(cell), style.in_python)
    )
