"""Exact prices that need no PDE."""

import math

import numpy as np
from scipy.integrate import quad
from scipy.stats import norm

import hocfast as hf
from tests.engine.cases import but, option


def black_scholes(type, strike, maturity, spot, rate, dividend_yield, volatility):
    side, spread = (1 if type == "call" else -1), volatility * math.sqrt(maturity)
    forward = spot * math.exp((rate - dividend_yield) * maturity)
    high = np.log(forward / strike) / spread + spread / 2
    gain = forward * norm.cdf(side * high) - strike * norm.cdf(side * (high - spread))
    return side * math.exp(-rate * maturity) * gain


def lognormal_value(payoff, kinks, maturity, market, volatility):
    """The discounted expectation of payoff(S) by quadrature."""
    spread = volatility * math.sqrt(maturity)
    centre = math.log(market.spot) + (market.rate - market.dividend_yield) * maturity - spread**2 / 2
    points = [z for z in ((math.log(kink) - centre) / spread for kink in kinks) if abs(z) < 12]
    value, _ = quad(lambda z: payoff(math.exp(centre + spread * z)) * norm.pdf(z), -12, 12, points=points)
    return math.exp(-market.rate * maturity) * value


def by_reflection(knock_out, model, market):
    """U(S) - (S / B) U(B² / S), with U the payoff cut off at B: exact for rho = 0 and a rate equal to the yield."""
    strike, barrier, up = knock_out.strike, knock_out.barrier, knock_out.barrier_type.startswith("up")
    side = 1 if knock_out.type == "call" else -1

    def cut_off(spot):
        def price(strike, **terms):
            european = option(knock_out.type, strike, knock_out.maturity, **terms)
            return hf.analytic.price(european, model, but(market, spot=spot))

        # The payoff where the spot ends on the money side of both the strike and the barrier.
        far = max(strike, barrier) if side > 0 else min(strike, barrier)
        beyond = price(far, payoff="digital")
        if knock_out.payoff == "vanilla":
            beyond = price(far) + side * (far - strike) * beyond
        return price(strike, payoff=knock_out.payoff) - beyond if up == (side > 0) else beyond

    return cut_off(market.spot) - market.spot / barrier * cut_off(barrier**2 / market.spot)


def mirrored(contract, model, market):
    """The terms of equal value with a call for a put, by put-call symmetry."""
    kappa = model.kappa - model.rho * model.sigma
    return (
        but(contract, type="call" if contract.type == "put" else "put", strike=market.spot),
        but(model, kappa=kappa, theta=model.kappa * model.theta / kappa, rho=-model.rho),
        hf.Market(spot=contract.strike, rate=market.dividend_yield, dividend_yield=market.rate),
    )
