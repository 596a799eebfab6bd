"""Sampling a function with a kink or a jump without losing order.

A scheme sees its initial values only through sums against smooth functions. By the Euler-Maclaurin formula such a
sum misses its integral by terms that depend only on the jump's Taylor coefficients f_n and on the distance t from
the kink to the next node: the m-th moment lacks the sum of f_n B_(n+m+1)(t) / (n+m+1), with B the Bernoulli
polynomials. Six nodes around the kink supply these moments.
"""

import math

import numpy as np

from hocfast_kernels.arrays import Floats
from hocfast_kernels.jit import helper, inline, lean
from hocfast_kernels.schemes.weights import CARDINAL_SIX

POINTS = 6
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
def _recentre(polynomial: Floats, at: float) -> None:
    for low in range(POINTS - 1):
        for power in range(POINTS - 2, low - 1, -1):
            polynomial[power] += at * polynomial[power + 1]


@helper
def taylor_coefficients(samples: Floats, at: float) -> Floats:
    """Of the polynomial through six samples at 0 to 5, about a point."""
    polynomial = np.zeros(POINTS)
    for power in range(POINTS):
        for node in range(POINTS):
            polynomial[power] += CARDINAL_SIX[power, node] * samples[node]
    _recentre(polynomial, at - (POINTS - 1) / 2)
    return polynomial


@helper
def kink_corrections(jump: Floats, at: float) -> Floats:
    """What to add at nodes 0 to 5 when a function gains the series `jump` at the nodes beyond `at`."""
    distance = math.floor(at) + 1 - at
    moments, corrections, cardinal = np.zeros(POINTS), np.zeros(POINTS), np.empty(POINTS)
    for order in range(POINTS):
        bernoulli = 0.0
        for power in range(POINTS, -1, -1):
            bernoulli = bernoulli * distance + _BERNOULLI[order, power]
        for moment in range(order + 1):
            moments[moment] += jump[order - moment] * bernoulli
    for node in range(POINTS):
        for power in range(POINTS):
            cardinal[power] = CARDINAL_SIX[power, node]
        _recentre(cardinal, at - (POINTS - 1) / 2)
        for moment in range(POINTS):
            corrections[node] += moments[moment] * cardinal[moment]
    return corrections
