"""The currencies that a book's totals must keep apart."""

import numpy as np

from hocfast.book.positions import Book
from hocfast.tables.columns import Cells, constant


def of(book: Book) -> Cells:
    """Each row's currency, numbered alphabetically. Beside a single currency, rows that state none count as it."""
    present = _present(book)
    if len(named := sorted(filter(None, present))) < 2:
        return constant(named[0] if named else None, len(book.sizes))
    names = [*named, *[None] * (None in present)]
    places = [names.index(name) if name in names else 0 for name in book.currencies.values]
    return Cells(names, np.array(places, np.int32)[book.currencies.codes])


def assumptions(book: Book) -> list[str]:
    present = book.currencies.present(~book.expired & ~np.isin(np.arange(len(book.sizes)), list(book.faults)))
    if len(present) != 2 or None not in present:
        return []
    name = present[0] or present[1]
    return [
        f"book: some rows state no currency, and are added to those in {name}; give each row or record one"
    ]


def _present(book: Book) -> list[str | None]:
    return book.currencies.present(np.ones(len(book.sizes), bool))
