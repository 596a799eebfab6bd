"""Invented chains with known parameters. Europeans come from the adaptive integral, which no fit uses."""

import dataclasses
import functools
import math
from pathlib import Path

import numpy as np
import polars as pl
import pytest

import hocfast as hf
from hocfast import analytic

EXAMPLES = Path(__file__).parents[2] / "examples"
MODEL = hf.Heston(v0=0.05, kappa=2.0, theta=0.07, sigma=0.7, rho=-0.6)
MARKET = hf.Market(spot=100.0, rate=0.04, dividend_yield=0.015)
DAYS = (30, 91, 182, 365, 730)


def terms(model, market, days, strikes):
    """A call and a put at each strike, from 1.7 deviations below the spot to 1.4 above."""
    rows = []
    for maturity in np.array(days) / 365:
        deviation = math.sqrt(
            maturity * (model.v0 + np.mean(getattr(model.theta, "values", model.theta))) / 2
        )
        for strike in (market.spot * np.exp(deviation * np.linspace(-1.7, 1.4, strikes))).round(2):
            rows += [(kind, strike, maturity) for kind in ("call", "put")]
    return pl.DataFrame(rows, schema=["type", "strike", "maturity"], orient="row")


@functools.cache
def europeans(model=MODEL, market=MARKET, days=DAYS, strikes=9):
    table = terms(model, market, days, strikes)
    prices = [analytic.price(hf.Option(**row), model, market) for row in table.iter_rows(named=True)]
    return table.with_columns(price=pl.Series(prices), spot=market.spot)


@functools.cache
def by_pde(model=MODEL, market=MARKET, exercise="american", days=DAYS[:4], strikes=7, tol=1e-5):
    """Priced as a book, and more finely than a fit prices them."""
    table = terms(model, market, days, strikes).with_columns(exercise=pl.lit(exercise))
    prices = hf.revalue(table, market=[model, market], tol=tol, threads=1)["price"]
    return table.with_columns(price=prices, spot=market.spot)


def with_spreads(table, half=0.02):
    return table.with_columns(bid=pl.col("price") - half, ask=pl.col("price") + half).drop("price")


def out_of_the_money(table):
    return table.filter((pl.col("type") == "call") == (pl.col("strike") > pl.col("spot")))


def random_model(random):
    v0, kappa, theta, sigma = np.exp(
        random.uniform(np.log([0.02, 0.5, 0.02, 0.25]), np.log([0.3, 8, 0.25, 1.5]))
    )
    return hf.Heston(v0=v0, kappa=kappa, theta=theta, sigma=sigma, rho=random.uniform(-0.9, -0.2))


def near(model, within):
    return pytest.approx(dataclasses.asdict(model), rel=within)


def values(model):
    return dataclasses.asdict(model)
