"""How a leverage spreads the spot: as a constant one would, and farther wherever it is higher."""

import math

from hocfast_kernels.arrays import Floats
from hocfast_kernels.grid.mesh import ALONE, Window
from hocfast_kernels.jit import deferred, lean
from hocfast_kernels.leverage import leverage_at
from hocfast_kernels.problem import Problem

BOOKKEEPING = True

_STEPS = 12


@lean
def _over_life(problem: Problem, x: float) -> float:
    """The root of the mean square."""
    total = 0.0
    for interval in problem.intervals[0]:
        total += interval.length * leverage_at(problem.leverage, interval.slice, x) ** 2
    return math.sqrt(total / problem.maturity)


@deferred(0.0)
def typical_leverage(problem: Problem, window: Window, sharing: int, periods: Floats) -> float:
    """Where prices are read, and nearest to a lone strike. `periods` become those of the variance times its square."""
    x = min(max(0.0, window.x_low), window.x_high) if sharing == ALONE else (window.x_low + window.x_high) / 2
    leverage = _over_life(problem, x)
    for k in range(len(periods)):
        periods[k, 2], periods[k, 3] = leverage * leverage * periods[k, 2], leverage * periods[k, 3]
    return leverage


@deferred(0.0)
def stretched(problem: Problem, typical: float, start: float, end: float, depth: float) -> float:
    """Where the spot gets to from `start`, if it would get to `end` under the `typical` leverage.

    Neither the spot nor its inverse moves by a factor exp(depth) with a probability that counts, however high the
    leverage is.
    """
    x, step, farthest = start, (end - start) / _STEPS, max(abs(end - start), depth)
    for _ in range(_STEPS):
        ahead = x + step * max(_over_life(problem, x) / typical, 1.0)
        x += step * max(
            _over_life(problem, (x + ahead) / 2) / typical, _over_life(problem, ahead) / typical, 1.0
        )
    return min(max(x, start - farthest), start + farthest)
