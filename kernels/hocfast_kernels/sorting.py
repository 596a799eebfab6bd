"""Ordering rows or events by a key. Numba's own sort takes seconds to compile."""

import numpy as np

from hocfast_kernels.arrays import Floats, Words
from hocfast_kernels.intrinsics import empty
from hocfast_kernels.jit import helper, lean


@helper
def runs_by(keys: Floats, order: Words) -> tuple[Words, Floats]:
    """Sort the row numbers in `order`. Returns the bounds of each key's run in it, and the distinct keys."""
    starts, distinct, count = empty(len(order) + 1, np.int64), empty(len(order)), 0
    sort_by(keys, order, starts)
    for k in range(len(order)):
        if k == 0 or keys[order[k]] != distinct[count - 1]:
            starts[count], distinct[count] = k, keys[order[k]]
            count += 1
    starts[count] = len(order)
    return starts[: count + 1], distinct[:count]


@lean
def sort_by(keys: Floats, order: Words, spare: Words) -> None:
    """A merge sort of `order`. Rows of one key keep their order, in which neighbours share most of a read."""
    width = 1
    while width < len(order):
        for start in range(0, len(order), 2 * width):
            left, middle, end = start, min(start + width, len(order)), min(start + 2 * width, len(order))
            right = middle
            for k in range(start, end):
                if right == end or (left < middle and keys[order[left]] <= keys[order[right]]):
                    spare[k], left = order[left], left + 1
                else:
                    spare[k], right = order[right], right + 1
        for k in range(len(order)):
            order[k] = spare[k]
        width *= 2
