"""Hundsdorfer-Verwer steps on central differences (in 't Hout and Foulon, 2010), with no code of hocfast's.

With F the whole operator and P = (I - s A_variance)(I - s A_spot), a step is taken in increments:

    P first = dt F u        P second = dt F u + dt/2 F first - first        u += first + second

Values are [spot node, variance node + 1]: a column of zeros on each side keeps the loops free of branches.
`by_spot` is [spot node, 7]: the weights of S u_S and L² S² u_SS, and the leverage L. `by_variance` is
[7, variance node + 1]: three weights of the variance's own terms, three of what multiplies L S u_S, and v / 2.
"""

import math

import numpy as np
from numba import njit

compiled = njit(cache=True, fastmath={"contract", "reassoc"}, error_model="numpy")
IMPLICITNESS = 0.5 + math.sqrt(3) / 6


@compiled
def _operator(u, by_spot, by_variance, carry, rate, out, slopes):
    below, own, above = by_variance[0], by_variance[1], by_variance[2]
    cross_below, cross_own, cross_above, half = by_variance[3], by_variance[4], by_variance[5], by_variance[6]
    for i in range(1, len(u) - 1):
        left, here, right, line = u[i - 1], u[i], u[i + 1], out[i]
        a, b, c = by_spot[i, 0], by_spot[i, 1], by_spot[i, 2]
        for j in range(len(here)):
            slopes[j] = a * left[j] + b * here[j] + c * right[j]
        a, b, c, leverage = by_spot[i, 3], by_spot[i, 4], by_spot[i, 5], by_spot[i, 6]
        for k in range(len(here) - 2):
            j = k + 1
            total = half[j] * (a * left[j] + b * here[j] + c * right[j]) + (own[j] - rate) * here[j]
            total += below[j] * here[k] + above[j] * here[k + 2] + carry * slopes[j]
            cross = cross_below[j] * slopes[k] + cross_own[j] * slopes[j] + cross_above[j] * slopes[k + 2]
            line[j] = total + leverage * cross


@compiled
def _solve_spot(rhs, out, floor, by_spot, half, carry, rate, shift, side, uppers):
    """Thomas's algorithm, held above `floor` as Brennan and Schwartz do. `out` comes with its two end lines.

    Substitution begins on the `side` where the holder exercises. `rhs` is left as what the floor adds to it.
    """
    first, last = (1, len(rhs) - 2) if side > 0 else (len(rhs) - 2, 1)
    for i in range(first, last + side, side):
        a, b, c, d, e, f = _row(by_spot, i, side, carry, rate, shift)
        given, line, before, upper, earlier = rhs[i], out[i], out[i - side], uppers[i], uppers[i - side]
        for j in range(len(line)):
            lower = a + half[j] * d
            pivot = 1.0 / (b + half[j] * e - lower * earlier[j])
            upper[j], line[j] = (c + half[j] * f) * pivot, (given[j] - lower * before[j]) * pivot
    for i in range(last, first - side, -side):
        line, after, upper, least = out[i], out[i + side], uppers[i], floor[i]
        for j in range(len(line)):
            free = line[j] - upper[j] * after[j]
            line[j] = least[j] if free < least[j] else free
    for i in range(1, len(rhs) - 1):
        a, b, c, d, e, f = _row(by_spot, i, 1, carry, rate, shift)
        given, left, here, right, least = rhs[i], out[i - 1], out[i], out[i + 1], floor[i]
        for j in range(len(here)):
            total = (a + half[j] * d) * left[j] + (b + half[j] * e) * here[j] + (c + half[j] * f) * right[j]
            given[j] = max(total - given[j], 0.0) if here[j] <= least[j] else 0.0


@compiled
def _row(by_spot, i, side, carry, rate, shift):
    """Of I - shift A_spot, in the order of elimination: three weights, and three more that v / 2 multiplies."""
    drift = -shift * carry
    a, b, c = (
        drift * by_spot[i, 1 - side],
        1 + shift * rate + drift * by_spot[i, 1],
        drift * by_spot[i, 1 + side],
    )
    return a, b, c, -shift * by_spot[i, 4 - side], -shift * by_spot[i, 4], -shift * by_spot[i, 4 + side]


@compiled
def _solve_variance(rhs, by_variance, shift):
    width = rhs.shape[1] - 1
    pivots, uppers = np.zeros(width), np.zeros(width)
    for j in range(1, width):
        pivots[j] = 1.0 / (1.0 - shift * (by_variance[1, j] - by_variance[0, j] * uppers[j - 1]))
        uppers[j] = -shift * by_variance[2, j] * pivots[j]
    for first in range(1, len(rhs) - 1, 8):  # one line alone would wait on itself
        lines = rhs[first : min(first + 8, len(rhs) - 1)]
        for k in range(width - 1):
            lower, pivot = shift * by_variance[0, k + 1], pivots[k + 1]
            for i in range(len(lines)):
                lines[i, k + 1] = (lines[i, k + 1] + lower * lines[i, k]) * pivot
        for j in range(width - 2, 0, -1):
            upper = uppers[j]
            for i in range(len(lines)):
                lines[i, j] -= upper * lines[i, j + 1]


@compiled
def step(u, ends, lift, source, obstacle, side, by_spot, by_variance, carry, rate, length, work):
    """Advance `u` until its end lines are `ends`. `lift` is the rate at which exercise holds the values up.

    `source` is a further term of F, which stays as it is during the step.
    """
    lines, width = u.shape
    kept, rhs, first, second, floor, uppers = work[0], work[1], work[2], work[3], work[4], work[5]
    shift, slopes, half = IMPLICITNESS * length, np.empty(width), by_variance[6]
    _operator(u, by_spot, by_variance, carry, rate, kept, slopes)
    _add(kept, source, 1.0)
    for j in range(1, width - 1):
        first[0, j] = max(ends[0, j], obstacle[0]) - u[0, j]
        first[-1, j] = max(ends[1, j], obstacle[-1]) - u[-1, j]
    for i in range(1, lines - 1):
        for k in range(width - 2):
            rhs[i, k + 1] = length * (kept[i, k + 1] + lift[i, k + 1])
            floor[i, k + 1] = obstacle[i] - u[i, k + 1]
    _solve_variance(rhs, by_variance, shift)
    _add(rhs, lift, -length)
    _solve_spot(rhs, first, floor, by_spot, half, carry, rate, shift, side, uppers)
    _operator(first, by_spot, by_variance, carry, rate, lift, slopes)
    for i in range(1, lines - 1):
        for j in range(width):
            lift[i, j] = length * (kept[i, j] + lift[i, j] / 2) + rhs[i, j] - first[i, j]
            floor[i, j] -= first[i, j]
    _solve_variance(lift, by_variance, shift)
    _add(lift, rhs, -1.0)
    _solve_spot(lift, second, floor, by_spot, half, carry, rate, shift, side, uppers)
    for i in range(lines):
        for j in range(width):
            u[i, j] += first[i, j] + second[i, j]
            lift[i, j] *= 1.0 / length


@compiled
def _add(total, more, scale):
    for i in range(len(total)):
        for j in range(total.shape[1]):
            total[i, j] += scale * more[i, j]
