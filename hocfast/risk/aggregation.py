"""Cash Greeks, by position and summed by group."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
import polars as pl
from numpy.typing import NDArray

from hocfast.arrays import Floats
from hocfast.book import grouping, results
from hocfast.book.positions import Book
from hocfast.book.results import ERROR, EXPIRED, INEXACT, OK, Labels
from hocfast.risk import currencies
from hocfast.schedules import DAYS_PER_YEAR
from hocfast.tables.columns import Cells, as_text, cells_of

AMOUNTS = ("value", "cash_delta", "cash_gamma", "vega_per_point", "theta_per_day")
TOTAL = "total"


def amounts(book: Book, priced: Mapping[str, Any]) -> dict[str, Floats]:
    """Each position's `AMOUNTS`, from the columns of a revaluation. NaN where it has no price."""
    spots = np.where(book.expired, 0.0, book.spots)
    with np.errstate(over="ignore", invalid="ignore"):
        each = (
            priced["price"],
            priced["delta"] * spots,
            priced["gamma"] * spots**2 / 100,
            priced["vega"] / 100,
            priced["theta_per_year"] / DAYS_PER_YEAR,
        )
        return {name: per_unit * book.sizes + 0.0 for name, per_unit in zip(AMOUNTS, each, strict=True)}


def table(
    book: Book, cash: Mapping[str, Floats], statuses: NDArray[np.int8], by: Mapping[str, Any]
) -> dict[str, Any]:
    """A row for each group, in the order of their cells, and then a total for each currency."""
    money, everyone = currencies.of(book), np.arange(len(statuses))
    keys = {name: _ranked(column) for name, column in by.items()}
    if len(money.values) > 1:
        keys["currency"] = money
    firsts, codes = grouping.classes(keys.values(), len(statuses))
    order = np.lexsort([key.codes[firsts] for key in reversed(keys.values())])
    groups = grouping.members(codes, everyone)
    sets = [*(groups[place] for place in order), *(grouping.members(money.codes, everyone) or [everyone])]
    labels = {name: key.at(firsts[order]) + [None] * len(money.values) for name, key in keys.items()}
    if len(money.values) > 1:
        labels["currency"][len(order) :] = money.values
    first = next(iter(labels))
    if first == "currency" and len(money.values) > 1:  # one cell must then say both
        labels[first][len(order) :] = [f"{TOTAL} {name or ''}".strip() for name in money.values]
    else:
        labels[first][len(order) :] = [TOTAL] * len(money.values)
    sums = {
        **{name: np.array([_sum(column[rows]) for rows in sets]) for name, column in cash.items()},
        "positions": np.array([len(rows) for rows in sets]),
        "status": Labels(results.STATUSES, np.array([_worst(statuses[rows]) for rows in sets])),
    }
    names = {name: f"input_{name}" if name in sums else name for name in labels}
    return {names[name]: pl.Series(cells, dtype=pl.String) for name, cells in labels.items()} | sums


def totals(money: Cells, cash: Mapping[str, Floats]) -> list[dict[str, float]]:
    """The sums in each currency."""
    return [
        {name: _sum(column[money.codes == code]) for name, column in cash.items()}
        for code in range(len(money.values))
    ]


def value_totals(book: Book, priced: pl.DataFrame) -> list[dict[str, Any]]:
    """The book's value in each currency, as rows to put under its results."""
    money, values = currencies.of(book), priced["position_value"].to_numpy()
    statuses = priced["status"].replace_strict(results.STATUSES, range(4), return_dtype=pl.Int8).to_numpy()
    return [
        {
            "id": f"{TOTAL} {name or ''}".strip(),
            "position_value": _sum(values[rows]),
            "status": results.STATUSES[_worst(statuses[rows])],
        }
        for name, rows in zip(
            money.values, grouping.members(money.codes, np.arange(len(values))), strict=False
        )
    ]


def _sum(values: Floats) -> float:
    """Exact, so the same in any order. A position with no price leaves the sum without a value."""
    return math.fsum(values.tolist()) if np.isfinite(values).all() else math.nan


def _worst(statuses: NDArray[np.int8]) -> int:
    return next((status for status in (ERROR, INEXACT, OK, EXPIRED) if status in statuses), OK)


def _ranked(column: Any) -> Cells:
    """A column as text, numbered in ascending order with the empty cell last."""
    cells = (
        Cells(list(column.texts), column.codes) if isinstance(column, Labels) else cells_of(_items(column))
    )
    cells = cells.mapped(
        lambda cell: (cell.strip() or None) if isinstance(cell, str) else cell if cell == cell else None
    )
    stated = [cell for cell in cells.values if cell is not None]
    try:
        ascending = sorted(stated)
    except TypeError:
        ascending = sorted(stated, key=str)
    place = {cell: number for number, cell in enumerate([*ascending, None])}
    return Cells(
        list(map(as_text, place)), np.array([place[cell] for cell in cells.values], np.int32)[cells.codes]
    )


def _items(column: Any) -> list[Any]:
    return column.to_list() if isinstance(column, pl.Series) else column.tolist()
