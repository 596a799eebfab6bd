"""Rates and yields that meet noisy discounts and forwards."""

import dataclasses
from typing import NamedTuple

import numpy as np

from hocfast import curves
from hocfast.arrays import Floats
from hocfast.calibration.smiles import forwards_and_discounts
from hocfast.curves import ZeroCurve
from hocfast.market import Market

_SIGNIFICANT = 2.0  # errors, beyond which a curve bends to meet an expiry
_LARGEST_RATE = 2.9


class Estimates(NamedTuple):
    """A quantity at some expiries, and its errors."""

    times: Floats
    values: Floats
    errors: Floats


def rate_curve(accrued: Estimates, knots: list[float] | None) -> float | ZeroCurve:
    """The rate whose integral fits `accrued`, with its forward rate changing only at `knots`.

    By default they are as few as meet every estimate. A knot at each expiry would turn the noise of two close
    expiries into a wild rate between them.
    """
    times, values, errors = accrued
    chosen = np.isin(times, knots or [])
    chosen[-1] = True
    while True:
        nodes = np.concatenate(([0.0], times[chosen]))
        hats = np.array([np.interp(times, nodes, unit) for unit in np.eye(len(nodes))[1:]]).T
        integrals = np.linalg.lstsq(hats / errors[:, None], values / errors)[0]
        misses = np.abs(hats @ integrals - values) / errors
        if knots is not None or chosen.all() or misses.max() <= _SIGNIFICANT:
            break
        chosen[np.where(chosen, np.inf, np.abs(np.arange(len(times)) - misses.argmax())).argmin()] = True
    rates = np.clip(integrals / times[chosen], -_LARGEST_RATE, _LARGEST_RATE).tolist()
    return ZeroCurve(times[chosen].tolist(), rates) if rates[1:] else float(rates[0])


def with_forwards(market: Market, forwards: Estimates, knots: list[float] | None = None) -> Market:
    """The market with the dividend yield that gives these forwards. See `rate_curve` for `knots`."""
    for _ in range(4 if market.dividends else 1):  # the yield also changes what the cash dividends take
        accrued = np.array([curves.accrued(market.dividend_yield, time) for time in forwards.times.tolist()])
        accrued += np.log(forwards_and_discounts(market, forwards.times)[0] / forwards.values)
        wanted = Estimates(forwards.times, accrued, forwards.errors / forwards.values)
        market = dataclasses.replace(market, dividend_yield=rate_curve(wanted, knots))
    return market


def implied_spot(forwards: Estimates, market: Market) -> float:
    """The spot that gives the first forward, under the market's carry."""
    time = forwards.times[:1]
    low, high = (
        forwards_and_discounts(dataclasses.replace(market, spot=spot), time)[0][0] for spot in (1e9, 2e9)
    )
    return float(1e9 * (1 + (forwards.values[0] - low) / (high - low)))
