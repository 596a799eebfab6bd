"""Implied volatilities where Black and Scholes's price has no formula: with early exercise or cash dividends.

Under a variance that stands still, each variance node is a Black-Scholes problem of its own. So one solve gives the
prices over a whole band of volatilities. The bands are fixed, and a row moves from one to another until its price
lies within one. Narrow bands keep the solves small, and rows in the same band share one.
"""

import math

import numpy as np
from numpy.typing import NDArray

from hocfast.arrays import Floats
from hocfast.engine import valuation
from hocfast.engine.program import Rows, Terms
from hocfast.market.snapshot import Snapshot, model_fields
from hocfast.models import Heston
from hocfast.settings import Settings

_STILL = model_fields(
    Heston(v0=0.0, kappa=0.0, theta=0.0, sigma=0.0, rho=0.0)
)  # the rows bring the variances
_RATIO = 1.25  # band k holds the volatilities from _RATIO^k to _RATIO^(k + 1)
_LOWEST_BAND, _HIGHEST_BAND = -31, 9  # volatilities from 0.1% to 930%
_LONGEST_MOVE = 4  # bands
_CELLS = 16  # in a band
_RUN = 4096  # rows at a time, which bounds the memory


def search_volatilities(
    terms: Terms, rows: Rows, prices: Floats, margins: Floats, guesses: Floats, settings: Settings
) -> Floats:
    """`margins` are the time values less their errors. A row whose margin the solve's own error takes up gets NaN."""
    contract, given = terms
    still = Snapshot(
        **_STILL, rate=given.rate, dividend_yield=given.dividend_yield, dividends=given.dividends
    )
    tol, volatilities = settings.tolerance(contract.exercise), np.full(len(prices), math.nan)
    chosen = Settings(tol, "compact6", settings.solver, None, (), greeks=False)
    bands = np.clip(np.floor(np.log(guesses) / math.log(_RATIO)), _LOWEST_BAND, _HIGHEST_BAND)
    least, most = np.full(len(prices), _LOWEST_BAND, float), np.full(len(prices), _HIGHEST_BAND, float)
    waiting = np.flatnonzero(margins > 0.0)
    while len(waiting):
        waiting = waiting[np.argsort(bands[waiting], kind="stable")]
        run, waiting = waiting[:_RUN], waiting[_RUN:]
        ladders, errors = _ladders(Terms(contract, still), rows, run, bands[run], chosen)
        places = _places(ladders, prices[run])
        least[run] = np.where(places > 1.0, bands[run] + 1, least[run])
        most[run] = np.where(places < 0.0, bands[run] - 1, most[run])
        # Two bands that point at each other differ only by their errors, and the answer is their common edge.
        between = (least[run] > most[run]) & (least[run] <= _HIGHEST_BAND) & (most[run] >= _LOWEST_BAND)
        settled = ((places >= 0.0) & (places <= 1.0)) | between
        sound = settled & (errors < margins[run]) & (errors <= tol * rows.strikes[run])
        volatilities[run[sound]] = _RATIO ** (bands[run] + np.clip(places, 0.0, 1.0))[sound]
        moving = ~settled & (least[run] <= most[run]) & np.isfinite(places)
        run, moves = run[moving], np.clip(np.floor(places[moving]), -_LONGEST_MOVE, _LONGEST_MOVE)
        bands[run] = np.clip(bands[run] + moves, least[run], most[run])
        waiting = np.concatenate((waiting, run))
    return volatilities


def _ladders(
    terms: Terms, rows: Rows, run: NDArray[np.intp], bands: Floats, settings: Settings
) -> tuple[Floats, Floats]:
    """Prices [row, rung] across the rows' bands, which ascend, and each row's largest error estimate."""
    rungs = _CELLS + 1
    variances = _RATIO ** (2 * (bands[:, None] + np.linspace(0.0, 1.0, rungs)))
    repeated = np.repeat(run, rungs)
    starts = [0, *(rungs * (1 + np.flatnonzero(np.diff(bands)))).tolist(), variances.size]
    ladder_rows = Rows(rows.calls[repeated], rows.strikes[repeated], rows.spots[repeated], variances.ravel())
    values = valuation.value_groups([terms] * (len(starts) - 1), starts, ladder_rows, settings)
    return values.price.reshape(-1, rungs), values.error_estimate.reshape(-1, rungs).max(axis=1)


def _places(ladders: Floats, prices: Floats) -> Floats:
    """Where each price lies, from 0 to 1 across its band. Beyond that it is a guess from the nearest cell's slope."""
    rows = np.arange(len(prices))
    cells = (ladders[:, 1:-1] < prices[:, None]).sum(axis=1)
    gaps, rises = prices - ladders[rows, cells], np.diff(ladders)[rows, cells]
    # The parabola through the cell's two ends, with the mean of their curvatures.
    curvatures = np.pad(np.diff(ladders, 2), ((0, 0), (1, 1)), mode="edge")
    bends = (curvatures[rows, cells] + curvatures[rows, cells + 1]) / 2
    slopes = rises - bends / 2
    with np.errstate(divide="ignore", invalid="ignore"):
        inside = 2 * gaps / (slopes + np.sqrt(np.maximum(slopes**2 + 2 * bends * gaps, 0.0)))
        outside = np.where(rises > 0.0, gaps / rises, np.sign(gaps) * 1.5 * _CELLS)
    within = (gaps > 0.0) & (gaps <= rises)
    return np.asarray((cells + np.where(within, np.clip(inside, 0.0, 1.0), outside)) / _CELLS)
