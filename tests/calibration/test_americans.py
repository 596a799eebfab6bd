"""Fits that need the PDE: Americans and cash dividends."""

import numpy as np
import polars as pl
import pytest
import QuantLib as ql

import hocfast as hf
from hocfast import curves
from hocfast.calibration import pde_prices
from tests.calibration.chains import MODEL, by_pde, near, out_of_the_money, random_model, values

DIVIDENDS = tuple((0.1 + quarter / 4, 0.8) for quarter in range(4))
PAYING = hf.Market(spot=100.0, rate=0.05, dividend_yield=0.01, dividends=DIVIDENDS)
KNOWN = {"rate": 0.05, "dividends": DIVIDENDS}


def test_the_parameters_and_the_borrow_come_back(monkeypatch):
    table, priced, original = by_pde(MODEL, PAYING), [], pde_prices.of_quotes

    def counted(smiles, model, tols, wanted):
        priced.append(wanted.sum())
        return original(smiles, model, tols, wanted)

    monkeypatch.setattr(pde_prices, "of_quotes", counted)
    fit = hf.calibrate(table, market=KNOWN)
    assert values(fit.model) == near(MODEL, 0.02)
    assert curves.accrued(fit.market.dividend_yield, 1.0) == pytest.approx(0.01, abs=2e-4)
    assert (fit.market.rate, fit.market.dividends, fit.status) == (0.05, DIVIDENDS, "ok")
    assert sum(priced) <= 6 * table.height


def test_the_table_has_the_prices_that_the_saved_market_gives(tmp_path):
    table = by_pde(MODEL, PAYING)
    fit = hf.calibrate(table.with_columns(pl.col("price").round(1)), market=KNOWN)
    fit.save(path := tmp_path / "market.toml")
    gaps = (hf.revalue(table, market=path)["price"] - fit.quotes["model_price"]) / table["strike"]
    assert gaps.null_count() < table.height / 2
    assert gaps.abs().max() <= 2 * 5e-5


def test_random_chains(seed, full_sweeps, report):
    misses = []
    for number in range(50 if full_sweeps else 3):
        random = np.random.default_rng(50 * seed + number)
        model, spot, first = random_model(random), random.uniform(20, 500), random.uniform(0.02, 0.25)
        cash = spot * random.uniform(0, 0.012) * (number % 3 > 0)
        dividends = tuple((first + quarter / 4, cash) for quarter in range(8))
        rate, borrow = random.uniform(0, [0.07, 0.02])
        market = hf.Market(spot=spot, rate=rate, dividend_yield=borrow, dividends=dividends)
        table = by_pde(model, market, days=(30, 91, 182, 365, 730))
        fit = hf.calibrate(table, market={"rate": rate, "dividends": dividends})
        assert fit.status == "ok", number
        misses.append(max(abs(getattr(fit.model, name) / value - 1) for name, value in values(model).items()))
    if full_sweeps:
        report(
            "Fits",
            {"Case": "American chains, a parameter's error", "Worst": max(misses), "Mean": np.mean(misses)},
        )
    assert max(misses) <= 0.02


def test_calls_that_are_exercised_early_do_not_hide_the_borrow():
    model = hf.Heston(v0=0.04, kappa=0.6, theta=0.025, sigma=0.8, rho=-0.36)
    known = {"rate": 0.004, "dividends": tuple((0.2 + quarter / 4, 1.1) for quarter in range(8))}
    market = hf.Market(spot=100.0, dividend_yield=0.011, **known)
    fit = hf.calibrate(by_pde(model, market, days=(30, 182, 730), tol=2e-5), market=known)
    assert curves.accrued(fit.market.dividend_yield, 2.0) == pytest.approx(0.022, abs=3e-4)
    assert values(fit.model) == near(model, 0.02)


def test_the_status_says_where_the_pde_is_less_exact_than_the_quotes():
    model = hf.Heston(v0=0.23, kappa=6.7, theta=0.16, sigma=0.2, rho=-0.8)
    fit = hf.calibrate(by_pde(model, PAYING), market=KNOWN)
    assert "sigma is not identified at this tol" in fit.status


def test_prices_by_quantlib():
    today = ql.Settings.instance().evaluationDate
    rate, carry = (
        ql.YieldTermStructureHandle(ql.FlatForward(today, r, ql.Actual365Fixed())) for r in (0.06, 0)
    )
    process = ql.HestonProcess(rate, carry, ql.QuoteHandle(ql.SimpleQuote(100.0)), *values(MODEL).values())
    engine, rows = ql.FdHestonVanillaEngine(ql.HestonModel(process), 100, 120, 40), []
    for days, strike in ((91, 90), (91, 100), (91, 106), (365, 80), (365, 100), (365, 112)):
        option = ql.VanillaOption(
            ql.PlainVanillaPayoff(ql.Option.Put, strike), ql.AmericanExercise(today, today + days)
        )
        option.setPricingEngine(engine)
        rows.append({"type": "put", "days": days, "strike": strike, "price": option.NPV()})
    known = {"spot": 100, "rate": 0.06, "dividend_yield": 0, "kappa": 2.0, "sigma": 0.7}
    assert values(hf.calibrate(pl.DataFrame(rows), exercise="american", fix=known).model) == near(MODEL, 0.02)
    assert values(hf.calibrate(pl.DataFrame(rows), exercise="european", fix=known).model) != near(MODEL, 0.1)


def test_europeans_with_cash_dividends():
    fit = hf.calibrate(by_pde(MODEL, PAYING, "european", tol=1e-6), market=KNOWN)
    assert values(fit.model) == near(MODEL, 0.005)


def test_americans_without_twins():
    market = hf.Market(spot=100.0, rate=0.05, dividend_yield=0.02)
    fit = hf.calibrate(out_of_the_money(by_pde(MODEL, market)), fix={"rate": 0.05})
    assert values(fit.model) == near(MODEL, 0.02)


def test_the_implied_vol_of_an_american_is_that_of_a_tree():
    strikes, days = np.tile([85.0, 100.0, 115.0], 2), np.repeat([91, 365], 3)
    flat = {"kappa": 1.0, "sigma": 0.0, "rho": 0.0, "spot": 100, "rate": 0.06}
    quotes = {"strike": strikes, "days": days, "implied_vol": np.full(6, 0.3)}
    fit = hf.calibrate(quotes, exercise="american", fix=flat)
    assert (fit.model.v0, fit.model.theta) == pytest.approx((0.09, 0.09), rel=2e-3)


def test_americans_need_a_rate():
    with pytest.raises(hf.InputError, match="no rate, and parity gives none for Americans"):
        hf.calibrate(by_pde(MODEL, PAYING))
