"""Parameters and carry come back from European quotes, whatever their form and the start."""

import dataclasses
import math
import pickle

import numpy as np
import polars as pl
import pytest
import QuantLib as ql

import hocfast as hf
from hocfast import curves
from tests.calibration.chains import (
    MARKET,
    MODEL,
    by_pde,
    europeans,
    near,
    out_of_the_money,
    random_model,
    values,
    with_spreads,
)


def implied_vols(table):
    """By QuantLib."""
    vols = []
    for kind, strike, maturity, price, spot in table.iter_rows():
        forward = spot * math.exp((MARKET.rate - MARKET.dividend_yield) * maturity)
        side, discount = (
            ql.Option.Call if kind == "call" else ql.Option.Put,
            math.exp(-MARKET.rate * maturity),
        )
        deviation = ql.blackFormulaImpliedStdDev(side, strike, forward, price, discount, 0.0, 0.2, 1e-12, 200)
        vols.append(deviation / math.sqrt(maturity))
    return table.with_columns(implied_vol=pl.Series(vols)).drop("price")


@pytest.mark.parametrize("seed", range(6))
def test_prices_alone_give_the_parameters_the_rate_and_the_yield(seed):
    model = random_model(np.random.default_rng(seed))
    fit = hf.calibrate(europeans(model))
    assert values(fit.model) == near(model, 1e-3)
    assert (fit.market.rate, fit.market.dividend_yield) == pytest.approx((0.04, 0.015), abs=1e-7)
    assert fit.status == "ok"
    assert fit.rms_vol_error < 1e-4


def test_parity_gives_curves():
    rate, dividend_yield = (
        hf.ZeroCurve([91 / 365, 1, 2], [0.05, 0.04, 0.03]),
        hf.ZeroCurve([1, 2], [0.01, 0.02]),
    )
    fit = hf.calibrate(europeans(MODEL, hf.Market(spot=100.0, rate=rate, dividend_yield=dividend_yield)))
    for found, stated in ((fit.market.rate, rate), (fit.market.dividend_yield, dividend_yield)):
        for time in (30 / 365, 182 / 365, 1.0, 2.0):
            assert curves.accrued(found, time) == pytest.approx(curves.accrued(stated, time), abs=1e-6)
    assert values(fit.model) == near(MODEL, 1e-3)


def test_implied_vols_need_no_type_and_weigh_alike():
    vols = implied_vols(out_of_the_money(europeans()))
    fit = hf.calibrate(vols.drop("type"), market={"rate": 0.04, "dividend_yield": 0.015})
    assert values(fit.model) == near(MODEL, 1e-4)
    assert set(fit.quotes["weight"]) == {1.0}
    assert fit.quotes["model_vol"].to_numpy() == pytest.approx(vols["implied_vol"].to_numpy(), abs=1e-4)


def test_a_rate_for_each_expiry_becomes_a_curve():
    market = hf.Market(spot=100.0, rate=hf.ZeroCurve([30 / 365, 1.0], [0.05, 0.03]))
    table = europeans(MODEL, market, (30, 365))
    fit = hf.calibrate(table.with_columns(rate=pl.when(pl.col("maturity") < 1).then(0.05).otherwise(0.03)))
    assert fit.market.rate == market.rate


def test_a_chain_without_twins_gives_its_forwards_through_the_model():
    fit = hf.calibrate(out_of_the_money(europeans()), fix={"rate": 0.04})
    assert curves.accrued(fit.market.dividend_yield, 2.0) == pytest.approx(0.03, abs=1e-4)
    assert values(fit.model) == near(MODEL, 5e-3)


@pytest.mark.parametrize("kind", ["call", "put"])
def test_one_side_gives_a_flat_yield_with_a_warning(kind):
    with pytest.warns(hf.BookWarning, match="fitted with the model, at 1.50%"):
        fit = hf.calibrate(europeans().filter(type=kind), fix={"rate": 0.04})
    assert values(fit.model) == near(MODEL, 5e-3)
    assert "outside bounds" not in fit.left_out


@pytest.mark.parametrize("seed", range(8))
def test_poor_starts_find_the_same_minimum(seed):
    random = np.random.default_rng(seed)
    corners = {"v0": (1e-4, 4), "kappa": (0, 90), "theta": (1e-4, 4), "sigma": (0, 15), "rho": (-1, 1)}
    start = hf.Heston(**{name: random.choice(ends) for name, ends in corners.items()})
    assert values(hf.calibrate(europeans(), start=start).model) == near(MODEL, 1e-3)


def test_the_order_of_the_rows_changes_no_digit():
    table = with_spreads(europeans().with_columns(pl.col("price").round(2)))
    first, second = hf.calibrate(table), hf.calibrate(table.sample(fraction=1, shuffle=True, seed=1))
    assert (first.model, first.market, first.rms_vol_error) == (
        second.model,
        second.market,
        second.rms_vol_error,
    )


def test_fixed_parameters_stay_and_the_rest_are_fitted():
    fit = hf.calibrate(europeans(), fix=["kappa=2", "rho=-60%"])
    assert (fit.model.kappa, fit.model.rho) == (2.0, -0.6)
    assert values(fit.model) == near(MODEL, 1e-4)
    assert set(fit.standard_errors) == {"v0", "theta", "sigma"}


def test_fixing_everything_measures_a_model():
    flat = {"v0": 0.09, "kappa": 1.0, "theta": 0.09, "sigma": 0.0, "rho": 0.0}
    vols = {"maturity": [1.0, 1.0], "strike": [90, 110], "implied_vol": [0.29, 0.31]}
    assert hf.calibrate(vols, fix=flat | {"spot": 100, "rate": 0}).rms_vol_error == pytest.approx(
        0.01, abs=1e-4
    )


def test_piecewise_parameters():
    model = dataclasses.replace(MODEL, theta=hf.Piecewise([182 / 365], [0.04, 0.1]))
    fit = hf.calibrate(europeans(model), piecewise={"theta": [182 / 365]})
    assert fit.model.theta.values == pytest.approx((0.04, 0.1), rel=1e-3)
    by_expiry = hf.calibrate(europeans(model), piecewise=["theta"], fix={"v0": 0.05})
    assert by_expiry.model.theta.times == pytest.approx(np.array([30, 91, 182, 365]) / 365)
    assert by_expiry.model.theta.values == pytest.approx((0.04, 0.04, 0.04, 0.1, 0.1), rel=5e-3)


def test_a_pull_holds_the_parameters_near_yesterdays(tmp_path):
    yesterday = dataclasses.replace(MODEL, kappa=3.0, sigma=0.85)
    hf.calibrate(europeans(yesterday)).save(path := tmp_path / "yesterday.toml")
    free, gentle, firm = (hf.calibrate(europeans(), start=path, pull=pull) for pull in (0, 1, 1e4))
    assert values(free.model) == near(MODEL, 1e-3)
    assert values(firm.model) == near(yesterday, 2e-3)
    assert 2.2 < gentle.model.kappa < 3.0
    assert free.rms_vol_error < gentle.rms_vol_error < firm.rms_vol_error


def test_the_three_halves_model_comes_back_from_its_own_formula():
    model = hf.ThreeHalves(v0=0.05, kappa=25.0, theta=0.08, sigma=6.0, rho=-0.6)
    fit = hf.calibrate(europeans(model, days=(30, 182, 730), strikes=5), model="three_halves")
    assert isinstance(fit.model, hf.ThreeHalves)
    assert values(fit.model) == near(model, 0.01)
    assert fit.status == "ok"


def test_garch_diffusion():
    model = hf.GarchDiffusion(v0=0.05, kappa=2.0, theta=0.08, sigma=1.5, rho=-0.6)
    fit = hf.calibrate(by_pde(model, exercise="european", tol=1e-6), model="garch_diffusion")
    assert values(fit.model) == near(model, 0.01)


def test_bates():
    model = hf.Bates(**values(MODEL), jump_intensity=0.6, jump_mean=-0.15, jump_vol=0.12)
    fit = hf.calibrate(europeans(model), model="bates")
    assert values(fit.model) == near(model, 0.01)
    assert fit.rms_vol_error < 1e-4


def test_a_fit_can_be_pickled():
    fit = hf.calibrate(europeans())
    copy = pickle.loads(pickle.dumps(fit))
    assert (copy.model, copy.status) == (fit.model, "ok")
    assert copy.quotes.equals(fit.quotes)
