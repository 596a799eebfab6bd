"""Finding stale quotes.

No model matches a whole surface, so a large error alone proves nothing. But a model's errors are smooth along a
smile, and a stale quote's error stands out from those of the strikes beside it.
"""

import statistics

import numpy as np

from hocfast.arrays import Flags, Floats
from hocfast.calibration.smiles import Smiles

_NEIGHBOURS = 8
_LEAST_JUMP = 0.0025  # in volatility
_LARGE_ERROR = 4.0  # times the median error
_GROSS_ERROR = 30.0  # the same. Heston's model misses the short wings of real chains by up to 18 times
_LARGE_JUMP = 8.0  # times the median bend of the errors
_LARGEST_SHARE = 0.2
_REWEIGHTINGS = 6

_Point = tuple[float, float]  # the logarithm of a strike, and the error there


def without_drag(errors: Floats, slopes: Floats, weights: Floats) -> Floats:
    """The errors of a fit that large ones do not drag, to first order; `slopes` is (coordinates, quotes).

    Least squares spreads a stale quote's error over its neighbours, which hides it. This is Cauchy's loss, by
    iterative reweighting.
    """
    if not len(slopes):
        return errors
    counts, ridge = (
        weights >= 0.1 * weights.max(),
        np.eye(len(slopes)) * (1e-8 * (slopes**2 @ weights).sum() + 1e-300),
    )

    def fitted(fit_weights: Floats) -> Floats:
        weighted = slopes * fit_weights
        return np.asarray(errors - np.linalg.solve(weighted @ slopes.T + ridge, weighted @ errors) @ slopes)

    # Both fits take every quote, so the answer does not depend on which were left out before.
    plain, robust = fitted(weights), errors
    for _ in range(_REWEIGHTINGS):
        scale = max(2 * _median(np.abs(robust[counts])), _LEAST_JUMP / 25)
        robust = fitted(weights / (1 + (robust / scale) ** 2))
    # A model that merely misses a wing fits the rest little better without it.
    return robust if _median(np.abs(robust[counts])) < _median(np.abs(plain[counts])) / 1.5 else plain


def find(smiles: Smiles, errors: Floats, weights: Floats, half_spreads: Floats, used: Flags) -> Flags:
    """Which of the `used` quotes are stale. `errors` and `half_spreads` are in volatility."""
    stale = np.zeros(len(errors), bool)
    columns = (smiles.maturities, smiles.log_strikes, errors, weights, half_spreads)
    stale[used] = _find(*(column[used] for column in columns))
    return stale


def _find(
    maturities: Floats, log_strikes: Floats, errors: Floats, weights: Floats, half_spreads: Floats
) -> Flags:
    sizes, stale = np.abs(errors), np.zeros(len(errors), bool)
    shares = np.minimum(weights * (weights.sum() / (weights @ weights)), 1.0)  # of a typical weight
    usual, least = _median(sizes[shares >= 0.1]), np.maximum(_LEAST_JUMP, 2 * half_spreads)
    # A quote that weighs too little to move the fit is no suspect.
    suspects = np.flatnonzero(
        (sizes * np.sqrt(shares) > max(_LARGE_ERROR * usual, _LEAST_JUMP)) & (sizes > least)
    )
    if not len(suspects):
        return stale
    bend = _median(np.abs(errors[1:-1] - (errors[2:] + errors[:-2]) / 2))
    firsts, ends = (
        maturities.searchsorted(maturities[suspects], side).tolist() for side in ("left", "right")
    )
    points = list(zip(log_strikes.tolist(), errors.tolist(), strict=True))
    for row, first, end in zip(suspects.tolist(), firsts, ends, strict=True):
        if end - first < 4:
            stale[row] = sizes[row] > _GROSS_ERROR * max(usual, _LEAST_JUMP / 5)
            continue
        low = max(first, min(row - _NEIGHBOURS // 2, end - _NEIGHBOURS - 1))
        before, after = points[low:row], points[row + 1 : min(end, low + _NEIGHBOURS + 1)]
        jump, in_this_smile = _spike(before, points[row], after), _median(sizes[first:end])
        # Where the model misses a whole smile or a wing, the errors bend away from any line.
        if not _is_in_a_wing(errors[first:end] / errors[row], row - first):
            nearby = _median(sizes[low : low + len(before + after) + 1])
            if sizes[row] > _GROSS_ERROR * max(usual, nearby / 4):
                jump = sizes[row]
            elif sizes[row] > _LARGE_ERROR * in_this_smile:
                jump = max(jump, _off_the_line(points[row], before + after))
        stale[row] = jump > max(least[row], _LARGE_JUMP * bend, _LARGE_ERROR * in_this_smile, sizes[row] / 2)
    if stale.sum() > _LARGEST_SHARE * len(stale):  # so many are noise, which least squares averages best
        stale &= sizes > np.quantile(sizes[stale], 1 - _LARGEST_SHARE / stale.mean())
    return stale


def _is_in_a_wing(ratios: Floats, place: int) -> bool:
    """Whether a smile's errors, as ratios to the one at `place`, build up to it and stay large to the nearer end."""
    if 2 * place >= len(ratios):
        ratios, place = ratios[::-1], len(ratios) - 1 - place
    return bool(ratios[place + 1] > 0.15 and ratios[: place + 1].min() > 0.75)


def _off_the_chord(left: _Point, point: _Point, right: _Point) -> float:
    share = (point[0] - left[0]) / (right[0] - left[0]) if right[0] > left[0] else 0.5
    return abs(point[1] - left[1] - share * (right[1] - left[1]))


def _spike(before: list[_Point], point: _Point, after: list[_Point]) -> float:
    """How far an error is from its two neighbours', if those lie on a smooth curve without it; else 0."""
    if not before or not after:
        return 0.0
    jump, others = _off_the_chord(before[-1], point, after[0]), before[-2:] + after[:2]
    bends = (_off_the_chord(*others[i : i + 3]) for i in range(len(others) - 2))
    return jump if jump > 4 * max(bends) else 0.0


def _off_the_line(point: _Point, others: list[_Point]) -> float:
    """How far an error is from a line of medians through the others, less what their own scatter explains.

    This finds stale quotes that are neighbours, or at the end of a smile. The line is Siegel's repeated median.
    """
    slopes = [[(y1 - y0) / (x1 - x0) for x1, y1 in others if x1 != x0] or [0.0] for x0, y0 in others]
    slope = statistics.median(map(statistics.median, slopes))
    carried = [error + slope * (point[0] - place) for place, error in others]
    expected = statistics.median(carried)
    return abs(point[1] - expected) - 6 * statistics.median(abs(each - expected) for each in carried)


def _median(numbers: Floats) -> float:
    """Several times quicker than NumPy's on a small array."""
    return float(np.partition(numbers, len(numbers) // 2)[len(numbers) // 2]) if len(numbers) else 0.0
