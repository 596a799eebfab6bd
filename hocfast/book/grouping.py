"""Finding the rows whose cells are the same."""

from collections.abc import Iterable

import numpy as np

from hocfast.tables.columns import Column, Positions

_MIXER = np.uint64(0x9E3779B97F4A7C15)


def runs(columns: Iterable[Column], length: int) -> tuple[Positions, Positions]:
    """An order of the rows, and where in it each run of equal rows starts.

    Sorting by a hash takes one sort for any number of columns. The runs end where the cells themselves
    differ, so a collision can split a run but never join two.
    """
    keys = [key for column in columns for key in column.identity() if length and (key != key[0]).any()]
    digest, spare = np.zeros(length, np.uint64), np.empty(length, np.uint64)
    for key in keys:
        np.bitwise_xor(digest, key, out=digest, dtype=np.uint64, casting="unsafe")
        digest ^= np.right_shift(digest, np.uint64(32), out=spare)
        digest *= _MIXER
    # With the row number in the low bits a plain sort gives the order, several times sooner than argsort.
    row_bits = np.uint64(2 ** length.bit_length() - 1)
    digest &= ~row_bits
    digest |= np.arange(length, dtype=np.uint64)
    digest.sort()
    digest &= row_bits
    order = digest.view(np.int64).astype(np.intp, copy=False)
    starts = np.zeros(length, bool)
    starts[:1] = True
    for key in keys:
        ordered = key.take(order, out=spare.view(key.dtype)[:length], mode="clip")
        starts[1:] |= ordered[1:] != ordered[:-1]
    return order, np.flatnonzero(starts)
