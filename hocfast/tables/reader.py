"""One way in for every file and table.

`read(source, layout, reading)` gives a `Table` with a column for each of the layout's fields that the source
has, whatever its format. `layouts.headers` has the layouts, and `headers.layout(name, fields)` makes another.

For quotes, call `hocfast.book.quotes.load(source, valuation_date, Reading(...))`. It reads `headers.QUOTES`, and
gives arrays with an entry for each option, also where the file puts a call and a put on one line:

- `calls`, `strikes`, `maturities` and `underlyings`, from the columns or the symbols.
- `amounts`: `bid`, `ask`, `price`, `implied_vol`, `weight` and `spot`, NaN where there is none. `price` is the best
  that there is of a mid, a mark, a settlement and a last trade, so prefer the bid and ask. The spot is a column's
  or else the title rows'.
- `quoted_on`, the export's own date, which serves if no valuation date is given. It may be the day of saving.
- `findings.errors` by row, and `findings.doubts` to raise through `doubts.warn`.

Other columns stay in `table`, as `Numbers` or as `Cells` for `parsing.fields` to read under `style`.
`book.markets.read(..., needs_model=False)` reads a market that has no model yet.
"""

import contextlib
import logging
import os
from collections.abc import Iterable, Iterator
from typing import Any

from hocfast.errors import InputError
from hocfast.tables import files
from hocfast.tables.columns import Table
from hocfast.tables.formats import detection, frames
from hocfast.tables.layouts.headers import Layout
from hocfast.tables.reading import Reading


def is_path(source: object) -> bool:
    return isinstance(source, str | os.PathLike)


def read(source: Any, kind: Layout, reading: Reading) -> Table:
    if is_path(source):
        return noted(detection.table_of(files.contents(source), kind, reading), kind)
    return noted(frames.table_of(source, kind, reading), kind)


def noted(table: Table, kind: Layout) -> Table:
    note(kind, table.notes)
    return table


def note(kind: Layout, notes: Iterable[str]) -> None:
    """Log what was assumed in reading a table. The command shows it; the library prints nothing."""
    for text in notes:
        logging.getLogger("hocfast").info("%s: %s", kind.name, text)


@contextlib.contextmanager
def named(source: Any, role: str) -> Iterator[None]:
    """Say which of the user's files an error is about."""
    try:
        yield
    except InputError as error:
        raise InputError(
            f"{role} {os.fspath(source)}: {error}" if is_path(source) else f"{role}: {error}"
        ) from None
