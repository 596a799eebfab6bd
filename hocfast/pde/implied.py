"""The flat Black-Scholes volatility that gives the same price under the same terms."""

import math

import numpy as np

from hocfast.contracts import SAME_TIME
from hocfast.market import cash_dividends, discount_of, forwards_of
from hocfast.pde.inversion import search_volatilities
from hocfast.pde.legs import Terms
from hocfast.settings import Settings
from hocfast_kernels.arrays import Floats
from hocfast_kernels.inputs import Rows
from hocfast_kernels.readout.implied import implied_deviations

_AMERICAN_DATES = 32  # on which the value without volatility is sought


def implied_volatility(
    terms: Terms, rows: Rows, prices: Floats, errors: Floats, settings: Settings
) -> Floats:
    """NaN where there is none."""
    option, _, market = terms
    vanilla = (
        option.payoff == "vanilla" and option.power == 1 and not option.barrier_type and option.maturity > 0
    )
    if not vanilla:
        return np.full(len(rows.calls), math.nan)
    if option.exercise == "european" and not cash_dividends(market, option.maturity):
        return _by_formula(terms, rows, prices, errors)
    # The formula takes the premium for early exercise as time value, so its answer is a little high.
    guesses = np.nan_to_num(0.98 * _by_formula(terms, rows, prices, np.zeros(len(prices))), nan=0.5)
    margins = prices - _without_volatility(terms, rows) - errors - 1e-14 * (rows.spots + rows.strikes)
    return search_volatilities(terms, rows, prices, margins, guesses, settings)


def _by_formula(terms: Terms, rows: Rows, prices: Floats, errors: Floats) -> Floats:
    maturity = terms.option.maturity
    forwards, discount = _forwards(terms, rows, maturity, after_dividend=True)
    intrinsic = np.maximum(np.where(rows.calls, 1.0, -1.0) * (forwards - rows.strikes), 0.0)
    deviations = implied_deviations(prices / discount - intrinsic, errors / discount, forwards, rows.strikes)
    return deviations / math.sqrt(maturity)


def _forwards(terms: Terms, rows: Rows, time: float, *, after_dividend: bool) -> tuple[Floats, float]:
    """Where the spots go without volatility, and the discount factor."""
    ahead = forwards_of(terms.market, rows.spots, time if after_dividend else max(time - 2 * SAME_TIME, 0.0))
    return np.maximum(ahead, 0.0), discount_of(terms.market, time)


def _without_volatility(terms: Terms, rows: Rows) -> Floats:
    """The best that the holder can do on a known path. Only a higher price has a volatility."""
    option, _, market = terms
    rights = [(option.maturity, True), (option.maturity, option.exercise == "european")]
    rights += [(time, False) for time in option.exercise_times if time >= 0.0]
    if option.exercise == "american":
        rights += [(option.maturity * k / _AMERICAN_DATES, False) for k in range(_AMERICAN_DATES)]
        rights += [
            (time, after) for time, _ in cash_dividends(market, option.maturity) for after in (False, True)
        ]
    sides, best = np.where(rows.calls, 1.0, -1.0), np.zeros(len(rows.calls))
    for time, after_dividend in rights:
        forwards, discount = _forwards(terms, rows, time, after_dividend=after_dividend)
        np.maximum(best, discount * sides * (forwards - rows.strikes), out=best)
    return best
