"""Fitting a whole leverage to Europeans: a slice for each expiry in turn, on a grid that a finer one confirms."""

import math

import numpy as np

from hocfast import pricing
from hocfast.arrays import Floats
from hocfast.calibration.lsv import grid
from hocfast.calibration.lsv.slices import MARGIN, SliceFit, Smile
from hocfast.calibration.smiles import Smiles
from hocfast.engine import runtime
from hocfast.engine.density import Density
from hocfast.engine.program import own_row
from hocfast.errors import SolverError
from hocfast.leverage import Leverage
from hocfast.market import Market
from hocfast.models import Model
from hocfast.products.option import Option

_SPOT_SPACING = 0.16  # the growth from one gap between the table's spots to the next
_DIGITS = 6  # of the table, which a market file holds
_LEVELS = 4  # of grids
_GRID_ERROR, _GRID_SHARE = 5e-5, 0.1  # allowed in volatility, or else of the fit's own error


class TableFit:
    def __init__(self, base: Model, smiles: Smiles, vols: Floats, weights: Floats) -> None:
        self._base, self._smiles, self._vols, self._weights = base, smiles, vols, weights
        self._every = [
            Smile(smiles, part, vols[part], weights[part] / weights[part].max())
            for part in smiles.by_expiry()
        ]
        self._spots = _spots(self._every)
        self._middles = [
            _usual_level(base, *pair) for pair in zip(self._every, smiles.expiries.tolist(), strict=True)
        ]

    def run(self) -> tuple[Leverage, Floats]:
        """The leverage, and the quotes' volatilities under it."""
        rows: list[Floats] = []
        for refinement in range(_LEVELS):
            last = refinement == _LEVELS - 1
            try:
                rows, vols = self._march(refinement, rows, refit=True)
                allowed = max(_GRID_ERROR, _GRID_SHARE * self._rms(vols - self._vols))
                if last or self._rms(self._march(refinement + 1, rows, refit=False)[1] - vols) <= allowed:
                    break
            except SolverError:
                if last:
                    raise
        values = [_rounded(np.exp(row)) for row in rows]
        return Leverage(self._smiles.expiries.tolist(), self._spots.tolist(), values), vols

    def _march(self, refinement: int, given: list[Floats], refit: bool) -> tuple[list[Floats], Floats]:
        """The rows of ln L and the volatilities, on one grid. Rows that are `given` are kept, or else are the start."""
        density, knots, rows, vols = self._density(refinement), np.log(self._spots), list[Floats](), []
        for smile, middle in zip(self._every, self._middles, strict=True):
            runtime.stop_if_cancelled()
            before = rows[-1] if rows else np.full(len(knots), middle)
            slice_fit, row = (
                SliceFit(density, smile, knots, before, middle),
                given[len(rows)] if given else before,
            )
            rows.append(slice_fit.best_row(row) if refit else row)
            vols.append(slice_fit.keep(rows[-1]))
        return rows, np.concatenate(vols)

    def _density(self, refinement: int) -> Density:
        smiles, market = self._smiles, self._smiles.market
        narrowest = min(smile.deviation for smile in self._every)
        widest = max(
            float(np.average(smile.vols, weights=smile.weights) * smiles.root_times[smile.part.start])
            for smile in self._every
        )
        ends = math.log(self._spots[0] / market.spot), math.log(self._spots[-1] / market.spot)
        mesh = grid.mesh_for(
            self._base, market, float(smiles.expiries[-1]), ends, (narrowest, widest), refinement
        )
        return Density(self._base, market, self._spots, mesh)

    def _rms(self, errors: Floats) -> float:
        return math.sqrt(np.average(errors**2, weights=self._weights))


def _spots(every: list[Smile]) -> Floats:
    """Those of the table, which crowd at the spot as closely as the first smile needs."""
    smiles, ends = every[0].smiles, list[float]()
    for smile in every:
        log_strikes, deviation = smiles.log_strikes[smile.part], smile.deviation
        drift = math.log(smiles.forwards[smile.part.start] / smiles.market.spot)
        ends += (
            drift + min(log_strikes[0], -deviation / 2) - MARGIN * deviation,
            drift + max(log_strikes[-1], deviation / 2) + MARGIN * deviation,
        )
    width = 1.5 * min(smile.deviation for smile in every)
    low, high = math.asinh(min(ends) / width), math.asinh(max(ends) / width)
    places = np.linspace(low, high, max(math.ceil((high - low) / _SPOT_SPACING), 24))
    return np.unique(_rounded(smiles.market.spot * np.exp(width * np.sinh(places)), 2))


def _rounded(numbers: Floats, more: int = 0) -> list[float]:
    return [float(f"{number:.{_DIGITS + more}g}") for number in numbers.tolist()]


def _usual_level(base: Model, smile: Smile, expiry: float) -> float:
    """Roughly the constant ln L that would fit the money, where a price is nearly in proportion to it."""
    terms = pricing.checked_terms(
        Option(type="put", strike=1.0, maturity=expiry), base, Market(spot=1.0, rate=0.0)
    )
    price = pricing.value_rows(terms, own_row(terms), pricing.settings(tol=1e-4)).price[0]
    return math.log(math.erf(smile.deviation / math.sqrt(8)) / max(price, 1e-3 * smile.deviation))
