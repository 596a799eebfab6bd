"""Calibration against QuantLib's, and against revaluing the chain. Each ratio is recorded in `extra_info`.

The surface is invented, on the strikes and expiries of the DAX of 2002-07-05 in QuantLib's test suite. HOCFAST_VOLS
names a CSV file to use in its place, with the columns days, strike, implied_vol, rate and spot.
"""

import functools
import math
import os
import time

import numpy as np
import polars as pl
import pytest
import QuantLib as ql

import hocfast as hf

pytestmark = pytest.mark.benchmark(timer=time.process_time)

TODAY = ql.Date(24, 1, 2011)
SAME_FIT = 1.0005  # of the sum of squared errors
DIVIDENDS = tuple((0.12 + quarter / 4, 0.6) for quarter in range(10))
ENGINES = {
    "default": ql.AnalyticHestonEngine,
    "exponential": ql.ExponentialFittingHestonEngine,
    **{
        f"laguerre-{n}": lambda model, n=n: ql.AnalyticHestonEngine(model, n) for n in (8, 12, 16, 24, 32, 64)
    },
    **{f"cosine-{n}": lambda model, n=n: ql.COSHestonEngine(model, 12, n) for n in (50, 75, 200)},
}


@functools.cache
def surface():
    if path := os.environ.get("HOCFAST_VOLS"):
        return pl.read_csv(path)
    strikes = [3400, 3600, 3800, 4000, 4200, 4400, 4500, 4600, 4800, 5000, 5200, 5400, 5600]
    days, strike = (grid.ravel() for grid in np.meshgrid([13, 41, 75, 165, 256, 345, 524, 703], strikes))
    years, moneyness = days / 365, np.log(strike / 4470)
    level = 0.255 + 0.12 * np.exp(-5 * years)
    vols = level - 0.19 * moneyness / years**0.35 + 0.2 * moneyness**2 / years**0.65
    return pl.DataFrame({"days": days, "strike": strike, "implied_vol": vols, "rate": 0.036, "spot": 4470.0})


def heston_process(kind, *parameters):
    table, count = surface(), ql.Actual365Fixed()
    ql.Settings.instance().evaluationDate = TODAY
    days, rates = table.unique("days").sort("days").select("days", "rate").to_dict(as_series=False).values()
    rate = ql.YieldTermStructureHandle(
        ql.ZeroCurve([TODAY + day for day in (0, *days)], [rates[0], *rates], count)
    )
    carry = ql.YieldTermStructureHandle(ql.FlatForward(TODAY, 0.0, count))
    return kind(rate, carry, ql.makeQuoteHandle(table["spot"][0]), *parameters)


def quote_helpers(process, pricer):
    helpers, spot, curves = [], process.s0().value(), (process.riskFreeRate(), process.dividendYield())
    for day, strike, vol in surface().select("days", "strike", "implied_vol").iter_rows():
        terms = ql.Period(day, ql.Days), ql.NullCalendar(), spot, strike, ql.makeQuoteHandle(vol), *curves
        helpers.append(ql.HestonModelHelper(*terms, ql.BlackCalibrationHelper.ImpliedVolError))
        helpers[-1].setPricingEngine(pricer)
    return helpers


def by_quantlib(engine, tolerance):
    """From the table to the model and its helpers, as `hf.calibrate` goes from the table to the model."""
    process = heston_process(ql.HestonProcess, 0.1, 1.0, 0.1, 0.5, -0.5)
    model = ql.HestonModel(process)
    helpers = quote_helpers(process, ENGINES[engine](model))
    search = ql.LevenbergMarquardt(1e-8, tolerance, tolerance)
    model.calibrate(helpers, search, ql.EndCriteria(400, 40, tolerance, tolerance, tolerance))
    return model, helpers


def squared_errors(model, helpers):
    """In vol points, by QuantLib's most accurate prices."""
    exact = (ql.BatesEngine if isinstance(model, ql.BatesModel) else ql.AnalyticHestonEngine)(model, 192)
    for helper in helpers:
        helper.setPricingEngine(exact)
    return sum((100 * helper.calibrationError()) ** 2 for helper in helpers)


def seconds(call):
    began = time.process_time()
    call()
    return time.process_time() - began


@functools.cache
def tuned():
    """The quickest engine and stopping rule that reach the minimum, found with the answer known."""
    best = squared_errors(*by_quantlib("default", 1e-8))
    settings = [(engine, tolerance) for engine in ENGINES for tolerance in (1e-2, 1e-4)]
    sound = [each for each in settings if squared_errors(*by_quantlib(*each)) <= SAME_FIT * best]
    return min(sound, key=lambda each: min(seconds(functools.partial(by_quantlib, *each)) for _ in range(2)))


def ratio_in_turns(benchmark, call, baseline, rounds):
    """The baseline's best CPU time over the call's."""
    call()
    others = []
    benchmark.pedantic(call, setup=lambda: others.append(seconds(baseline)), rounds=rounds, iterations=1)
    return min(others) / benchmark.stats.stats.min


@pytest.mark.parametrize("checked", [False, True], ids=["fit", "checked"])
@pytest.mark.parametrize("peer", ["default", "tuned"])
def test_fit_to_vols(benchmark, peer, checked):
    """`checked` includes the PDE's prices of every quote, for which QuantLib's time has no counterpart."""
    setting = tuned() if peer == "tuned" else ("default", 1e-8)

    def call():
        fit = hf.calibrate(surface(), threads=1)
        return fit.status if checked else fit.model

    speed_up = ratio_in_turns(benchmark, call, functools.partial(by_quantlib, *setting), rounds=12)
    model, helpers = by_quantlib(*setting)
    theirs, found = squared_errors(model, helpers), hf.calibrate(surface()).model
    model.setParams([found.theta, found.kappa, found.sigma, found.rho, found.v0])
    ours = squared_errors(model, helpers)
    benchmark.extra_info.update(
        speed_up=speed_up, setting=str(setting), squared_errors=ours, peers_errors=theirs
    )
    assert ours <= SAME_FIT * theirs


@pytest.mark.parametrize("quoted", ["exact", "noisy"])
def test_fit_to_americans(benchmark, quoted):
    """1,680 Americans with quarterly cash dividends, and a borrow rate to find."""
    model = hf.Heston(v0=0.06, kappa=2.0, theta=0.08, sigma=0.8, rho=-0.65)
    market = hf.Market(spot=100.0, rate=0.04, dividend_yield=0.005, dividends=DIVIDENDS)
    rows = [
        (kind, round(100 * math.exp(0.28 * math.sqrt(days / 365) * z), 2), days, "american")
        for days in (7, 14, 21, 28, 35, 63, 91, 119, 182, 273, 365, 455, 546, 910)
        for z in np.linspace(-2.5, 2.0, 60)
        for kind in ("call", "put")
    ]
    book = pl.DataFrame(rows, schema=["type", "strike", "days", "exercise"], orient="row")
    prices = hf.revalue(book, market=[model, market], tol=1e-5)["price"]
    quotes = book.with_columns(price=prices)
    if quoted == "noisy":
        half = 0.01 + 0.01 * prices
        mids = prices + half * np.random.default_rng(0).uniform(-1, 1, len(rows))
        quotes = book.with_columns(bid=(mids - half).round(2).clip(0), ask=(mids + half).round(2))
    known, fits = {"spot": 100.0, "rate": 0.04, "dividends": DIVIDENDS}, []

    def call():
        fits.append(hf.calibrate(quotes, market=known, threads=1))
        assert fits[-1].status == "ok"

    revalue = functools.partial(hf.revalue, book, market=[model, market], threads=1)
    benchmark.extra_info.update(time_ratio=1 / ratio_in_turns(benchmark, call, revalue, rounds=3))
    for name in ("v0", "kappa", "theta", "sigma", "rho"):
        assert getattr(fits[-1].model, name) == pytest.approx(getattr(model, name), rel=0.02)
