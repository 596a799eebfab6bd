"""The frame that `hocfast.risk` returns: its table, with the rest of the report behind it."""

import functools
import os
from typing import Any

import polars as pl

from hocfast.book import results
from hocfast.errors import HocfastError
from hocfast.risk import outputs
from hocfast.risk.report import Report
from hocfast.tables import forks
from hocfast.tables.formats import frames


class _WithReport:
    _report: Report | None = None

    @property
    def _whole(self) -> Report:
        if self._report is None:
            raise HocfastError(
                "only the frame that hocfast.risk returned has the report, not one made from it"
            )
        return self._report

    def _like_this(self, frame: pl.DataFrame | None) -> Any:
        return frame if frame is None else results.frame(frame.to_dict(), self)

    @property
    def by_position(self) -> Any:
        """Each position's terms, cash Greeks and results."""
        return self._like_this(self._whole.positions)

    @property
    def stress(self) -> Any:
        """The total of each scenario, or None."""
        return self._like_this(self._whole.stress)

    @property
    def tail_risk(self) -> Any:
        """The value at risk and the expected shortfall in each currency, or None."""
        return self._like_this(self._whole.var)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the whole report as .xlsx or .html, or the table as .csv or .parquet."""
        forks.call_with_polars(outputs.save, self._whole, os.fspath(path))

    def __reduce_ex__(self, protocol: Any) -> Any:
        return (
            super().__reduce_ex__(protocol)
            if self._report is None
            else (_rebuilt, (self._report, frames.is_pandas(self)))
        )


class RiskTable(_WithReport, pl.DataFrame):
    pass


@functools.cache
def _pandas_table() -> Any:
    import pandas

    return type("RiskTable", (_WithReport, pandas.DataFrame), {})


def of(report: Report, like: Any) -> Any:
    return _rebuilt(report, frames.is_pandas(like))


def _rebuilt(report: Report, as_pandas: bool) -> Any:
    if as_pandas:
        table = _pandas_table()(results.frame(report.table.to_dict(), _pandas_table()()))
    else:
        table = RiskTable(report.table.get_columns())
    table._report = report
    return table
