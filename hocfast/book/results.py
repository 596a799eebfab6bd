"""Result tables. Only constructors and gathers are used, which need none of Polars' threads."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import polars as pl
from numpy.typing import NDArray

from hocfast import checks
from hocfast.book.positions import Book
from hocfast.book.series import KINDS
from hocfast.tables.columns import Cells
from hocfast.tables.formats import frames

STATUSES = ("ok", "inexact", "expired", "error")
OK, INEXACT, EXPIRED, ERROR = range(4)
INEXACT_REASON = "the work limit was reached before the error estimate met the tolerance"


class Labels(NamedTuple):
    """A text column whose row i is `texts[codes[i]]`."""

    texts: Any
    codes: NDArray[Any]


def ids_of(book: Book) -> pl.Series:
    """The ids, with the row number where there is none."""
    count = len(book.strikes)
    if book.ids is None:
        return pl.Series(np.arange(1, count + 1)).cast(pl.String)
    ids = _series(Labels(*book.ids)) if isinstance(book.ids, Cells) else pl.Series(book.ids, dtype=pl.String)
    if not ids.null_count() and not (ids == "").any():
        return ids
    return pl.Series([text or str(row) for row, text in enumerate(ids.to_list(), 1)], dtype=pl.String)


def kept_of(book: Book, names: Sequence[str]) -> dict[str, Any]:
    """These input columns. A term that has no column of its own is given as it was read."""
    read: dict[str, Callable[[], Any]] = {
        "id": lambda: ids_of(book),
        "type": lambda: Labels((*KINDS, None), book.kinds),
        "strike": lambda: np.where(book.strikes > 0, book.strikes, np.nan),
        "maturity": lambda: book.maturities,
        "expiry": lambda: Labels(*book.expiries()),
        "spot": lambda: book.spots,
        "underlying": lambda: Labels(*book.underlyings),
        "currency": lambda: Labels(*book.currencies),
    }
    if absent := [name for name in names if name not in book.kept and name not in read]:
        raise checks.refusal("a column to keep or group by", absent[0], "a column that the book has")
    return {name: book.kept[name] if name in book.kept else read[name]() for name in names}


def taken(column: Any, rows: NDArray[Any]) -> Any:
    return Labels(column.texts, column.codes[rows]) if isinstance(column, Labels) else column[rows]


def beside(columns: dict[str, Any], kept: Mapping[str, Any]) -> dict[str, Any]:
    """The results and then the kept columns. One that is named like a result gets `input_` before its name."""
    for name, column in kept.items():
        while name in columns and name != "id":
            name = f"input_{name}"
        columns.setdefault(name, column)
    return columns


def initial_statuses(book: Book) -> NDArray[np.int8]:
    """Every live row is an error until it has a price."""
    return np.where(book.expired, EXPIRED, ERROR).astype(np.int8)


def messages(reasons: Mapping[int, str], length: int, rows_in_book: int) -> Labels:
    """Each reason with the number of its row in the book; no message elsewhere."""
    codes = np.zeros(length, np.uint32)
    codes[list(reasons)] = np.arange(1, len(reasons) + 1)
    return Labels(
        [None, *(f"row {place % rows_in_book + 1}: {text}" for place, text in reasons.items())], codes
    )


def frame(columns: Mapping[str, Any], like: Any, *, keep_index: bool = False) -> Any:
    """A pandas frame if `like` is one, and otherwise a Polars frame. NaN becomes an empty cell."""
    if frames.is_pandas(like):
        import pandas

        arrays = {name: _array(column) for name, column in columns.items()}
        return pandas.DataFrame(arrays, index=like.index if keep_index else None)
    return pl.DataFrame([_series(column).alias(name) for name, column in columns.items()])


def _series(column: Any) -> pl.Series:
    if isinstance(column, Labels):
        texts, codes = pl.Series(column.texts, dtype=pl.String), column.codes
        if len(codes) and not codes[-1] and not codes.any():
            return texts.new_from_index(0, len(codes))
        return texts[pl.Series(codes.astype(np.uint32, copy=False))]
    if isinstance(column, pl.Series):
        return column
    return pl.Series(column, nan_to_null=column.dtype.kind == "f" and bool(np.isnan(column.min(initial=0.0))))


def _array(column: Any) -> Any:
    if isinstance(column, Labels):
        return np.array(list(column.texts), object)[column.codes]
    if not isinstance(column, pl.Series):
        return column
    is_plain = column.dtype.is_float() or column.dtype.is_integer() or column.dtype in (pl.Date, pl.Datetime)
    return column.to_numpy(writable=True) if is_plain else np.fromiter(column.to_list(), object, len(column))
