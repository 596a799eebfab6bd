"""Discounts and forwards from twin calls and puts.

For Europeans, call - put = discount x (forward - strike). For Americans that only starts the search: each pass then
moves the forwards by what the PDE's own call - put misses.
"""

import itertools
import math
from typing import NamedTuple

import numpy as np

from hocfast import curves
from hocfast.arrays import Floats
from hocfast.calibration import screening
from hocfast.calibration.chain import Quotes, Reasons
from hocfast.calibration.rate_curves import Estimates
from hocfast.calibration.smiles import boundaries, forwards_and_discounts
from hocfast.errors import InputError
from hocfast.market import Market
from hocfast.tables.columns import Positions

_NEAREST_PAIRS = 7
_FEWEST_PAIRS = 3  # so that a stale one is outvoted
_FURTHER_OUT = (-1.8, -1.4, -1.0, 1.2, 1.7, 2.2)  # in straddles from the money
_PREMIUM_DOUBT = 0.25  # of a pair's distance from parity, as if it were spread
_MID_ERROR = 0.15  # of the half spread: how far off mids may be together, however many they are
_LEAST_ERROR = 1e-7  # of a forward or a discount
_PDE_ERROR = 2e-5


class Pairs(NamedTuple):
    """Twin calls and puts in order of expiry and strike: their rows, and the error of their difference."""

    calls: Positions
    puts: Positions
    maturities: Floats
    strikes: Floats
    differences: Floats
    spreads: Floats  # 0 for plain prices

    def by_expiry(self) -> list["Pairs"]:
        runs = itertools.pairwise(boundaries(self.maturities).tolist()) if len(self.calls) else ()
        return [self.take(slice(first, end)) for first, end in runs]

    def take(self, part: slice | Positions) -> "Pairs":
        return Pairs._make(column[part] for column in self)

    def nearest_the_money(self, count: int) -> "Pairs":
        """Those of one expiry. The money is where the call is worth the put, as most of the pairs see it."""
        money = np.median(self.strikes + self.differences)
        return self.take(np.sort(np.argsort(np.abs(self.strikes - money), kind="stable")[:count]))


def pairs_of(quotes: Quotes, reasons: Reasons) -> Pairs:
    calls, puts = screening.twins(quotes, (reasons == 0) & (quotes.prices > 0))
    half_spreads = np.nan_to_num(quotes.asks - quotes.bids) / 2
    differences, spreads = (
        quotes.prices[calls] - quotes.prices[puts],
        np.hypot(half_spreads[calls], half_spreads[puts]),
    )
    return Pairs(calls, puts, quotes.maturities[calls], quotes.strikes[calls], differences, spreads)


def near_the_money(pairs: Pairs) -> list[Pairs]:
    return [expiry.nearest_the_money(_NEAREST_PAIRS) for expiry in pairs.by_expiry()]


def european_forwards(near: list[Pairs], market: Market) -> Estimates:
    discounts = [math.exp(-curves.accrued(market.rate, pairs.maturities[0])) for pairs in near]
    each = [
        pairs.strikes + pairs.differences / discount for pairs, discount in zip(near, discounts, strict=True)
    ]
    return _forwards(near, each, _LEAST_ERROR)


def across_the_money(pairs: Pairs, prices: Floats) -> list[Pairs]:
    """For Americans: those near the money and a few further out, where early exercise may matter less."""
    chosen = []
    for expiry in pairs.by_expiry():
        near = expiry.nearest_the_money(_NEAREST_PAIRS)
        straddle = np.min(prices[near.calls] + prices[near.puts])  # about 0.8 deviations
        wanted = np.median(near.strikes + near.differences) + straddle * np.array(_FURTHER_OUT)
        further = np.abs(expiry.strikes - wanted[:, None]).argmin(axis=1)
        chosen.append(expiry.take(np.union1d(further, np.flatnonzero(np.isin(expiry.calls, near.calls)))))
    return chosen


def corrected_forwards(across: list[Pairs], market: Market, prices: Floats) -> Estimates:
    """The forwards at which the model's call - put meets the quotes'. `prices` has one for each row of the chain.

    An option that is exercised early does not live to see its forward. So the pairs that count are those with little
    spread, and for which the model's own prices are close to parity.
    """
    forwards, discounts = forwards_and_discounts(market, np.array([pairs.maturities[0] for pairs in across]))
    chosen, each = [], []
    for pairs, forward, discount in zip(across, forwards, discounts, strict=True):
        modelled = prices[pairs.calls] - prices[pairs.puts]
        premiums = np.abs(modelled - discount * (forward - pairs.strikes))
        doubts = np.nan_to_num(pairs.spreads + _PREMIUM_DOUBT * premiums + _PDE_ERROR * forward, nan=np.inf)
        best = np.flatnonzero(doubts <= max(2 * doubts.min(), np.sort(doubts)[:_FEWEST_PAIRS][-1]))
        chosen.append(pairs.take(best))
        each.append(forward + (pairs.differences - modelled)[best] / discount)
    return _forwards(chosen, each, _PDE_ERROR)


def _forwards(near: list[Pairs], each: list[Floats], least_error: float) -> Estimates:
    """One forward for each expiry from those of its pairs. A stale pair is outvoted."""
    estimates = []
    for pairs, forwards in zip(near, each, strict=True):
        forwards = forwards[~np.isnan(forwards)]  # the PDE may have no price for a pair
        if not len(forwards):
            continue
        centre, spread = float(np.median(forwards)), float(np.median(pairs.spreads))
        misses = np.abs(forwards - centre)
        sound = forwards[misses <= 5 * np.median(misses) + _MID_ERROR * spread]
        error = max(sound.std() / math.sqrt(len(sound)), _MID_ERROR * spread, least_error * abs(centre))
        if centre > 0:
            estimates.append((pairs.maturities[0], sound.mean(), error))
    if not estimates:
        raise InputError("parity gives no positive forward; check the columns of the type and the strike")
    return Estimates(*np.array(estimates).T)


def interest(pairs: Pairs) -> Estimates | None:
    """Minus the logarithm of the discount, at each expiry that has pairs at two strikes."""
    slopes = [(each.maturities[0], *_discount(each)) for each in pairs.by_expiry() if np.ptp(each.strikes)]
    estimates = [
        (time, -math.log(discount), error / discount) for time, discount, error in slopes if discount > 0
    ]
    return Estimates(*np.array(estimates).T) if estimates else None


def _discount(pairs: Pairs) -> tuple[float, float]:
    """Minus the slope of call - put in the strike, and its error. A line of medians first finds stale pairs."""
    pairs = pairs.nearest_the_money(200)
    strikes, differences = pairs.strikes, pairs.differences
    runs, rises = strikes - strikes[:, None], differences - differences[:, None]
    intercepts = differences - np.median(rises[runs > 0] / runs[runs > 0]) * strikes
    usual = float(np.median(pairs.spreads))
    widths = np.maximum(pairs.spreads, usual) / usual if usual else np.ones(len(strikes))
    misses = np.abs(intercepts - np.median(intercepts)) / widths
    sound = misses <= 6 * np.median(misses) + _MID_ERROR * usual + 1e-12 * strikes
    weights = (sound if np.ptp(strikes[sound]) else 1.0) / widths**2
    across, up = (each - np.average(each, weights=weights) for each in (strikes, differences))
    leverage = weights @ across**2
    slope = weights @ (across * up) / leverage
    scatter = math.sqrt(weights @ (up - slope * across) ** 2 / max(sound.sum() - 2, 1))
    noise = max(scatter, _MID_ERROR * usual * math.sqrt(weights.sum()))
    return -float(slope), max(noise / math.sqrt(leverage), _LEAST_ERROR)
