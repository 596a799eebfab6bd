"""A table's cells as NumPy arrays, whatever they were read from."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from hocfast.arrays import Flags, Floats
from hocfast.tables.doubts import Doubt

Positions = NDArray[np.intp]


class Numbers(NamedTuple):
    """A column that holds only numbers. An empty cell is NaN and flagged."""

    values: Floats
    empty: Flags

    def at(self, rows: Positions) -> list[Any]:
        return np.where(self.empty[rows], np.array(None), self.values[rows]).tolist()  # type: ignore[no-any-return]

    def take(self, rows: Positions) -> "Numbers":
        return Numbers(self.values[rows], self.empty[rows])

    def identity(self) -> list[NDArray[Any]]:
        """Integer arrays that are equal in two rows where the cells are."""
        return [self.values.view(np.uint64), self.empty]


class Cells(NamedTuple):
    """A column of anything. Row i holds `values[codes[i]]`, so each distinct cell is parsed once."""

    values: list[Any]
    codes: NDArray[np.int32]

    def at(self, rows: Positions) -> list[Any]:
        return [self.values[code] for code in self.codes[rows].tolist()]

    def take(self, rows: Positions) -> "Cells":
        return Cells(self.values, self.codes[rows])

    def identity(self) -> list[NDArray[Any]]:
        return [self.codes]

    def where(self, test: Callable[[Any], object]) -> Flags:
        """The rows whose cell passes the test."""
        passed: Flags = np.fromiter(map(bool, map(test, self.values)), bool, len(self.values))
        return (
            np.full(len(self.codes), passed.any()) if passed.all() or not passed.any() else passed[self.codes]
        )

    def floats(self) -> Floats:
        """Cells that are numbers or None, with NaN for None."""
        values = np.array(self.values, float)
        return np.full(len(self.codes), values[0]) if len(values) == 1 else values[self.codes]

    def present(self, rows: Flags) -> list[Any]:
        """The cells that these rows hold, each once."""
        counts = np.bincount(self.codes[rows], minlength=len(self.values))
        return [self.values[code] for code in np.flatnonzero(counts).tolist()]

    def mapped(self, function: Callable[[Any], Any]) -> "Cells":
        """The function of each cell, with equal results joined."""
        distinct = cells_of(list(map(function, self.values)))
        unjoined = len(distinct.values) == len(self.values)
        return Cells(distinct.values, self.codes if unjoined else distinct.codes[self.codes])


Column = Numbers | Cells


@dataclass
class Table:
    """The columns that were recognised, by field. `ids` is text: a list, a Polars series or `Cells`."""

    length: int
    columns: dict[str, Column]
    ids: Any = None
    all_text: bool = False  # no number in it is stored as a number
    point_is_usual: bool = True  # 1.250 needs no further sign to be read as 1.25
    faults: dict[int, str] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    doubts: list[Doubt] = field(default_factory=list)  # about whole columns
    headers: dict[str, str] = field(default_factory=dict)  # as the file spells each field's
    kept: dict[str, Any] = field(default_factory=dict)  # Polars series that were asked for by name
    chosen: set[str] = field(default_factory=set)  # the fields whose column the user named
    date_order: str | None = None  # the custom of the program that wrote it
    listed: bool = False  # its contracts are an exchange's, so they have a multiplier

    def take(self, rows: Positions) -> "Table":
        """These rows, which may repeat."""
        faulty = np.flatnonzero(np.isin(rows, list(self.faults))).tolist() if self.faults else []
        ids = self.ids
        if ids is not None:
            ids = ids.take(rows) if isinstance(ids, Cells) else _gathered(ids, rows)
        return replace(
            self,
            length=len(rows),
            columns={name: column.take(rows) for name, column in self.columns.items()},
            ids=ids,
            faults={row: self.faults[int(rows[row])] for row in faulty},
            kept={name: _gathered(series, rows) for name, series in self.kept.items()},
        )

    def cells(self, name: str) -> Cells:
        """The column of a field, all empty if there is none."""
        return as_cells(self.columns[name]) if name in self.columns else constant(None, self.length)


def _gathered(items: Any, rows: Positions) -> Any:
    return np.array(items, object)[rows].tolist() if isinstance(items, list) else items[rows]


def cells_of(items: Sequence[Any]) -> Cells:
    try:
        distinct = dict.fromkeys(items)
    except TypeError:
        items = [frozen(item) for item in items]
        distinct = dict.fromkeys(items)
    code = {value: number for number, value in enumerate(distinct)}
    return Cells(list(distinct), np.fromiter(map(code.__getitem__, items), np.int32, len(items)))


def as_cells(column: Column) -> Cells:
    if isinstance(column, Cells):
        return column
    distinct, codes = np.unique(column.values, return_inverse=True)
    codes[column.empty] = len(distinct)
    return Cells([*distinct.tolist(), None], codes.astype(np.int32))


def either(first: Cells, second: Cells, where_second: Flags) -> Cells:
    return Cells(
        first.values + second.values, np.where(where_second, second.codes + len(first.values), first.codes)
    )


def paired(first: Cells, second: Cells) -> Cells:
    """Each row's two cells as one."""
    if len(second.values) == 1:
        return Cells([(value, second.values[0]) for value in first.values], first.codes)
    if len(first.values) == 1:
        return Cells([(first.values[0], value) for value in second.values], second.codes)
    width = len(second.values)
    keys = first.codes.astype(np.int64) * width + second.codes
    if len(first.values) * width <= len(keys):  # counting spares a sort
        present = np.bincount(keys) > 0
        distinct, codes = np.flatnonzero(present), (np.cumsum(present) - 1)[keys]
    else:
        distinct, codes = np.unique(keys, return_inverse=True)
    pairs = [(first.values[key // width], second.values[key % width]) for key in distinct.tolist()]
    return Cells(pairs, codes.astype(np.int32))


def constant(value: Any, length: int) -> Cells:
    return Cells([value], np.zeros(length, np.int32))


class Pairs(tuple[tuple[Any, Any], ...]):
    """The items of a mapping, hashable and with any repeated key kept."""

    __slots__ = ()


def frozen(value: Any) -> Any:
    """A nested cell made hashable."""
    if isinstance(value, Mapping | Pairs):
        items = value.items() if isinstance(value, Mapping) else value
        return Pairs((key, frozen(item)) for key, item in items)
    if isinstance(value, np.ndarray):
        return frozen(value.tolist())
    if isinstance(value, Iterable) and not isinstance(value, str | bytes):
        return tuple(frozen(item) for item in value)
    return value


def as_text(value: Any) -> str | None:
    """A cell as an id or a name. A whole number has no decimals, though its column may hold floats."""
    if value is None or isinstance(value, str):
        return value
    if isinstance(value, float) and (value != value or value.is_integer()):
        return str(int(value)) if value == value else None
    return str(value)
