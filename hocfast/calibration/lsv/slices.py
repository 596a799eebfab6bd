"""Fitting one slice of the leverage to the smile at its end.

ln L is a spline on a few knots, which crowd at the forward. The fit is the most probable spline, if its curvature and
its distance from the slice before are normal, and the quotes carry noise. The size of that noise is found with it
(MacKay, "Bayesian interpolation", Neural Computation 4, 1992). So exact quotes are met, and rough ones are smoothed.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from hocfast.arrays import Floats
from hocfast.calibration import least_squares
from hocfast.calibration.least_squares import Precision
from hocfast.calibration.smiles import Smiles
from hocfast.engine.density import Density
from hocfast.engine.formulas import black_deviations, black_values, spline_table

RANGE = math.log(10.0)  # of ln L, either side of the constant that would fit the money
MARGIN = 0.7  # deviations from the outer strikes to where L is flat

_FEWEST_KNOTS, _MOST_KNOTS = 5, 15
_CROWDING = 1.5  # deviations within which the knots are about evenly spaced
_USUAL_CURVATURE, _USUAL_CHANGE = 0.5, 1.0  # of ln L, by the coordinate of the knots
_LEAST_NOISE, _FIRST_NOISE = 2e-5, 1e-3  # in volatility
_NOISE_ROUNDS = 4
_BUMP = 0.01
_STALE_SLOPES = 0.25  # a move in ln L beyond which the Jacobian is found afresh
_PRECISION = Precision(share=0.02, noise=4e-6)
_STEPPING_ERROR = 2e-6  # in volatility


class Smile(NamedTuple):
    """The quotes of one expiry: `part` of `smiles`, with the volatilities that its Europeans should have."""

    smiles: Smiles
    part: slice
    vols: Floats
    weights: Floats  # the largest is 1

    @property
    def deviation(self) -> float:
        """At the money."""
        smiles, part = self.smiles, self.part
        return float(np.interp(0.0, smiles.log_strikes[part], self.vols * smiles.root_times[part]))


class SliceFit:
    """`knots` are those of the whole table, in ln S. `before` is ln L on them, and `middle` that of its range."""

    def __init__(self, density: Density, smile: Smile, knots: Floats, before: Floats, middle: float) -> None:
        smiles, part = smile.smiles, smile.part
        self._density, self._smile, self._roots = density, smile, np.sqrt(smile.weights)
        self._log_strikes, self._root_time = smiles.log_strikes[part], float(smiles.root_times[part.start])
        self._deviations, self._units = smile.vols * self._root_time, smiles.units[part]
        values = black_values(self._deviations, self._log_strikes)
        self._floors, self._ends = 1e-3 * values, (middle - RANGE, middle + RANGE)
        # A tail's probability counts, as its volatility magnifies an error.
        slopes = black_deviations(values, self._log_strikes, self._floors, self._deviations)[1]
        tol = _STEPPING_ERROR * float((slopes / self._roots).min() / smile.vols.max())
        density.begin(
            float(smiles.maturities[part.start]),
            self._log_strikes > 0,
            smiles.strikes[part],
            min(max(tol, 1e-9), 1e-6),
        )
        slice_knots, spacing = _own_knots(self._log_strikes / smile.deviation)
        slice_knots = math.log(smiles.forwards[part.start]) + smile.deviation * slice_knots
        self._own, self._knots, self._basis = slice_knots, knots, _basis(slice_knots, knots)
        identity = np.eye(len(slice_knots))
        bends = np.diff(identity, 2) / (spacing**1.5 * _USUAL_CURVATURE)
        self._prior = np.hstack((bends, identity * math.sqrt(spacing) / _USUAL_CHANGE))
        self._expected = np.concatenate(
            (
                np.zeros(len(slice_knots) - 2),
                np.interp(slice_knots, knots, before) @ self._prior[:, -len(slice_knots) :],
            )
        )
        self._noise, self._found = _FIRST_NOISE, dict[bytes, Floats]()
        self._slopes: tuple[Floats, Floats, Floats] | None = (
            None  # where they were found, last updated, and them
        )

    def best_row(self, start: Floats) -> Floats:
        """Of ln L, searched from the row `start`."""
        point = np.interp(self._own, self._knots, start)
        lows, highs = (np.full(len(point), end) for end in self._ends)
        for _ in range(_NOISE_ROUNDS):
            point = least_squares.minimise(self._residuals, point, lows, highs, _PRECISION).point
            noise = self._likeliest_noise(point)
            if 0.6 < noise / self._noise < 1.6:
                break
            self._noise = noise
        return self._row(point)

    def keep(self, row: Floats) -> Floats:
        """Move the density on under that row, and return the volatilities."""
        return self._vols_of(self._density.keep(row))

    def _row(self, point: Floats) -> Floats:
        return np.clip(point @ self._basis, *self._ends)

    def _vols_of(self, prices: Floats) -> Floats:
        return (
            black_deviations(prices / self._units, self._log_strikes, self._floors, self._deviations)[0]
            / self._root_time
        )

    def _errors(self, point: Floats) -> Floats:
        if (key := point.tobytes()) not in self._found:
            self._found[key] = self._roots * (
                self._vols_of(self._density.prices(self._row(point))) - self._smile.vols
            )
        return self._found[key]

    def _jacobian(self, point: Floats) -> Floats:
        """By differences, which cost a solve for each knot; nearby, by Broyden's update."""
        errors = self._errors(point)
        if self._slopes is None or np.abs(point - self._slopes[0]).max() > _STALE_SLOPES:
            bumps = np.where(point + _BUMP > self._ends[1], -_BUMP, _BUMP)
            moved = np.array([self._errors(each) for each in point + np.diag(bumps)])
            self._slopes = point, point, (moved - errors) / bumps[:, None]
        origin, last, slopes = self._slopes
        if np.abs(step := point - last).max() > _BUMP / 10:
            slopes = slopes + np.outer(step / (step @ step), errors - self._errors(last) - step @ slopes)
            self._slopes = origin, point, slopes
        return slopes

    def _residuals(self, point: Floats) -> tuple[Floats, Callable[[], Floats]]:
        residuals = np.concatenate(
            (self._errors(point), self._noise * (point @ self._prior - self._expected))
        )
        return residuals, lambda: np.hstack((self._jacobian(point), self._noise * self._prior))

    def _likeliest_noise(self, point: Floats) -> float:
        """That under which the errors are most probable, with the fit taken as linear about `point`."""
        slopes, stiffness = self._jacobian(point), self._prior @ self._prior.T
        usual = np.linalg.solve(stiffness, self._prior @ self._expected)
        errors = self._errors(point) + (usual - point) @ slopes
        directions, sizes, _ = np.linalg.svd(
            np.linalg.solve(np.linalg.cholesky(stiffness), slopes).T, full_matrices=False
        )
        along = errors @ directions
        rest, noises = max(errors @ errors - along @ along, 0.0), np.geomspace(_LEAST_NOISE, 0.1, 40)
        variances = sizes**2 + noises[:, None] ** 2
        # Quotes of little weight say little about the noise.
        spare = max(float(np.minimum(10 * self._smile.weights, 1.0).sum()) - len(sizes), 0.0)
        surprise = (
            (along**2 / variances + np.log(variances)).sum(axis=1)
            + rest / noises**2
            + 2 * spare * np.log(noises)
        )
        return float(noises[surprise.argmin()])


def _own_knots(distances: Floats) -> tuple[Floats, float]:
    """In deviations from the forward, as the strikes' `distances` are; and their spacing in their own coordinate."""
    ends = np.arcsinh(
        np.array([min(distances[0], -0.5) - MARGIN, max(distances[-1], 0.5) + MARGIN]) / _CROWDING
    )
    count = min(max(len(np.unique(distances)) + 3, _FEWEST_KNOTS), _MOST_KNOTS)
    return _CROWDING * np.sinh(np.linspace(ends[0], ends[1], count)), _CROWDING * float(ends[1] - ends[0]) / (
        count - 1
    )


def _basis(slice_knots: Floats, knots: Floats) -> Floats:
    """[slice knot, knot]: the spline through each unit vector, on the table's knots."""
    table, at = (
        spline_table(slice_knots, np.eye(len(slice_knots))),
        np.clip(knots, slice_knots[0], slice_knots[-1]),
    )
    low = np.clip(slice_knots.searchsorted(at) - 1, 0, len(slice_knots) - 2)
    gaps = slice_knots[low + 1] - slice_knots[low]
    right = (at - slice_knots[low]) / gaps
    left, values, bends = 1 - right, table[1::2], table[2::2]
    bow = (1 + left) * bends[:, low] + (1 + right) * bends[:, low + 1]
    return np.asarray(left * values[:, low] + right * values[:, low + 1] - left * right * gaps**2 / 6 * bow)
