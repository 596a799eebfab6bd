"""The array types that kernels exchange."""

from typing import Any, NamedTuple, get_type_hints

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Indices = NDArray[np.int32]
Words = NDArray[np.int64]
Flags = NDArray[np.bool_]
Codes = NDArray[np.int8]
Records = NDArray[Any]


class Csr(NamedTuple):
    """A sparse matrix in compressed rows, with the columns of each row ascending."""

    indptr: Indices
    indices: Indices
    data: Floats


EMPTY = np.empty(0)
NO_MATRIX = Csr(np.empty(0, np.int32), np.empty(0, np.int32), EMPTY)


def record_type(fields: type, **lengths: int) -> np.dtype[np.void]:
    """The NumPy record with the fields that a class annotates. Those named in `lengths` are vectors of integers."""
    hints = get_type_hints(fields).items()
    kinds = {float: "f8", int: "i8", bool: "?"}
    layout = [(name, "i8", lengths[name]) if name in lengths else (name, kinds[hint]) for name, hint in hints]
    return np.dtype(layout, align=True)
