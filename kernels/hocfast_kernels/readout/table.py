"""Reading one price from a solved surface, for a host's own compiled code."""

from typing import NamedTuple

import numpy as np

from hocfast_kernels.jit import kernel
from hocfast_kernels.problem import PriceMap
from hocfast_kernels.readout.rows import PRICE, Rows, add_rows
from hocfast_kernels.readout.solution import GridSolution


class SurfaceTable(NamedTuple):
    """A solved surface as plain arrays and numbers. Pass it on whole: its fields are private."""

    sheets: tuple[GridSolution, GridSolution]
    frames: tuple[PriceMap, PriceMap]
    weights: tuple[float, float]  # the second is 0 unless the option knocks in
    is_call: bool
    strike: float
    spot_range: tuple[float, float]
    variance_range: tuple[float, float]


@kernel
def surface_price(table: SurfaceTable, spot: float, variance: float) -> float:
    """The price at one point of `Surface.table`. Callable from `numba.njit` code, and from many threads."""
    if not table.spot_range[0] <= spot <= table.spot_range[1]:
        raise ValueError("spot is outside the surface's spot_range")
    if not table.variance_range[0] <= variance <= table.variance_range[1]:
        raise ValueError("variance is outside the surface's variance_range")
    numbers, calls = np.zeros(5), np.empty(1, np.bool_)
    calls[0], numbers[2], numbers[3], numbers[4] = table.is_call, table.strike, spot, variance
    rows, out = Rows(calls, numbers[2:3], numbers[3:4], numbers[4:5]), numbers[:2].reshape(2, 1)
    for leg in range(2 if table.weights[1] else 1):
        add_rows(table.sheets[leg], table.frames[leg], table.weights[leg], rows, out)
    return max(float(out[PRICE, 0]), 0.0)
