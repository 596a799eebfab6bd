"""The flat Black-Scholes volatility that gives the same price under the same terms."""

import math

import numpy as np

from hocfast.arrays import Floats
from hocfast.engine import formulas
from hocfast.engine.inversion import search_volatilities
from hocfast.engine.program import Rows, Terms
from hocfast.market import cash_dividends, discount_of, forwards_of
from hocfast.schedules import SAME_TIME
from hocfast.settings import Settings

_AMERICAN_DATES = 32  # on which the value without volatility is sought


def implied_volatility(
    terms: Terms, rows: Rows, prices: Floats, errors: Floats, settings: Settings
) -> Floats:
    """NaN where there is none."""
    contract, snapshot = terms
    if not contract.is_vanilla or contract.maturity == 0:
        return np.full(len(rows.calls), math.nan)
    if contract.exercise == "european" and not cash_dividends(snapshot, contract.maturity):
        return _by_formula(terms, rows, prices, errors)
    # The formula takes the premium for early exercise as time value, so its answer is a little high.
    guesses = np.nan_to_num(0.98 * _by_formula(terms, rows, prices, np.zeros(len(prices))), nan=0.5)
    margins = prices - _without_volatility(terms, rows) - errors - 1e-14 * (rows.spots + rows.strikes)
    return search_volatilities(terms, rows, prices, margins, guesses, settings)


def _by_formula(terms: Terms, rows: Rows, prices: Floats, errors: Floats) -> Floats:
    maturity = terms.contract.maturity
    forwards, discount = _forwards(terms, rows, maturity, after_dividend=True)
    intrinsic = np.maximum(np.where(rows.calls, 1.0, -1.0) * (forwards - rows.strikes), 0.0)
    time_values, margins = (
        prices / discount - intrinsic,
        errors / discount + 1e-14 * np.maximum(forwards, rows.strikes),
    )
    # A price within its error of a no-arbitrage bound has no volatility.
    known = (margins < time_values) & (time_values < np.minimum(forwards, rows.strikes) - margins)
    forwards, strikes, deviations = forwards[known], rows.strikes[known], np.full(len(prices), math.nan)
    values, log_strikes = (
        time_values[known] / np.sqrt(forwards) / np.sqrt(strikes),
        np.log(strikes / forwards),
    )
    guesses = np.maximum(np.sqrt(2 * np.abs(log_strikes)), values)  # the inflection point is the safest start
    deviations[known] = formulas.black_deviations(values, log_strikes, np.zeros(len(values)), guesses)[0]
    return np.asarray(deviations / math.sqrt(maturity))


def _forwards(terms: Terms, rows: Rows, time: float, *, after_dividend: bool) -> tuple[Floats, float]:
    """Where the spots go without volatility, and the discount factor."""
    ahead = forwards_of(
        terms.snapshot, rows.spots, time if after_dividend else max(time - 2 * SAME_TIME, 0.0)
    )
    return np.maximum(ahead, 0.0), discount_of(terms.snapshot, time)


def _without_volatility(terms: Terms, rows: Rows) -> Floats:
    """The best that the holder can do on a known path. Only a higher price has a volatility."""
    contract, snapshot = terms
    rights = [(contract.maturity, True), (contract.maturity, contract.exercise == "european")]
    rights += [(time, False) for time in contract.exercise_times if time >= 0.0]
    if contract.exercise == "american":
        rights += [(contract.maturity * k / _AMERICAN_DATES, False) for k in range(_AMERICAN_DATES)]
        rights += [
            (time, after)
            for time, _ in cash_dividends(snapshot, contract.maturity)
            for after in (False, True)
        ]
    sides, best = np.where(rows.calls, 1.0, -1.0), np.zeros(len(rows.calls))
    for time, after_dividend in rights:
        forwards, discount = _forwards(terms, rows, time, after_dividend=after_dividend)
        np.maximum(best, discount * sides * (forwards - rows.strikes), out=best)
    return best
