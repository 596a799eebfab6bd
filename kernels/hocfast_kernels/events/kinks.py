"""Sampling a function with a kink or a jump without losing order.

A scheme sees its initial values only through sums against smooth functions. By the Euler-Maclaurin formula such a
sum misses its integral by terms that depend only on the jump's Taylor coefficients f_n and on the distance t from
the kink to the next node: the m-th moment lacks the sum of f_n B_(n+m+1)(t) / (n+m+1), with B the Bernoulli
polynomials. Six nodes around the kink supply these moments.
"""

import math

import numpy as np

from hocfast_kernels.jit import inline, lean
from hocfast_kernels.linalg.machine import Pointer, offset, pointer
from hocfast_kernels.schemes.weights import CARDINAL_SIX

POINTS = 6
KINK_SCRATCH = 3 * POINTS
_MIDDLE = (POINTS - 1) / 2
_BERNOULLI_NUMBERS = (1.0, -1 / 2, 1 / 6, 0.0, -1 / 30, 0.0, 1 / 42)
_BERNOULLI = np.array(
    [
        [math.comb(n, k) * _BERNOULLI_NUMBERS[n - k] / n for k in range(POINTS + 1)]
        for n in range(1, POINTS + 1)
    ]
)  # [n - 1, power]: B_n / n


@inline
def window_start(place: float, count: int) -> int:
    """The first of the six nodes around a fractional node number."""
    return min(max(math.floor(place) - 2, 0), count - POINTS)


@lean
def taylor_coefficients(samples: Pointer, at: float, series: Pointer) -> None:
    """Of the polynomial through six samples at 0 to 5, about a point."""
    for power in range(POINTS):
        total = 0.0
        for node in range(POINTS):
            total += pointer(CARDINAL_SIX)[POINTS * power + node] * samples[node]
        series[power] = total
    for low in range(POINTS - 1):
        for power in range(POINTS - 2, low - 1, -1):
            series[power] += (at - _MIDDLE) * series[power + 1]


@lean
def correct_kink(jump: Pointer, at: float, sign: float, values: Pointer, stride: int) -> None:
    """Correct six values, `stride` apart, of a function that gains `sign` times a smooth `jump` beyond `at`.

    `jump` holds that function at the six nodes, and has room for `KINK_SCRATCH` numbers.
    """
    series, moments, distance = offset(jump, POINTS), offset(jump, 2 * POINTS), math.floor(at) + 1 - at
    taylor_coefficients(jump, at, series)
    for order in range(POINTS):
        bernoulli = moments[order] = 0.0
        for power in range(POINTS, -1, -1):
            bernoulli = bernoulli * distance + pointer(_BERNOULLI)[(POINTS + 1) * order + power]
        for moment in range(order + 1):
            moments[moment] += series[order - moment] * bernoulli
    for low in range(POINTS - 2, -1, -1):  # from moments about the kink to those about the middle
        for power in range(low, POINTS - 1):
            moments[power + 1] += (at - _MIDDLE) * moments[power]
    for node in range(POINTS):
        for power in range(POINTS):
            values[node * stride] += sign * moments[power] * pointer(CARDINAL_SIX)[POINTS * power + node]
