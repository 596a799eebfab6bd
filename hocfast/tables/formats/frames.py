"""Reading a table that is in memory: Polars, pandas, Arrow or a dict of arrays."""

import re
import sys
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import polars as pl

from hocfast import checks, limits
from hocfast.errors import InputError
from hocfast.tables import forks
from hocfast.tables.columns import Cells, Column, Numbers, Table, as_cells, as_text, cells_of
from hocfast.tables.layouts import headers
from hocfast.tables.layouts.headers import WORD_FIELDS, Layout
from hocfast.tables.reading import Reading

_FEW_ROWS = 4000  # below this, Python finds the distinct cells sooner than Polars starts to


def is_pandas(source: object) -> bool:
    return "pandas" in sys.modules and isinstance(source, sys.modules["pandas"].DataFrame)


def check_length(length: int) -> None:
    if length > limits.MAX_ROWS:
        raise InputError(f"there are {length:,} rows; the limit is {limits.MAX_ROWS:,}")


def table_of(source: Any, kind: Layout, reading: Reading) -> Table:
    if isinstance(source, pl.DataFrame):
        names, arrays = source.columns, source.get_columns()
    elif is_pandas(source):
        names, arrays = list(source.columns), [column for _, column in source.items()]
        for level, name in enumerate(source.index.names):
            if kind.field_of(name) not in (None, *map(kind.field_of, names)):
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
    return _from_arrays([str(name) for name in names], arrays, kind, reading)


def _through_polars(source: Any, kind: Layout, reading: Reading) -> Table:
    if hasattr(source, "column_names"):  # column by column, as Arrow allows a repeated name
        return _from_arrays(
            source.column_names, [pl.Series(array) for array in source.columns], kind, reading
        )
    frame = source.collect() if isinstance(source, pl.LazyFrame) else pl.DataFrame(source)
    return table_of(frame, kind, reading)


def _from_arrays(names: list[str], arrays: Sequence[Any], kind: Layout, reading: Reading) -> Table:
    positions = headers.match(names, kind, reading.columns)
    used = {field: arrays[position] for field, position in positions.items()}
    lengths = {field: len(array) for field, array in used.items() if not _is_scalar(array)}
    length = max(lengths.values(), default=1)
    if len(set(lengths.values())) > 1:
        listed = ", ".join(f"{field} has {count}" for field, count in lengths.items())
        raise InputError(f"the columns differ in length: {listed}")
    check_length(length)
    table = Table(length, {})
    for field, array in used.items():
        whole = array if field in lengths else [array] * length
        if field == "id":
            table.ids = _ids(whole)
        else:
            table.columns[field] = _column(whole, field)
    return finish(table, names, positions, kind)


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
    numeric = field not in WORD_FIELDS
    if isinstance(array, pl.Series):
        if numeric and (array.dtype.is_float() or array.dtype.is_integer()):
            return number_column(array.cast(pl.Float64))
        return text_cells(array) if array.dtype == pl.String else cells_of(array.to_list())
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


def _items(array: Iterable[Any]) -> list[Any]:
    if hasattr(array, "isna"):
        return list(array.to_numpy(object, na_value=None))  # type: ignore[attr-defined]
    if isinstance(array, np.ndarray) and array.dtype.kind == "M":
        array = array.astype("datetime64[D]")
    for method in ("tolist", "to_list", "to_pylist"):
        if hasattr(array, method):
            return list(getattr(array, method)())
    return list(array)


def number_column(series: pl.Series) -> Numbers:
    empty = series.is_null().to_numpy() if series.null_count() else np.zeros(len(series), bool)
    return Numbers(series.to_numpy(), empty)


def text_cells(series: pl.Series) -> Cells:
    if len(series) < _FEW_ROWS or not forks.polars_has_threads():
        return cells_of(series.to_list())
    distinct = series.unique().drop_nulls()
    codes = series.cast(pl.Enum(distinct)).to_physical().cast(pl.Int32).fill_null(len(distinct))
    return Cells([*distinct.to_list(), None], codes.to_numpy())


def percent_fields(names: Sequence[str], positions: Mapping[str, int]) -> list[str]:
    """The fields whose header, such as `Rate (%)`, says that the cells are percentages."""
    return [
        field for field, position in positions.items() if "%" in names[position] and field not in WORD_FIELDS
    ]


def finish(table: Table, names: Sequence[str], positions: dict[str, int], kind: Layout) -> Table:
    """Apply what the headers say of the cells, and note the columns that are not read."""
    for field in percent_fields(names, positions):
        cells = as_cells(table.columns[field])
        table.columns[field] = Cells([_as_percentage(cell) for cell in cells.values], cells.codes)
    unused = (name for position, name in enumerate(names) if position not in positions.values())
    table.notes += headers.ignored(unused, kind, positions)
    return table


def _as_percentage(cell: Any) -> Any:
    if isinstance(cell, float | int):
        if abs(cell) < 1e15 and cell == int(cell):
            return f"{int(cell)}%"
        return f"{cell:.15e}%" if float(f"{cell:.15e}") == cell else f"{cell:.16e}%"
    return f"{cell}%" if isinstance(cell, str) and re.search(r"\d\s*$", cell) else cell
