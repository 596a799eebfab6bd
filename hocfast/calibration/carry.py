"""The market of a fit: what is stated, and the rest from the quotes."""

import dataclasses

import numpy as np

from hocfast import curves
from hocfast.arrays import Flags, Floats
from hocfast.calibration import parity, untwinned
from hocfast.calibration.chain import Chain, Known
from hocfast.calibration.objective import Objective
from hocfast.calibration.parity import Pairs
from hocfast.calibration.rate_curves import Estimates, implied_spot, rate_curve, with_forwards
from hocfast.calibration.smiles import forwards_and_discounts
from hocfast.curves import ZeroCurve
from hocfast.errors import InputError
from hocfast.market import Market

_SURPRISING_YIELD = 0.25
_SURPRISING_MOVE = 0.002  # of the forward
_DOUBTFUL_RATE = 0.01
_HOW_TO_STATE = "state it in --market or with --fix {}=VALUE (in Python, market= or fix=)"


def first_market(pairs: Pairs, known: Known, any_american: bool, warnings: list[str]) -> Market:
    """What is known, with the rest from parity as if every quote were European."""
    rate = known.rate
    if rate is None and any_american:
        raise InputError(
            f"there is no rate, and parity gives none for Americans; {_HOW_TO_STATE.format('rate')}"
        )
    if rate is None:
        rate = _rate(pairs, warnings)
    stated_yield = 0.0 if known.dividend_yield is None else known.dividend_yield
    market = Market(spot=known.spot or 1.0, rate=rate, dividend_yield=stated_yield, dividends=known.dividends)
    if not len(pairs.calls):
        if known.spot is None:
            raise InputError(f"there is no spot, and no call with a twin put; {_HOW_TO_STATE.format('spot')}")
        return market
    forwards = parity.european_forwards(parity.near_the_money(pairs), market)
    if known.spot is None:
        market = dataclasses.replace(market, spot=implied_spot(forwards, market))
        warnings.append(
            f"there is no spot, so {market.spot:g} is taken from the first forward; {_HOW_TO_STATE.format('spot')}"
        )
    if known.dividend_yield is not None:
        return market
    return with_forwards(market, forwards, [] if any_american else None)


def _rate(pairs: Pairs, warnings: list[str]) -> float | ZeroCurve:
    accrued = parity.interest(pairs)
    if accrued is None:
        raise InputError(
            "there is no rate, and no expiry has the two pairs of a call and a put that parity needs; "
            + _HOW_TO_STATE.format("rate")
        )
    doubt = 1 / float(np.linalg.norm(accrued.times / accrued.errors))
    if doubt > _DOUBTFUL_RATE:
        warnings.append(f"parity gives the rate only to within {doubt:.1%}; {_HOW_TO_STATE.format('rate')}")
    return rate_curve(accrued, None)


class Carry:
    """Finds the forwards that need the model: those of Americans, and those of a chain with no twins."""

    def __init__(self, chain: Chain, pairs: Pairs, market: Market) -> None:
        quotes, used = chain.quotes, chain.reasons == 0
        near, self._is_stated = parity.near_the_money(pairs), chain.known.dividend_yield is not None
        self.by_model = not (self._is_stated or near) and bool(np.isnan(quotes.vols[used]).all())
        self._forwards = parity.european_forwards(near, market) if near else None
        self._pairs = parity.across_the_money(pairs, quotes.prices) if quotes.americans[used].any() else []
        self.twins = np.zeros(len(used), bool)  # the rows whose PDE prices it needs
        for each in self._pairs:
            self.twins[each.calls] = self.twins[each.puts] = True

    def next_market(
        self, objective: Objective, point: Floats, prices: Floats | None, sound: Flags, new_knots: bool
    ) -> Market:
        """`prices` are the PDE's, and `sound` flags the quotes that are not stale; both follow the smiles."""
        smiles = objective.smiles
        if self._pairs and prices is not None:
            by_row = np.full(len(self.twins), np.nan)
            by_row[smiles.rows] = prices
            self._forwards = parity.corrected_forwards(self._pairs, smiles.market, by_row)
        elif self.by_model:
            self._forwards = untwinned.forwards_between_sides(smiles, objective.errors(point), sound)
            if self._forwards is None:
                return untwinned.with_flat_yield(objective, point)
        else:
            return smiles.market
        if self._is_stated:
            return smiles.market
        knots = None if new_knots else list(curves.changes(smiles.market.dividend_yield))
        return with_forwards(smiles.market, self._forwards, knots)

    def warnings(self, market: Market) -> list[str]:
        if self._forwards is not None:
            return (_against_stated if self._is_stated else _against_the_spot)(self._forwards, market)
        if not self.by_model:
            return []
        dividend_yield = curves.numbers_of(market.dividend_yield)[0]
        treatment = f"fitted with the model, at {dividend_yield:.2%}" if dividend_yield else "taken as 0"
        how = _HOW_TO_STATE.format("dividend_yield")
        return [f"parity gives no forward, so the dividend yield is {treatment}; {how}"]


def _against_stated(forwards: Estimates, market: Market) -> list[str]:
    times, values, errors = forwards
    gaps = values / forwards_and_discounts(market, times)[0] - 1
    worst = int((np.abs(gaps) - 4 * errors / values).argmax())
    if abs(gaps[worst]) <= _SURPRISING_MOVE + 4 * errors[worst] / values[worst]:
        return []
    return [
        f"parity puts the forward at {times[worst]:.3g} years {gaps[worst]:+.2%} from that of the stated "
        "spot, rate and dividends; without a dividend_yield the fit takes the carry from the quotes"
    ]


def _against_the_spot(forwards: Estimates, market: Market) -> list[str]:
    times, bare = forwards.times, dataclasses.replace(market, dividend_yield=0.0)
    accrued = np.log(forwards_and_discounts(bare, times)[0] / forwards.values)
    if (np.abs(accrued) <= np.maximum(_SURPRISING_YIELD * times, _SURPRISING_MOVE)).all():
        return []
    return [
        f"the forwards need a dividend yield of {max(accrued / times, key=abs):.0%}: a cash dividend may be "
        f"missing, or the spot {market.spot:g} may not be that of the quotes, which suggest "
        f"{implied_spot(forwards, bare):.6g}; {_HOW_TO_STATE.format('spot')}"
    ]
