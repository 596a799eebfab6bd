"""Finding the rows whose cells are the same."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hocfast.tables.columns import Column, Positions

_MIXER = np.uint64(0x9E3779B97F4A7C15)


def runs(columns: Iterable[Column], length: int) -> tuple[Positions, Positions]:
    """An order of the rows, and where in it each run of equal rows starts.

    Sorting by a hash takes one sort for any number of columns. The runs end where the cells themselves
    differ, so a collision can split a run but never join two.
    """
    keys = _keys(columns, length)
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
    return order, np.flatnonzero(_starts(keys, order, spare))


def classes(columns: Iterable[Column], length: int) -> tuple[Positions, NDArray[np.int32]]:
    """The first of each set of equal rows, in order, and each row's set. Slower than `runs`, but exact."""
    if not (keys := _keys(columns, length)):
        return np.arange(min(1, length)), np.zeros(length, np.int32)
    order = np.lexsort(keys)
    starts = _starts(keys, order, np.empty(length, np.uint64))
    firsts, first_of_row = order[starts], np.empty(length, np.intp)
    first_of_row[order] = firsts[np.cumsum(starts) - 1]
    is_first = first_of_row == np.arange(length)
    return np.flatnonzero(is_first), (np.cumsum(is_first, dtype=np.int32) - 1)[first_of_row]


def members(codes: NDArray[Any], rows: Positions) -> list[Positions]:
    """The `rows` that have each of the distinct `codes`, by ascending code."""
    if len(codes) and (codes[1:] < codes[:-1]).any():
        order = np.argsort(codes, kind="stable")
        codes, rows = codes[order], rows[order]
    edges = [0, *(np.flatnonzero(codes[1:] != codes[:-1]) + 1).tolist(), len(rows)] if len(rows) else []
    return list(map(rows.__getitem__, map(slice, edges, edges[1:])))


def _keys(columns: Iterable[Column], length: int) -> list[NDArray[Any]]:
    return [key for column in columns for key in column.identity() if length and (key != key[0]).any()]


def _starts(keys: list[NDArray[Any]], order: Positions, spare: NDArray[np.uint64]) -> NDArray[np.bool_]:
    starts = np.zeros(len(order), bool)
    starts[:1] = True
    for key in keys:
        ordered = key.take(order, out=spare.view(key.dtype)[: len(order)], mode="clip")
        starts[1:] |= ordered[1:] != ordered[:-1]
    return starts
