"""Finding the rows whose cells are the same."""

from collections.abc import Iterable

import numpy as np

from hocfast.book.columns import Column, Positions

_MIXER = np.uint64(0x9E3779B97F4A7C15)


def runs(columns: Iterable[Column], length: int) -> tuple[Positions, Positions]:
    """An order of the rows, and where in it each run of equal rows starts.

    Sorting by a hash takes one sort for any number of columns. The runs end where the cells themselves
    differ, so a collision can split a run but never join two.
    """
    keys = [key for column in columns for key in column.identity() if length and (key != key[0]).any()]
    digest = np.zeros(length, np.uint64)
    for key in keys:
        digest ^= key.astype(np.uint64, copy=False)
        digest *= _MIXER
        digest ^= digest >> np.uint64(29)
    order = np.argsort(digest)
    starts = np.zeros(length, bool)
    starts[:1] = True
    for key in keys:
        ordered = key[order]
        starts[1:] |= ordered[1:] != ordered[:-1]
    return order, np.flatnonzero(starts)
