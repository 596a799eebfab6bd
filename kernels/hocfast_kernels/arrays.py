"""The array types that kernels exchange."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Indices = NDArray[np.int32]
Flags = NDArray[np.bool_]


class Csr(NamedTuple):
    """A square matrix in compressed sparse rows, with the columns of each row ascending."""

    indptr: Indices
    indices: Indices
    data: Floats
