"""Strikes that lie between solved ones, where cash dividends alone keep prices from scaling with the strike.

Then V(S, K) = K f(S / K, K), and f changes slowly with K, through dividend / K only. So f is a cubic in ln K through
four anchors among the strikes, each read at the row's own S / K. But f has kinks, as where interest on the strike
begins to outweigh a dividend. Two more anchors give two fourth differences, and no kink escapes both.
"""

import math
from typing import NamedTuple

import numpy as np

from hocfast_kernels.arrays import Floats, Words
from hocfast_kernels.inputs import Leg, Method, Rows
from hocfast_kernels.intrinsics import empty, zeros
from hocfast_kernels.jit import helper, lean
from hocfast_kernels.readout.rows import DELTA, ERROR, GAMMA, GREEK_ERRORS, LEVEL, PRICE, THETA

PROBES = 6  # for each row
_CUBIC = 4
_KINK_CAUTION = 12.0  # the cubic's error at a kink in the middle of a gap, over the next terms of its series
_LEAST_SAVING = 1.6  # strikes for each anchor


class Probes(NamedTuple):
    """Rows on the anchors, for each row of a book. The nearest comes first."""

    rows: Rows
    weights: Floats  # [probe, (the cubic, its next term by the fifth anchor, and by the sixth)]


@helper
def anchors_of(strikes: Floats, spacing: float) -> Floats:
    """Some of the ascending `strikes`, at most `spacing` apart in ln K if they allow it. None if few are saved."""
    anchors, count = empty(len(strikes)), 1
    anchors[0], ratio = strikes[0], math.exp(min(spacing, math.log(strikes[-1] / strikes[0]) / (PROBES - 1)))
    for k in range(1, len(strikes)):
        if k == len(strikes) - 1 or strikes[k + 1] > anchors[count - 1] * ratio:
            anchors[count], count = strikes[k], count + 1
    if (
        count > PROBES and anchors[count - 1] / anchors[count - 2] < ratio**0.4
    ):  # so close, they amplify noise
        anchors[count - 2], count = anchors[count - 1], count - 1
    return anchors[: count if PROBES <= count <= len(strikes) / _LEAST_SAVING else 0]


@helper
def probes_of(rows: Rows, order: Words, anchors: Floats, spacing: float) -> Probes:
    """`order` runs by strike. A row whose anchors lie too far apart gets weights of NaN."""
    count = PROBES * len(order)
    numbers, calls = empty((3, count)), empty(count, np.bool_)
    probes = Probes(Rows(calls, numbers[0], numbers[1], numbers[2]), zeros((count, 3)))
    _fill_probes(rows, order, anchors, spacing, probes, empty(PROBES))
    return probes


@lean
def _fill_probes(
    rows: Rows, order: Words, anchors: Floats, spacing: float, probes: Probes, gaps: Floats
) -> None:
    own, above = probes.rows, 1
    for k in range(len(order)):
        row, first, strike = order[k], PROBES * k, rows.strikes[order[k]]
        while above < len(anchors) - 1 and anchors[above] < strike:
            above += 1
        low, high = above - 1, above
        for place in range(PROBES):
            lower = high == len(anchors) or (low >= 0 and strike * strike < anchors[low] * anchors[high])
            own.strikes[first + place] = anchors[low if lower else high]
            gaps[place], low, high = (
                math.log(own.strikes[first + place] / strike),
                low - lower,
                high + (not lower),
            )
        between = gaps[0] != 0.0 and abs(gaps[PROBES - 1]) <= (PROBES - 0.5) * spacing
        probes.weights[first, 0] = 1.0 if gaps[0] == 0.0 else math.nan
        for place in range(PROBES):
            own.calls[first + place], own.variances[first + place] = rows.calls[row], rows.variances[row]
            own.spots[first + place] = rows.spots[row] * (
                own.strikes[first + place] / strike if between else 1.0
            )
            if between:
                cubic = _lagrange(gaps, place, -1) if place < _CUBIC else 0.0
                probes.weights[first + place, 0] = cubic
                for extra in range(_CUBIC, PROBES):
                    quartic = _lagrange(gaps, place, extra) if place < _CUBIC or place == extra else 0.0
                    probes.weights[first + place, 1 + extra - _CUBIC] = quartic - cubic


@lean
def _lagrange(nodes: Floats, own: int, extra: int) -> float:
    """The weight at 0 of one node, among the first four and an `extra` one."""
    weight = 1.0
    for other in range(PROBES):
        if other != own and (other < _CUBIC or other == extra):
            weight *= nodes[other] / (nodes[other] - nodes[own])
    return weight


@lean
def combine(
    leg: Leg, method: Method, probes: Probes, found: Floats, first: int, rows: Rows, row: int, out: Floats
) -> bool:
    """One row's results from those of its probes, which begin at `first`. Returns whether they will do."""
    strike, exercised = rows.strikes[row], 0
    for result in range(len(out)):
        estimated = (
            result - GREEK_ERRORS + DELTA if method.greek_errors and result >= GREEK_ERRORS else result
        )
        is_estimate = result == ERROR or (estimated != result and estimated <= THETA)
        measured = PRICE if result == ERROR else estimated if is_estimate else result
        out[result, row] = _weighted(probes, found, first, strike, result, measured, 0, is_estimate)
        if is_estimate:
            fifth = _weighted(probes, found, first, strike, measured, measured, 1, False)
            sixth = _weighted(probes, found, first, strike, measured, measured, 2, False)
            out[result, row] += _KINK_CAUTION * math.hypot(fifth, sixth)
    payoff = max((rows.spots[row] - strike) * (1.0 if rows.calls[row] else -1.0), 0.0)
    used = _CUBIC if probes.weights[first + 1, 0] else 1
    for at in range(first, first + used):
        exercised += payoff > 0.0 and found[PRICE, at] == abs(probes.rows.spots[at] - probes.rows.strikes[at])
    if exercised == used:
        out[PRICE, row], out[DELTA, row] = payoff, found[DELTA, first]
    out[LEVEL, row] = found[LEVEL, first]
    # Across the exercise boundary the Greeks are not smooth in the strike.
    smooth = exercised == used or (exercised == 0 and (out[PRICE, row] > payoff or payoff == 0.0))
    return bool(smooth and math.isfinite(out[PRICE, row]) and out[ERROR, row] <= leg.tol * leg.share * strike)


@lean
def _weighted(
    probes: Probes,
    found: Floats,
    first: int,
    strike: float,
    result: int,
    measured: int,
    kind: int,
    absolute: bool,
) -> float:
    """One result of the probes, scaled to the row's strike as the `measured` one is, against one `kind` of weights."""
    total = 0.0
    for at in range(first, first + PROBES):
        weight, ratio = probes.weights[at, kind], strike / probes.rows.strikes[at]
        if weight != 0.0:
            scale = 1.0 if measured == DELTA else 1.0 / ratio if measured == GAMMA else ratio
            total += (abs(weight) if absolute else weight) * scale * found[result, at]
    return total
