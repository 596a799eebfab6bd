"""The flat Black-Scholes volatility that gives the same price under the same terms."""

import math

import numpy as np

from hocfast import curves
from hocfast.pde.legs import Terms, cash_dividends
from hocfast_kernels.arrays import Floats
from hocfast_kernels.inputs import Rows
from hocfast_kernels.readout.implied import implied_deviations


def implied_volatility(terms: Terms, rows: Rows, prices: Floats, errors: Floats) -> Floats:
    """NaN where there is none."""
    option, _, market = terms
    vanilla = (
        option.payoff == "vanilla" and option.power == 1 and not option.barrier_type and option.maturity > 0
    )
    if not vanilla or option.exercise != "european" or cash_dividends(market, option.maturity):
        return np.full(len(rows.calls), math.nan)
    earned, paid = (curves.accrued(rate, option.maturity) for rate in (market.rate, market.dividend_yield))
    forwards, discount = rows.spots * math.exp(earned - paid), math.exp(-earned)
    intrinsic = np.maximum(np.where(rows.calls, 1.0, -1.0) * (forwards - rows.strikes), 0.0)
    deviations = implied_deviations(prices / discount - intrinsic, errors / discount, forwards, rows.strikes)
    return deviations / math.sqrt(option.maturity)
