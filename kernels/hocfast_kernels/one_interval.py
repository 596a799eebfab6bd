"""A whole `compact6` solve in one call, for a problem without events.

It calls the kernels that the stepper calls. On small grids the Python between them would be a third of the time.
"""

import math

import numpy as np

from hocfast_kernels import krylov, linear
from hocfast_kernels.arrays import Floats
from hocfast_kernels.axis import Axis
from hocfast_kernels.band import Band
from hocfast_kernels.compact6 import assemble
from hocfast_kernels.crank_nicolson import State
from hocfast_kernels.equation import Equation
from hocfast_kernels.jit import kernel
from hocfast_kernels.payoff import Payoff, terminal_values
from hocfast_kernels.weights import VARIANCE_SPREAD


@kernel
def solve_one_interval(
    axis: Axis,
    variances: Floats,
    bend: float,
    edges: tuple[int, int],
    equation: Equation,
    payoff: Payoff,
    pins: tuple[float, float],
    times: tuple[float, float],
    tolerance: float,
    fewest: int,
    storage: Floats,
    work: Floats,
) -> tuple[Floats, Floats, int, float]:
    """The values, their slopes, and what `krylov.evolve` returns; the error is NaN if the solve is not sound.

    `times` are the interval's length and the shift. `storage` is the band solver's, and `work` Krylov's.
    """
    (length, shift), band = times, Band(len(axis.nodes), len(variances), 2, VARIANCE_SPREAD)
    values = terminal_values(payoff, axis, band.width, 0.0, math.nan, True)
    slopes, nothing = np.empty(len(values)), np.empty(0)
    mass, stiffness = assemble(axis.nodes, variances, bend, equation, edges[0], edges[1])
    linear.factorise(band, mass, stiffness, shift, storage, slopes)
    offsets, diagonals = linear.diagonals(mass)
    factors = linear.Factors(band, storage, offsets[:0], offsets, diagonals)
    if not linear.solve_error(factors, slopes) <= linear.LARGEST_SOLVE_ERROR:
        return values, slopes, 0, math.nan
    state = State(values, slopes, nothing, nothing, nothing)
    count, error = krylov.evolve(factors, shift, state, pins, length, tolerance, fewest, work)
    return values, slopes, count, error if math.isfinite(values.sum()) else math.nan
