"""Finding the rows whose cells are the same."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hocfast.tables.columns import Column, Positions

_MIXER = np.uint64(0x9E3779B97F4A7C15)
_CACHED_ROWS = 2**14


def runs(columns: Iterable[Column], length: int) -> tuple[Positions, Positions]:
    """An order of the rows, and where in it each run of equal rows starts.

    Sorting by a hash takes one sort for any number of columns. The runs end where the cells themselves
    differ, so a collision can split a run but never join two.
    """
    if not (keys := _keys(columns, length)):
        return np.arange(length), np.arange(min(1, length))
    # With the row number in the low bits a plain sort gives the order, several times sooner than argsort.
    row_bits, digests = np.uint64(2 ** length.bit_length() - 1), np.empty(length, np.uint64)
    for block in _blocks(length):
        digests[block] = _digests([key[block] for key in keys]) & ~row_bits
        digests[block] |= np.arange(block.start, block.stop, dtype=np.uint64)
    digests.sort()
    order = (digests & row_bits).view(np.int64).astype(np.intp, copy=False)
    digests |= row_bits
    starts = np.concatenate([[0], np.flatnonzero(digests[1:] != digests[:-1]) + 1])
    return order, starts if _are_runs(keys, order, starts) else np.flatnonzero(_starts(keys, order))


def _blocks(length: int) -> list[slice]:
    return [slice(start, min(start + _CACHED_ROWS, length)) for start in range(0, length, _CACHED_ROWS)]


def _digests(keys: list[NDArray[Any]]) -> NDArray[np.uint64]:
    digests = np.zeros(len(keys[0]), np.uint64)
    for key in keys:
        np.bitwise_xor(digests, key, out=digests, dtype=np.uint64, casting="unsafe")
        digests ^= digests >> np.uint64(32)
        digests *= _MIXER
    return digests


def _are_runs(keys: list[NDArray[Any]], order: Positions, starts: Positions) -> bool:
    """Whether each row equals the first of its run. The rows are visited in place, which the cache prefers."""
    run_of_row = np.empty(len(order), np.int32)
    run_of_row[order] = np.repeat(np.arange(len(starts), dtype=np.int32), np.diff(starts, append=len(order)))
    firsts = [key[order[starts]] for key in keys]
    for block in _blocks(len(order)):
        block_runs = run_of_row[block].astype(np.intp)
        if any((first.take(block_runs) != key[block]).any() for first, key in zip(firsts, keys, strict=True)):
            return False
    return True


def classes(columns: Iterable[Column], length: int) -> tuple[Positions, NDArray[np.int32]]:
    """The first of each set of equal rows, in order, and each row's set. Slower than `runs`, but exact."""
    if not (keys := _keys(columns, length)):
        return np.arange(min(1, length)), np.zeros(length, np.int32)
    order = np.lexsort(keys)
    starts = _starts(keys, order)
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
    """Those that vary, which most show in their first rows."""
    keys = (key for column in columns for key in column.identity() if length)
    return [key for key in keys if (key[:_CACHED_ROWS] != key[0]).any() or (key != key[0]).any()]


def _starts(keys: list[NDArray[Any]], order: Positions) -> NDArray[np.bool_]:
    starts = np.zeros(len(order), bool)
    starts[:1] = True
    for key in keys:
        ordered = key[order]
        starts[1:] |= ordered[1:] != ordered[:-1]
    return starts
