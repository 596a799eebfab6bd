"""The values of stocks and futures, which need no solve."""

import numpy as np

from hocfast import curves
from hocfast.arrays import Floats
from hocfast.market import Carry, cash_dividends, forwards_of, growth_of


def values(market: Carry, maturity: float, spots: Floats, strikes: Floats) -> dict[str, Floats | float]:
    """The forward less the strike, with its derivatives that are not 0. Daily settlement leaves no discount."""
    delta, forwards = growth_of(market, maturity), forwards_of(market, spots, maturity)
    paid = [(time, cash * delta / growth_of(market, time)) for time, cash in cash_dividends(market, maturity)]
    positive = (forwards > 0).astype(np.float64)  # a dividend cannot take the spot below 0
    carry = (
        curves.value_at(market.rate, 0.0) - curves.value_at(market.dividend_yield, 0.0) if maturity else 0.0
    )
    d_rate = positive * (maturity * spots * delta - sum((maturity - time) * amount for time, amount in paid))
    return {
        "price": positive * forwards - strikes,
        "delta": positive * delta,
        "theta_per_year": positive * (0.0 - carry * delta * spots),
        "d_rate": d_rate,
        "d_dividend_yield": 0.0 - d_rate,
    }
