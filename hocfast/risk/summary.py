"""A book's risk: cash Greeks by group, the stress table, and the value at risk."""

import datetime
from collections.abc import Mapping, Sequence
from typing import Any

from hocfast import pricing
from hocfast.engine.pool import Pool, Progress
from hocfast.risk import assessment, risk_tables
from hocfast.tables import doubts
from hocfast.tables.reading import Reading


def risk(
    book: Any,
    *,
    by: str | Sequence[str] = "underlying",
    ladder: Mapping[str, Any] | None = None,
    shocks: Any = None,
    var: float | str | None = None,
    market: Any = None,
    valuation_date: datetime.date | str | None = None,
    exercise: str = "european",
    tol: float | None = None,
    greek_tol: float | None = None,
    scheme: str = "compact6",
    solver: str = "auto",
    extras: Sequence[str] = (),
    threads: int | None = None,
    client: Any = None,
    progress: Progress | None = None,
    decimal: str | None = None,
    date_order: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
    columns: Mapping[str, str] | None = None,
    multiplier: float | None = None,
    keep: Sequence[str] = (),
    strict: bool = False,
) -> Any:
    """Sum a book's value and cash Greeks by group. The arguments not listed here are those of `revalue`.

    Args:
        by: The input columns to group by.
        ladder, shocks: Scenarios for the stress table, as for `scenarios`.
        var: A confidence level such as 0.99, for the value at risk and expected shortfall over those scenarios.

    Returns:
        A row for each group and then the total: a pandas frame for pandas, otherwise a Polars frame. A sum is
        empty if any of its positions has no price. The frame also has the tables `by_position`, `stress` and
        `tail_risk`, and `save(path)`, which writes the table as CSV or Parquet, or all of them as xlsx or HTML.
    """
    settings = pricing.settings(tol=tol, greek_tol=greek_tol, scheme=scheme, solver=solver, extras=extras)
    pool = Pool(threads, client, progress)
    reading = Reading(decimal, date_order, encoding, sheet, columns or {}, keep=keep, strict=strict)
    question = assessment.Question(by, ladder, shocks, var)
    inputs = assessment.read(book, market, valuation_date, exercise, multiplier, reading, question)
    doubts.warn(inputs.warnings)
    return risk_tables.of(assessment.assess(inputs, settings, pool), book)
