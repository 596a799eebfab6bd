"""What is wrong or doubtful in a table's rows, gathered while its cells are parsed."""

from collections.abc import Callable
from typing import Any

import numpy as np

from hocfast import checks
from hocfast.arrays import Flags, Floats
from hocfast.errors import InputError
from hocfast.tables.columns import Cells, Column, Positions, Table
from hocfast.tables.doubts import Doubt
from hocfast.tables.parsing import fields
from hocfast.tables.parsing.notation import Notation


class Findings:
    """The first error of each row, and the doubts. Where `needed` is given, only those rows can be at fault."""

    def __init__(self, table: Table, style: Notation) -> None:
        self.table, self.style = table, style
        self.errors = {row: InputError(text) for row, text in table.faults.items()}
        self.doubts = list(table.doubts)

    def refuse(self, rows: Flags | Positions, error: InputError | Callable[[int], InputError]) -> None:
        for row in (np.flatnonzero(rows) if rows.dtype == bool else rows).tolist():
            if row not in self.errors:
                self.errors[row] = error(row) if callable(error) else error

    def doubt(self, rows: Flags, text: str | Callable[[int], str]) -> None:
        """A function words the doubt from the first of the rows."""
        if rows.any():
            doubted = np.flatnonzero(rows)
            self.doubts.append(Doubt(text(int(doubted[0])) if callable(text) else text, doubted))

    def sound(self) -> Flags:
        sound = np.ones(self.table.length, bool)
        sound[list(self.errors)] = False
        return sound

    def cell(self, field: str, row: int) -> Any:
        return self.table.columns[field].at(np.array([row]))[0]

    def parsed(self, cells: Cells, read: Callable[[Any], Any], needed: Flags | None = None) -> Cells:
        """`read` of each distinct cell; None, and an error, where it refuses."""
        results = Cells([attempt(read, cell) for cell in cells.values], cells.codes)
        refused = [isinstance(result, InputError) for result in results.values]
        if not any(refused):
            return results
        rows = np.array(refused)[cells.codes]
        self.refuse(rows if needed is None else rows & needed, lambda row: results.values[cells.codes[row]])
        kept = [None if bad else result for bad, result in zip(refused, results.values, strict=True)]
        return Cells(kept, cells.codes)

    def floats(
        self, cells: Cells, read: Callable[[Any], float | None], needed: Flags | None = None
    ) -> Floats:
        """NaN where there is no value."""
        return self.parsed(cells, read, needed).floats()

    def numbers(
        self, field: str, kind: str | None = None, *, optional: bool = False, needed: Flags | None = None
    ) -> Floats:
        """A column within the range of `kind`. An empty cell is NaN, and an error unless it is `optional`."""
        column: Column = self.table.columns.get(field) or self.table.cells(field)

        def read(cell: Any) -> float | None:
            return (
                None if optional and fields.is_empty(cell) else fields.number(field, cell, self.style, kind)
            )

        if isinstance(column, Cells):
            return self.floats(column, read, needed)
        low, high, _ = checks.RANGES[kind or field]
        values = column.values + 0.0  # a copy, with no -0.0
        if len(values) and not (values.min() >= low and values.max() <= high):
            outside = ~((values >= low) & (values <= high))
            values[outside] = np.nan
            if optional:
                outside &= ~column.empty
            refused = outside if needed is None else outside & needed
            self.refuse(refused, lambda row: attempt(read, self.cell(field, row)))
        return values


def attempt(function: Callable[..., Any], *arguments: Any) -> Any:
    """The function's result, or the `InputError` that it raises."""
    try:
        return function(*arguments)
    except InputError as error:
        return error.with_traceback(None)
