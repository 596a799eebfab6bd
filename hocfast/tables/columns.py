"""A table's cells as NumPy arrays, whatever they were read from."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from hocfast_kernels.arrays import Flags, Floats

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


Column = Numbers | Cells


@dataclass
class Table:
    """The columns that were recognised, by field. `ids` is a list or a Polars series of text."""

    length: int
    columns: dict[str, Column]
    ids: Any = None
    all_text: bool = False  # no number in it is stored as a number
    point_is_usual: bool = True  # 1.250 needs no further sign to be read as 1.25
    faults: dict[int, str] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)


def cells_of(items: Sequence[Any]) -> Cells:
    try:
        distinct = dict.fromkeys(items)
    except TypeError:
        items = [frozen(item) for item in items]
        distinct = dict.fromkeys(items)
    code = {value: number for number, value in enumerate(distinct)}
    return Cells(list(distinct), np.fromiter(map(code.__getitem__, items), np.int32, len(items)))


def as_cells(column: Column) -> Cells:
    return column if isinstance(column, Cells) else cells_of(column.at(np.arange(len(column.values))))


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
