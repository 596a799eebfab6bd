"""Reading a table that is in memory: Polars, pandas, Arrow or a dict of arrays."""

import sys
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import polars as pl

from hocfast import checks
from hocfast.errors import InputError
from hocfast.tables import assembly, forks
from hocfast.tables.columns import Cells, Column, Numbers, Table, as_text, cells_of
from hocfast.tables.layouts.headers import Layout
from hocfast.tables.layouts.spellings import is_worded
from hocfast.tables.reading import Reading

_FEW_ROWS = 4000  # below this, Python finds the distinct cells sooner than Polars starts to
_HEAD_ROWS = 100
_FEW_WORDS = 16  # a column with more distinct cells is no column of words
_SPREAD_ROWS = 300


def is_pandas(source: object) -> bool:
    return "pandas" in sys.modules and isinstance(source, sys.modules["pandas"].DataFrame)


def table_of(source: Any, kind: Layout, reading: Reading) -> Table:
    if isinstance(source, pl.DataFrame):
        names, arrays = source.columns, source.get_columns()
    elif is_pandas(source):
        names, arrays = list(source.columns), [column for _, column in source.items()]
        for level, name in enumerate(source.index.names):
            if kind.field_of(name) not in (None, *map(kind.field_of, names)) or name in {*reading.keep} - {
                *names
            }:
                names, arrays = [*names, name], [*arrays, source.index.get_level_values(level).to_series()]
    elif isinstance(source, Mapping):
        names, arrays = list(source), list(source.values())
    elif isinstance(source, pl.LazyFrame) and not forks.polars_has_threads():
        raise InputError("Polars cannot collect a LazyFrame in a forked process; collect it before the fork")
    elif isinstance(source, pl.LazyFrame) or hasattr(source, "__arrow_c_stream__"):
        return forks.call_with_polars(_through_polars, source, kind, reading)
    else:
        expected = "a path, a Polars, pandas or Arrow table, or a dict of arrays"
        raise checks.refusal(kind.name, type(source).__name__, expected)
    return assembly.assemble(_Arrays([str(name) for name in names], arrays), kind, reading)


def _through_polars(source: Any, kind: Layout, reading: Reading) -> Table:
    if hasattr(source, "column_names"):  # column by column, as Arrow allows a repeated name
        page = _Arrays(source.column_names, [pl.Series(array) for array in source.columns])
        return assembly.assemble(page, kind, reading)
    frame = source.collect() if isinstance(source, pl.LazyFrame) else pl.DataFrame(source)
    return table_of(frame, kind, reading)


@dataclass
class _Arrays:
    header: Sequence[str]
    arrays: Sequence[Any]
    titles: Sequence[Sequence[str]] = ()
    length: int = 0  # known once the columns that count are

    def sample(self, place: int, first_rows: bool = False) -> Sequence[Any]:
        array = self.arrays[place]
        if _is_scalar(array):
            return cells_of([array]).values
        if isinstance(array, pl.Series) and forks.polars_has_threads():
            return sample_of(array, first_rows)
        if first_rows:
            array = getattr(array, "iloc", array)[:_HEAD_ROWS] if hasattr(array, "dtype") else array
        if getattr(getattr(array, "dtype", None), "kind", "O") in "fiuM":
            array = getattr(array, "iloc", array)[:: 1 + len(array) // _SPREAD_ROWS]
        distinct = cells_of(_items(array)).values
        return distinct[:: 1 + len(distinct) // _SPREAD_ROWS]

    def table(self, positions: Mapping[str, int]) -> Table:
        used = {field: self.arrays[place] for field, place in positions.items()}
        lengths = {field: len(array) for field, array in used.items() if not _is_scalar(array)}
        self.length = max(lengths.values(), default=1)
        if len(set(lengths.values())) > 1:
            listed = ", ".join(f"{field} has {count}" for field, count in lengths.items())
            raise InputError(f"the columns differ in length: {listed}")
        assembly.check_length(self.length)
        table = Table(self.length, {})
        for field, array in used.items():
            if field == "id":
                table.ids = _ids(array if field in lengths else [array] * self.length)
            elif field in lengths:
                table.columns[field] = _column(array, field)
            else:
                table.columns[field] = _column([array], field).take(np.zeros(self.length, np.intp))
        return table

    def copy(self, place: int) -> pl.Series:
        array = self.arrays[place]
        if not isinstance(array, pl.Series):
            items = [array] * self.length if _is_scalar(array) else _items(array)
            try:
                array = pl.Series(items)
            except (TypeError, OverflowError, pl.exceptions.PolarsError):
                array = pl.Series([as_text(item) for item in items], dtype=pl.String)
        if len(array) != self.length:
            raise InputError(f"the columns differ in length: {self.header[place]} has {len(array)}")
        return array.cast(pl.String) if array.dtype == pl.Null else array


def sample_of(series: pl.Series, first_rows: bool) -> list[Any]:
    """All the distinct cells of a column of words, and of any other column some from all over it."""
    head = cells_of(series.head(_HEAD_ROWS).to_list()).values
    if first_rows or len(series) <= _HEAD_ROWS:
        return head
    if len(head) <= _FEW_WORDS and series.dtype in (pl.String, pl.Categorical, pl.Enum):
        series = series.unique(maintain_order=True)
    elif head == [None]:
        series = series.drop_nulls()
    return cells_of(head + series.gather_every(1 + len(series) // _SPREAD_ROWS).to_list()).values


def _is_scalar(value: Any) -> bool:
    return (
        isinstance(value, str | bytes | Mapping)
        or not hasattr(value, "__len__")
        or not getattr(value, "ndim", 1)
    )


def _ids(array: Any) -> Any:
    if isinstance(array, pl.Series) and (array.dtype == pl.String or array.dtype.is_integer()):
        return array.cast(pl.String)
    return [as_text(item) for item in _items(array)]


def _column(array: Any, field: str) -> Column:
    numeric = not is_worded(field)
    if isinstance(array, pl.Series):
        if numeric and (array.dtype.is_float() or array.dtype.is_integer()):
            return number_column(array)
        return _series_cells(array)
    if numeric and getattr(getattr(array, "dtype", None), "kind", "O") in "fiu" and array.ndim == 1:
        if hasattr(array, "isna"):  # in pandas, NaN is the empty cell
            return Numbers(
                np.ascontiguousarray(array.to_numpy(float, na_value=np.nan)), array.isna().to_numpy()
            )
        values = np.ascontiguousarray(np.ma.filled(array.astype(float, copy=False), np.nan))
        return Numbers(values, np.ma.getmaskarray(array))
    items = _items(array)
    if numeric and set(map(type, items)) <= {float, int} and max(map(abs, items), default=0) < 1e300:
        return Numbers(np.array(items, float), np.zeros(len(items), bool))
    return cells_of(items)


def _series_cells(series: pl.Series) -> Cells:
    if series.dtype in (pl.String, pl.Categorical, pl.Enum):
        return text_cells(series.cast(pl.String))
    if series.dtype not in (pl.Date, pl.Datetime) or not forks.polars_has_threads():
        return cells_of(series.to_list())
    distinct = series.drop_nulls().unique().sort()
    codes = distinct.to_physical().to_numpy().searchsorted(series.to_physical().fill_null(0).to_numpy())
    codes[series.is_null().to_numpy()] = len(distinct)
    return Cells([*distinct.to_list(), None], codes.astype(np.int32))


def _items(array: Iterable[Any]) -> list[Any]:
    if hasattr(array, "isna"):
        return list(np.where(array.isna(), np.array(None), array.to_numpy(object)))  # type: ignore[attr-defined]
    if isinstance(array, np.ndarray) and array.dtype.kind == "M":
        array = array.astype("datetime64[s]")
    for method in ("tolist", "to_list", "to_pylist"):
        if hasattr(array, method):
            return list(getattr(array, method)())
    return list(array)


def number_column(series: pl.Series) -> Numbers:
    if series.null_count():
        return Numbers(series.cast(pl.Float64).to_numpy(), series.is_null().to_numpy())
    values = (series if series.dtype == pl.Int64 else series.cast(pl.Float64)).to_numpy()
    return Numbers(values.astype(float, copy=False), np.zeros(len(series), bool))


def text_cells(series: pl.Series) -> Cells:
    if len(series) < _FEW_ROWS or not forks.polars_has_threads():
        return cells_of(series.to_list())
    distinct = series.head(_HEAD_ROWS).unique(maintain_order=True).drop_nulls()  # often there are no others
    codes = series.cast(pl.Enum(distinct), strict=False) if len(distinct) <= _FEW_WORDS else None
    if codes is None or codes.null_count() > series.null_count():
        distinct = series.unique().drop_nulls()
        codes = series.cast(pl.Enum(distinct))
    if not series.null_count():
        return Cells(distinct.to_list(), codes.to_physical().to_numpy().astype(np.int32))
    numbered = codes.to_physical().cast(pl.Int32).fill_null(len(distinct))
    return Cells([*distinct.to_list(), None], numbered.to_numpy())
