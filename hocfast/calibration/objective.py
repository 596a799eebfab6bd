"""The sum that a fit minimises, and the starts from which it is searched."""

import math
from collections.abc import Callable, Iterator

import numpy as np

from hocfast import curves
from hocfast.arrays import Floats
from hocfast.calibration import least_squares, parameters, pricers
from hocfast.calibration.least_squares import Minimum
from hocfast.calibration.parameters import Request, Space, Values
from hocfast.calibration.smiles import Smiles
from hocfast.errors import SolverError
from hocfast.models import Heston, Model
from hocfast.tables.parsing.parameters import values_of

_POINT = 0.01  # of volatility
_SHORT_STEP = 0.005
_CLEARLY_LOWER = 0.999  # of the cost; along a flat valley an earlier start keeps its place
_STARTS = (
    (3.0, 4.0, -0.5),
    (0.5, 1.0, -0.7),
    (20.0, 8.0, -0.3),
    (2.0, 2.0, 0.4),
)  # kappa, sigma over the vol, rho


class Correction:
    """What the PDE adds to each fast volatility: its value at the last point priced, and slopes by Broyden's rule.

    Without slopes the passes crawl along a valley in which the premium changes as much as the Europeans do.
    """

    def __init__(self, coordinates: int, quotes: int) -> None:
        self._point, self._values = np.zeros(coordinates), np.zeros(quotes)
        self.slopes = np.zeros((coordinates, quotes))

    def at(self, point: Floats) -> Floats:
        return np.asarray(self._values + (point - self._point) @ self.slopes)

    def update(self, point: Floats, values: Floats, learn: bool) -> None:
        """A quote with the value NaN keeps what was expected."""
        step, expected = point - self._point, self.at(point)
        surprises = np.nan_to_num(values - expected)
        if learn:  # over a short step the surprise is mostly the PDE's own error
            self.slopes = self.slopes + np.outer(step, surprises) / (step @ step + _SHORT_STEP**2)
        self._point, self._values = point, expected + surprises


class Objective:
    """The weighted mean square of the errors in volatility, plus the pull towards the start.

    The model's volatility is the fast pricer's plus `correction`, which is what the PDE adds to it.
    """

    def __init__(self, request: Request, smiles: Smiles, weights: Floats, start: Model | None) -> None:
        self.request, self.start = request, start
        self.space = Space(
            request, np.unique(smiles.maturities[weights > 0]) if request.piecewise else smiles.expiries
        )
        self.pricer = pricers.pricer_for(self.space)
        self.smiles, self.correction = smiles, Correction(len(self.space), len(smiles))
        self.weigh(weights)
        self.anchor = None if start is None else self.space.points(_converted(start, request.model))[0]
        self.stiffness = _POINT * request.pull
        self._last: tuple[bytes, Smiles, Floats, Callable[[], Floats]] | None = None

    def weigh(self, weights: Floats) -> None:
        self.weights = weights / weights.sum()
        self._roots = np.sqrt(self.weights)

    def fast_vols(self, point: Floats) -> tuple[Floats, Callable[[], Floats]]:
        """The fast pricer's volatilities, and a call that gives their derivatives, (coordinates, quotes)."""
        if self._last is None or self._last[0] != point.tobytes() or self._last[1] is not self.smiles:
            values, derivatives = self.pricer(point, self.smiles)
            vols, slopes = self.smiles.invert(values)
            self._last = point.tobytes(), self.smiles, vols, lambda: derivatives() / slopes
        return self._last[2:]

    def errors(self, point: Floats) -> Floats:
        return np.asarray(self.fast_vols(point)[0] + self.correction.at(point) - self.smiles.vols)

    def residuals(self, point: Floats) -> tuple[Floats, Callable[[], Floats]]:
        roots, fast = self._roots, self.fast_vols(point)[1]
        weighted = roots * self.errors(point)

        def derivatives() -> Floats:
            return np.asarray(roots * (fast() + self.correction.slopes))

        if not self.stiffness or self.anchor is None:
            return weighted, derivatives
        pulled = np.concatenate((weighted, self.stiffness * (point - self.anchor)))
        return pulled, lambda: np.hstack((derivatives(), self.stiffness * np.eye(len(point))))

    def descend(self, point: Floats) -> Minimum:
        return least_squares.minimise(
            self.residuals, point, self.space.lows, self.space.highs, self.pricer.precision
        )

    def search(self) -> Minimum:
        """The best minimum from the user's start and from those that the smiles suggest; more, if it is suspect."""
        best, failure = None, None
        for points in self._starts():
            for point in points:
                try:
                    minimum = self.descend(point)
                except SolverError as error:
                    failure = error
                    continue
                if best is None or minimum.cost < _CLEARLY_LOWER * best.cost - self.pricer.precision.noise**2:
                    best = minimum
            # On the PDE a descent takes seconds, and Heston's fit has already tried the other starts.
            if best and (not self.pricer.is_exact or self._is_sound(best)):
                break
        if best is None:
            raise SolverError(f"the model could not be priced at any start: {failure}")
        return best

    def _is_sound(self, minimum: Minimum) -> bool:
        return minimum.converged and bool(
            ((minimum.point > self.space.lows) & (minimum.point < self.space.highs)).all()
        )

    def _starts(self) -> Iterator[list[Floats]]:
        """Sets of starts, each to be tried whole."""
        given = [] if self.anchor is None else [self.anchor]
        for heston in self._hestons():
            yield given + self.space.points(_converted(heston, self.request.model))
            given = []

    def _hestons(self) -> Iterator[Model]:
        if self.request.model is not Heston or self.request.piecewise:
            simpler = Objective(Request(Heston), self.smiles, self.weights, None)
            yield simpler.space.model(simpler.search().point)
        guess = _guess(self.smiles, self.weights)
        for kappa, sigma, rho in _STARTS:
            yield Heston(**guess, kappa=kappa, sigma=sigma * math.sqrt(guess["theta"]), rho=rho)


def _guess(smiles: Smiles, weights: Floats) -> dict[str, float]:
    """The variances at the money of the first and the last expiry. A median of three outvotes a stale quote."""
    parts, variances = [part for part in smiles.by_expiry() if weights[part].any()], {}
    for name, part in (("v0", parts[0]), ("theta", parts[-1])):
        nearest = np.sort(smiles.vols[part][np.abs(smiles.log_strikes[part]).argsort()[:3]])
        variances[name] = min(max(float(nearest[len(nearest) // 2]) ** 2, 1e-4), 25.0)
    return variances


def _converted(model: Model, target: type[Model]) -> Values:
    """Parameters of the target class that behave like the model's near its usual variance."""
    values = values_of(model)
    if type(model) is not target:
        variance = max(math.sqrt(model.v0 * curves.numbers_of(model.theta)[0]), 1e-4)
        given, wanted = (parameters.scales(each, variance) for each in (type(model), target))
        values |= {name: curves.numbers_of(values[name])[0] * wanted[name] / given[name] for name in given}
    return values
