"""Strikes that lie between solved ones, where cash dividends alone keep prices from scaling with the strike.

Then V(S, K) = K f(S / K, 1 / K), and f changes slowly with 1 / K, which scales the dividends. So f is taken as a cubic
in 1 / K through four anchors among the strikes, each read at the row's own S / K.

f has a kink wherever interest on the strike begins to outweigh a dividend, and no difference of the anchors need show
it. But every path of S / K is linear in 1 / K, so f is convex in it. It lies below the chord between the two anchors
around the row, and above the chords on either side. The estimate takes the cubic's distance to the farther bound.
"""

import math
from typing import NamedTuple

import numpy as np

from hocfast_kernels.arrays import Floats, Words
from hocfast_kernels.inputs import Method, Rows
from hocfast_kernels.intrinsics import empty
from hocfast_kernels.jit import helper, lean
from hocfast_kernels.readout.rows import DELTA, ERROR, GAMMA, GREEK_ERRORS, PRICE, REFINEMENT, THETA

PROBES = 4  # for each row
_FEWEST_ANCHORS = 6
_LEAST_SAVING = 1.6  # strikes for each anchor


class Probes(NamedTuple):
    """Rows on the anchors, `PROBES` for each row of a book, by ascending strike."""

    rows: Rows
    weights: Floats  # of the cubic


@helper
def anchors_of(strikes: Floats, spacing: float) -> Floats:
    """Some of the ascending `strikes`, at most `spacing` apart in ln K if they allow it. None if few are saved."""
    anchors, count, span = empty(len(strikes)), 1, math.log(strikes[-1] / strikes[0])
    anchors[0], ratio = strikes[0], math.exp(min(spacing, span / (_FEWEST_ANCHORS - 1)))
    for k in range(1, len(strikes)):
        if k == len(strikes) - 1 or strikes[k + 1] > anchors[count - 1] * ratio:
            anchors[count], count = strikes[k], count + 1
    # So close, the last two would amplify noise.
    if count > _FEWEST_ANCHORS and anchors[count - 1] / anchors[count - 2] < ratio**0.4:
        anchors[count - 2], count = anchors[count - 1], count - 1
    return anchors[: count if _FEWEST_ANCHORS <= count <= len(strikes) / _LEAST_SAVING else 0]


@helper
def probes_of(rows: Rows, order: Words, anchors: Floats, spacing: float) -> Probes:
    """`order` runs by strike. A row whose anchors lie too far apart gets weights of NaN."""
    count = PROBES * len(order)
    numbers, calls = empty((3, count)), empty(count, np.bool_)
    probes = Probes(Rows(calls, numbers[0], numbers[1], numbers[2]), empty(count))
    _fill_probes(rows, order, anchors, spacing, probes)
    return probes


@lean
def _fill_probes(rows: Rows, order: Words, anchors: Floats, spacing: float, probes: Probes) -> None:
    above = 1
    for k in range(len(order)):
        row, strike = order[k], rows.strikes[order[k]]
        while above < len(anchors) - 1 and anchors[above] < strike:
            above += 1
        lowest = min(max(above - PROBES // 2, 0), len(anchors) - PROBES)
        reach = math.log(max(anchors[lowest + PROBES - 1] / strike, strike / anchors[lowest]))
        is_anchor = strike == anchors[above] or strike == anchors[above - 1]
        is_between = not is_anchor and reach <= PROBES * spacing
        for place in range(PROBES):
            at, anchor, weight = PROBES * k + place, anchors[lowest + place], 1.0
            for other in range(lowest, lowest + PROBES):
                if other != lowest + place:
                    weight *= _share(anchors[other], anchor, strike)
            probes.weights[at] = weight if is_between or is_anchor else math.nan
            probes.rows.calls[at], probes.rows.variances[at] = rows.calls[row], rows.variances[row]
            probes.rows.strikes[at] = anchor
            probes.rows.spots[at] = rows.spots[row] * (anchor / strike if is_between else 1.0)


@lean
def _share(start: float, end: float, strike: float) -> float:
    """Of the way from one strike to another, in 1 / K."""
    return (1 / strike - 1 / start) / (1 / end - 1 / start)


@lean
def combine(
    tol: float,
    method: Method,
    probes: Probes,
    probe_results: Floats,
    first: int,
    rows: Rows,
    row: int,
    out: Floats,
) -> bool:
    """One row's results from those of its probes, which begin at `first`. Returns whether they will do."""
    strike, used, exercised = rows.strikes[row], 0, 0
    for result in range(len(out)):
        estimated = PRICE if result == ERROR else result
        if method.greek_errors and GREEK_ERRORS <= result <= GREEK_ERRORS + THETA - DELTA:
            estimated = result - GREEK_ERRORS + DELTA
        total = 0.0
        for at in range(first, first + PROBES):
            if probes.weights[at] != 0.0:
                weight = probes.weights[at] if estimated == result else abs(probes.weights[at])
                total += (
                    weight * _scale(estimated, strike / probes.rows.strikes[at]) * probe_results[result, at]
                )
        out[result, row] = total
        if estimated != result and probes.weights[first] * probes.weights[first + 1] != 0.0:
            out[result, row] += _distance_to_chords(
                probes, probe_results, first, strike, estimated, out[estimated, row]
            )
    payoff = max((rows.spots[row] - strike) * (1.0 if rows.calls[row] else -1.0), 0.0)
    for at in range(first, first + PROBES):
        if probes.weights[at] != 0.0:
            gain = abs(probes.rows.spots[at] - probes.rows.strikes[at])
            used, exercised = used + 1, exercised + (payoff > 0.0 and probe_results[PRICE, at] == gain)
            out[REFINEMENT, row] = probe_results[REFINEMENT, at]
    if exercised == used:
        out[PRICE, row], out[DELTA, row] = payoff, 1.0 if rows.calls[row] else -1.0
    # Across the exercise boundary the Greeks are not smooth in the strike.
    smooth = exercised == used or (exercised == 0 and (out[PRICE, row] > payoff or payoff == 0.0))
    is_sound = math.isfinite(out[PRICE, row]) and out[ERROR, row] <= tol * strike
    return bool(smooth and is_sound)


@lean
def _scale(result: int, ratio: float) -> float:
    """What a result is multiplied by when the strike and the spot both are by `ratio`."""
    return 1.0 if result == DELTA else 1.0 / ratio if result == GAMMA else ratio


@lean
def _distance_to_chords(
    probes: Probes, probe_results: Floats, first: int, strike: float, result: int, cubic: float
) -> float:
    """To the bounds of a price. A Greek is not convex, so all three chords count for it."""
    strikes, upper, lower, farthest = probes.rows.strikes, math.nan, -math.inf, 0.0
    for at in range(first, first + PROBES - 1):
        left = _scale(result, strike / strikes[at]) * probe_results[result, at]
        right = _scale(result, strike / strikes[at + 1]) * probe_results[result, at + 1]
        share = _share(strikes[at], strikes[at + 1], strike)
        chord = left + share * (right - left)
        if 0.0 < share < 1.0:
            upper = chord
        else:
            lower = max(lower, chord)
        farthest = max(farthest, abs(chord - cubic))
    return max(abs(upper - cubic), abs(lower - cubic)) if result == PRICE else farthest
