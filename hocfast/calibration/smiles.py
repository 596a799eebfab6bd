"""Quotes as Black volatilities on their forwards, which is the scale on which errors are measured.

The early-exercise premium stays in an American's volatility, in the quote's and in the model's alike.
"""

import itertools
from collections.abc import Iterator

import numpy as np

from hocfast.arrays import Floats
from hocfast.calibration.chain import Quotes
from hocfast.engine.formulas import black_deviations, black_values
from hocfast.errors import InputError
from hocfast.market import Market, discount_of, forwards_of
from hocfast.tables.columns import Positions

_FLOOR = 1e-6  # of the deviation: the least time value that the pricers resolve
_SEARCH_FLOOR = 1e-3  # of the quote's time value
_USUAL_VOL = 0.3
_LEAST_DEVIATION = 1e-5


def forwards_and_discounts(market: Market, maturities: Floats) -> tuple[Floats, Floats]:
    times = maturities.tolist()
    forwards = np.array([forwards_of(market, market.spot, time) for time in times])
    if (emptied := forwards <= 0).any():
        raise InputError(
            f"the dividends within {maturities[emptied][0]:.3g} years exceed the spot {market.spot:g}"
        )
    return forwards, np.array([discount_of(market, time) for time in times])


def boundaries(ordered: Floats) -> Positions:
    """Where each run of equal numbers starts, and then the length."""
    return np.concatenate(([0], np.flatnonzero(ordered[1:] != ordered[:-1]) + 1, [len(ordered)]))


class Smiles:
    """Some `rows` of a chain, in order of expiry and strike, under one market.

    A value is a price's undiscounted time value in units of sqrt(forward x strike), as in the Fourier kernel.
    """

    def __init__(self, quotes: Quotes, rows: Positions, market: Market) -> None:
        self.quotes, self.rows, self.market = quotes, rows, market
        self.americans = quotes.americans[rows]
        self.strikes, self.maturities = quotes.strikes[rows], quotes.maturities[rows]
        self.firsts = boundaries(self.maturities)
        self.expiries = self.maturities[self.firsts[:-1]]
        counts = self.firsts[1:] - self.firsts[:-1]
        self.forwards, self.discounts = (
            each.repeat(counts) for each in forwards_and_discounts(market, self.expiries)
        )
        self.log_strikes = np.log(self.strikes / self.forwards)
        self.root_times = np.sqrt(self.maturities)
        self.units = self.discounts * np.sqrt(self.forwards * self.strikes)
        self.calls = np.where(quotes.typed[rows], quotes.calls[rows], self.log_strikes > 0)
        self.signs = 2.0 * self.calls - 1.0
        self.intrinsic = self.discounts * np.maximum(self.signs * (self.forwards - self.strikes), 0.0)
        # An implied vol that is not yet a price is taken as Black's.
        prices, vols = quotes.prices[rows], quotes.vols[rows]
        guesses = np.where(vols > 0, vols, _USUAL_VOL) * self.root_times
        self.quoted = np.where(np.isnan(prices), self.prices_at(guesses / self.root_times), prices)
        self.deviations, self.slopes = black_deviations(
            self.values(self.quoted), self.log_strikes, 1e-3 * _FLOOR * guesses, guesses
        )
        self.deviations = np.maximum(self.deviations, _LEAST_DEVIATION)
        self._floors = np.maximum(_FLOOR * self.deviations, _SEARCH_FLOOR * self.values(self.quoted))
        self.vols = self.deviations / self.root_times

    def __len__(self) -> int:
        return len(self.rows)

    def under(self, market: Market) -> "Smiles":
        return self if market == self.market else Smiles(self.quotes, self.rows, market)

    def by_expiry(self) -> Iterator[slice]:
        return itertools.starmap(slice, itertools.pairwise(self.firsts.tolist()))

    @property
    def vegas(self) -> Floats:
        """The derivative of each price by its volatility."""
        return self.slopes * self.units * self.root_times

    def values(self, prices: Floats) -> Floats:
        return (prices - self.intrinsic) / self.units

    def prices_at(self, vols: Floats) -> Floats:
        return self.intrinsic + self.units * black_values(vols * self.root_times, self.log_strikes)

    def invert(self, values: Floats) -> tuple[Floats, Floats]:
        """The volatilities of some values for a search, and the derivative of each value by its volatility.

        Far below the quote they are linear in the value, or the pricer's rounding would make the search stall.
        """
        deviations, slopes = black_deviations(values, self.log_strikes, self._floors, self.deviations)
        return deviations / self.root_times, slopes * self.root_times

    def vols_of(self, prices: Floats) -> Floats:
        floors = _FLOOR * self.deviations
        return (
            black_deviations(self.values(prices), self.log_strikes, floors, self.deviations)[0]
            / self.root_times
        )
