"""Prices from outside the engine. Each function takes an option, a model and a market."""

import math

import mpmath
import QuantLib as ql

import hocfast as hf
from hocfast.products.option import barrier_levels, knocks_in
from tests.engine.cases import but
from tests.engine.formulas import by_reflection

TODAY, DAYS = ql.Date(1, 1, 2030), ql.Actual365Fixed()


def by_fixed_point(contract, model, market):
    """An American at sigma = 0, by QuantLib's engine after Andersen, Lake and Offengenden."""
    ql.Settings.instance().evaluationDate = TODAY
    rates = (
        ql.YieldTermStructureHandle(ql.FlatForward(TODAY, rate, DAYS))
        for rate in (market.dividend_yield, market.rate)
    )
    volatility = ql.BlackConstantVol(TODAY, ql.NullCalendar(), math.sqrt(model.v0), DAYS)
    process = ql.BlackScholesMertonProcess(
        ql.makeQuoteHandle(market.spot), *rates, ql.BlackVolTermStructureHandle(volatility)
    )
    peer = ql.VanillaOption(
        ql.PlainVanillaPayoff(ql.Option.Call if contract.type == "call" else ql.Option.Put, contract.strike),
        ql.AmericanExercise(TODAY, TODAY + round(365 * contract.maturity)),
    )
    peer.setPricingEngine(ql.QdFpAmericanEngine(process, ql.QdFpAmericanEngine.highPrecisionScheme()))
    return peer.NPV()


def by_mirror(contract, model, market):
    """One barrier and no rebate, with rho = 0 and no carry."""
    out = by_reflection(contract, model, market)
    vanilla = but(contract, barrier_type=None, barrier=None)
    return hf.analytic.price(vanilla, model, market) - out if knocks_in(contract) else out


def by_images(contract, model, market):
    """A European with barriers at sigma = 0. A double knock-out takes no rebate.

    Paths that hit a barrier are those from the spot's images y, each weighted by exp(pull (y - x)). Low volatility
    makes those weights overflow a float.
    """
    life, rate, x = contract.maturity, market.rate, mpmath.log(market.spot)
    pull, width = (rate - market.dividend_yield) / model.v0 - 0.5, math.sqrt(model.v0 * life)
    lower, upper = (mpmath.log(level) for level in barrier_levels(contract))
    side, strike = 1 if contract.type == "call" else -1, mpmath.log(contract.strike)

    def chance(start, low, high, power=0):
        """E[S^power; low < ln S < high], discounted. Each tail is taken from its own side."""
        centre = start + pull * width**2
        a, b = ((end - centre) / width - power * width for end in (low, max(low, high)))
        inside = mpmath.ncdf(-a) - mpmath.ncdf(-b) if a > 0 else mpmath.ncdf(b) - mpmath.ncdf(a)
        return mpmath.exp(power * (centre + width**2 / 2) - rate * life) * inside

    def paid(start, low, high):
        low, high = (max(low, strike), high) if side > 0 else (low, min(high, strike))
        if contract.payoff == "digital":
            return contract.cash * chance(start, low, high)
        return side * (chance(start, low, high, 1) - contract.strike * chance(start, low, high))

    barrier = lower if lower > -math.inf else upper
    images = [(2 * barrier - x, 1)]
    if upper - lower < math.inf:
        count = math.ceil(5 * width / (upper - lower)) + 2
        shifts = [2 * n * (upper - lower) for n in range(-count, count + 1)]
        images = [(2 * lower - x + s, 1) for s in shifts] + [(x + s, -1) for s in shifts if s]

    def after_a_hit(value):
        return sum(sign * mpmath.exp(pull * (y - x)) * value(y, lower, upper) for y, sign in images)

    if knocks_in(contract):
        beyond = paid(x, -math.inf, lower) if lower > -math.inf else 0
        beyond += paid(x, upper, math.inf) if upper < math.inf else 0
        missed = chance(x, lower, upper) - after_a_hit(chance)
        return float(beyond + after_a_hit(paid) + contract.rebate * missed)
    root, gap = mpmath.sqrt(pull**2 + 2 * rate / model.v0), barrier - x
    touch = sum(
        mpmath.exp(pull * gap + r * abs(gap)) * mpmath.erfc((abs(gap) / width + r * width) / math.sqrt(2)) / 2
        for r in (root, -root)
    )
    return float(paid(x, lower, upper) - after_a_hit(paid) + contract.rebate * mpmath.re(touch))
