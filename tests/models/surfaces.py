"""Implied vols to fit a leverage to, and the errors with which a model reprices them."""

import math

import numpy as np
import polars as pl

import hocfast as hf

FLAT_BASE = {"v0": 0.09, "kappa": 1.0, "theta": 0.06, "sigma": math.sqrt(0.2), "rho": -0.75}
FLAT_MARKET = hf.Market(spot=100.0, rate=0.035, dividend_yield=0.01)


def flat_surface():
    """That of QuantLib's test `testFDMCalibration`."""
    strikes, months = np.meshgrid([50.0, 75, 80, 90, 100, 110, 125, 150], [3, 6, 9, 12, 24, 36, 60])
    return pl.DataFrame({"strike": strikes.ravel(), "maturity": months.ravel() / 12, "implied_vol": 0.3})


def vol_errors(fit, quotes, tol):
    """By a backward solve for each quote, on its own grids."""
    errors = []
    for strike, maturity, vol in quotes.select("strike", "maturity", "implied_vol").iter_rows():
        option = hf.Option(
            type="call" if strike > fit.market.spot else "put", strike=strike, maturity=maturity
        )
        # A far strike's volatility magnifies an error in its price.
        own = max(
            tol
            * math.exp(-((math.log(strike / fit.market.spot) / vol) ** 2) / maturity / 2)
            * math.sqrt(maturity),
            1e-9,
        )
        errors.append(
            hf.price(option, fit.model, fit.market, tol=own, extras="implied_vol").implied_vol - vol
        )
    return np.abs(errors)
