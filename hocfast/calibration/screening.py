"""Which quotes a fit uses, and how much each weighs."""

import numpy as np

from hocfast.arrays import Flags, Floats
from hocfast.calibration import pde_prices
from hocfast.calibration.chain import Quotes, Reason, Reasons, leave_out
from hocfast.calibration.smiles import Smiles
from hocfast.errors import InputError, SolverError
from hocfast.tables.columns import Positions

_LEAST_VALUE = 1e-5  # of the deviation, which is about four deviations from the money
_FULL_WEIGHT_WITHIN = 1.2816  # |d1| at a delta of 10%
_FULL_WEIGHT_FROM = 14 / 365
_LEAST_WEIGHT = 1e-3  # of the largest
_HIGHEST_VOL = 4.0  # of a whole chain
_USUAL_HALF_SPREAD = 0.01  # in volatility


def screen_by_form(quotes: Quotes, reasons: Reasons) -> Quotes:
    """Leave out what is unusable under any market. Each row keeps its best quote: a mid, a price or a vol."""
    bids, asks = quotes.bids, quotes.asks
    leave_out(reasons, quotes.maturities <= 0, Reason.EXPIRED)
    leave_out(reasons, quotes.weights == 0, Reason.ZERO_WEIGHT)
    two_sided = ~(np.isnan(bids) & np.isnan(asks))
    prices = np.where(two_sided, (bids + asks) / 2, quotes.prices)
    vols = np.where(two_sided | ~np.isnan(prices), np.nan, quotes.vols)
    leave_out(reasons, np.where(two_sided, ~(bids > 0), np.isnan(prices) & ~(vols > 0)), Reason.NO_BID)
    if two_sided.any():
        leave_out(reasons, two_sided & ~(asks > 0), Reason.NO_ASK)
        leave_out(reasons, bids > asks, Reason.CROSSED)
    quotes = quotes._replace(prices=prices, vols=vols)
    _refuse_percentages(vols[(reasons == 0) & (vols > 0)])
    _leave_out_duplicates(quotes, reasons)
    return quotes


def _refuse_percentages(vols: Floats) -> None:
    if 2 * (vols > _HIGHEST_VOL).sum() > len(vols):
        usual = float(np.median(vols))
        raise InputError(
            f"implied_vol is about {usual:.3g}, which means {usual:.0%}; for {usual:.3g}% write a fraction, "
            "add the sign, or call the column 'implied_vol (%)'"
        )


def _leave_out_duplicates(quotes: Quotes, reasons: Reasons) -> None:
    """Files that overlap would otherwise count a quote twice."""
    rows = np.flatnonzero(reasons == 0)
    terms = (quotes.maturities, quotes.strikes, quotes.calls, quotes.americans, quotes.series)
    keys = np.array([*terms, np.fmax(quotes.prices, quotes.vols)])[:, rows]
    order = np.lexsort(keys)
    keys = keys[:, order]
    reasons[rows[order[1:][(keys[:, 1:] == keys[:, :-1]).all(axis=0)]]] = Reason.DUPLICATE


def in_order(quotes: Quotes, wanted: Flags) -> Positions:
    """Sorted by their terms and values, so that the order of a file changes nothing."""
    rows = np.flatnonzero(wanted)
    keys = (quotes.vols, quotes.prices, quotes.calls, quotes.strikes, quotes.maturities)
    return rows[np.lexsort([key[rows] for key in keys])]


def twins(quotes: Quotes, wanted: Flags) -> tuple[Positions, Positions]:
    """The calls and the puts that have the same other terms, in order of expiry and strike."""
    rows = np.flatnonzero(wanted & quotes.typed)
    if not len(rows):
        return rows, rows
    terms = (quotes.calls, quotes.series, quotes.americans, quotes.strikes, quotes.maturities)
    keys = np.array(terms)[:, rows]
    order = np.lexsort(keys)
    keys, rows = keys[:, order], rows[order]
    paired = (keys[1:, 1:] == keys[1:, :-1]).all(axis=0) & (keys[0, 1:] != keys[0, :-1])
    return rows[1:][paired], rows[:-1][paired]


def with_prices(quotes: Quotes, smiles: Smiles) -> tuple[Quotes, Smiles]:
    """Implied vols as prices. One with no type is the option that is out of the money."""
    calls, prices = quotes.calls.copy(), quotes.prices.copy()
    calls[smiles.rows], prices[smiles.rows] = smiles.calls, smiles.quoted
    early = smiles.rows[smiles.americans & np.isnan(quotes.prices[smiles.rows])]
    quotes = quotes._replace(calls=calls, prices=prices)
    if not len(early):
        return quotes, smiles
    prices[early] = pde_prices.at_constant_vols(Smiles(quotes, early, smiles.market), quotes.vols[early])
    if np.isnan(prices[early]).any():
        raise SolverError("the implied vols of some Americans have no stable solve; give their prices")
    return quotes, Smiles(quotes, smiles.rows, smiles.market)


def screen_by_value(quotes: Quotes, reasons: Reasons, smiles: Smiles) -> None:
    """Leave out what the forwards show to be unusable, or to repeat a better quote."""
    excess, margin = _over_lower_bound(smiles), _LEAST_VALUE * smiles.deviations
    too_dear = smiles.values(smiles.quoted) >= np.exp(-np.abs(smiles.log_strikes) / 2)

    def flagged(where: Flags) -> Flags:
        flags = np.zeros(len(reasons), bool)
        flags[smiles.rows[where]] = True
        return flags

    outside = flagged(too_dear | (excess < -margin))
    if quotes.typed.any():
        # Where nobody bids for an option, the price of its twin holds nothing but spread.
        listed = ((reasons == 0) | (reasons == Reason.NO_BID)) & ~outside
        terms = quotes.maturities + 1j * quotes.strikes
        calls, puts = terms[listed & quotes.calls], terms[listed & ~quotes.calls]
        has_twin = np.where(quotes.calls, np.isin(terms, puts), np.isin(terms, calls))
        in_the_money = flagged((smiles.intrinsic > 0) | ((smiles.log_strikes == 0) & smiles.calls))
        leave_out(reasons, in_the_money & has_twin & ~outside, Reason.IN_THE_MONEY_TWIN)
    leave_out(reasons, outside, Reason.OUTSIDE_BOUNDS)
    leave_out(reasons, flagged(excess <= margin), Reason.NO_TIME_VALUE)


def _over_lower_bound(smiles: Smiles) -> Floats:
    """Each quote's value above the forward's gain and, for an American, above exercise now."""
    exercise = np.where(smiles.americans, smiles.signs * (smiles.market.spot - smiles.strikes), 0.0)
    return np.asarray((smiles.quoted - np.maximum(smiles.intrinsic, exercise)) / smiles.units)


def negligible(quotes: Quotes, smiles: Smiles, weights: Floats) -> Flags:
    """The far wings and the last days, where the default weight all but vanishes. A user's weight always counts."""
    by_default = np.isnan(quotes.weights[smiles.rows])
    least = _LEAST_WEIGHT * float(weights[by_default].max(initial=0.0))
    return by_default & (weights > 0) & (weights < least)


def weights(quotes: Quotes, smiles: Smiles) -> Floats:
    """The weight of each squared error in volatility: the user's, 1 for an implied vol, or else the default."""
    stated = quotes.weights[smiles.rows]
    given = np.where(np.isnan(stated), 1.0, stated)
    by_default = np.isnan(stated) & np.isnan(quotes.vols[smiles.rows])
    if not by_default.any():
        return given
    # An American near exercise says as little about volatility as a far wing does.
    deviations = np.maximum(
        smiles.vols_of(smiles.intrinsic + _over_lower_bound(smiles) * smiles.units) * smiles.root_times, 1e-9
    )
    d1 = deviations / 2 - smiles.log_strikes / deviations
    by_delta = np.exp(np.clip(_FULL_WEIGHT_WITHIN**2 - d1**2, -25.0, 0.0) * 4)
    by_time = np.minimum(smiles.maturities / min(_FULL_WEIGHT_FROM, smiles.expiries[-1] / 2), 1.0) ** 8
    half_spreads = np.nan_to_num((quotes.asks - quotes.bids)[smiles.rows] / 2 / smiles.vegas)
    usual = max(_USUAL_HALF_SPREAD, 3 * float(np.median(half_spreads)))
    by_spread = 1 / np.maximum(half_spreads / usual, 1.0) ** 2
    return np.where(by_default, by_delta * by_time * by_spread, given)
