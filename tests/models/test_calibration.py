"""Fitting a leverage."""

import functools
import math
import pickle
import subprocess
import sys
import tomllib

import numpy as np
import polars as pl
import pytest

import hocfast as hf
from tests.calibration import chains
from tests.engine.cases import but, option, reference_rows
from tests.models import simulation
from tests.models.surfaces import FLAT_BASE, FLAT_MARKET, flat_surface, vol_errors

KNOWN = {"spot": 100.0, "rate": 0.03, "dividend_yield": 0.01}
ROUGH = {"v0": 0.04, "kappa": 1.5, "theta": 0.05, "sigma": 0.9, "rho": -0.7}  # far from Feller's condition


def skewed_vols(maturities=(0.1, 0.25, 0.5, 1.0)):
    """Gatheral and Jacquier's SSVI, which is free of arbitrage, and steeper in the short end than Heston's."""
    times, distances = (
        grid.ravel() for grid in np.meshgrid(maturities, np.linspace(-2.2, 1.3, 12), indexing="ij")
    )
    total = 0.04 * times
    log_strikes = distances * np.sqrt(total)
    scaled = log_strikes / np.sqrt(total * (1 + total))
    variances = total / 2 * (1 - 0.65 * scaled + np.sqrt((scaled - 0.65) ** 2 + 1 - 0.65**2))
    return pl.DataFrame(
        {
            "strike": 100 * np.exp(log_strikes + 0.02 * times),
            "maturity": times,
            "implied_vol": np.sqrt(variances / times),
        }
    )


@functools.cache
def skewed_fit():
    return hf.calibrate(skewed_vols(), "lsv", fix=KNOWN | ROUGH, mixing=0.8)


def test_a_flat_surface_reprices_by_backward_solves(full_sweeps, report):
    quotes = flat_surface()
    fit = hf.calibrate(quotes, "lsv", market=FLAT_MARKET, fix=FLAT_BASE)
    errors = vol_errors(fit, quotes if full_sweeps else quotes[1::5], 1e-5)
    if full_sweeps:
        report(
            "Fits",
            {"Case": "a flat surface, in vol bp", "Worst": 1e4 * errors.max(), "Mean": 1e4 * errors.mean()},
        )
    assert errors.mean() <= 1e-4
    assert errors.max() <= 3e-4


def test_a_skew_is_met_without_fellers_condition():
    fit = skewed_fit()
    assert fit.model.base == hf.Heston(**ROUGH | {"sigma": 0.8 * 0.9})
    assert fit.status == "ok"
    assert fit.rms_vol_error < 2e-4
    assert vol_errors(fit, skewed_vols()[::7], 2e-5).max() < 5e-4
    assert 0.3 < np.min(fit.model.leverage.values) < np.max(fit.model.leverage.values) < 4


def test_a_finer_grid_fits_what_the_first_cannot_price():
    fit = hf.calibrate(skewed_vols((0.1, 1.0))[::3], "lsv", fix=KNOWN | ROUGH | {"v0": 0.008})
    assert fit.status == "ok"
    assert fit.rms_vol_error < 2e-4


def test_a_base_whose_variance_stays_far_below_its_theta():
    base = {"v0": 0.04, "kappa": 0.25, "theta": 25.0, "sigma": 12.0, "rho": -0.7}
    fit = hf.calibrate(skewed_vols((0.25,)), "lsv", base_model="three_halves", fix=KNOWN | base)
    assert fit.rms_vol_error < 2e-4


def test_a_simulation_of_the_fitted_model_meets_the_quotes():
    fit, quotes = skewed_fit(), skewed_vols((0.25, 0.5))
    spots = simulation.paths(fit.model, fit.market, [0.25, 0.5], 60_000, 300)
    for strike, maturity, vol in quotes[1::3].iter_rows():
        own = spots[int(maturity > 0.3)]
        mean, error = simulation.estimate(np.maximum(strike - own, 0.0), own, maturity, fit.market)
        still = hf.Heston(v0=vol**2, kappa=0.0, theta=0.0, sigma=0.0, rho=0.0)
        assert mean == pytest.approx(
            hf.analytic.price(option("put", strike, maturity), still, fit.market), abs=3.5 * error
        )


def test_no_mixing_is_local_volatility():
    fit = hf.calibrate(
        flat_surface().filter(pl.col("maturity") < 0.8),
        "lsv",
        market=FLAT_MARKET,
        fix=FLAT_BASE | {"theta": 0.09, "v0": 0.09},
        mixing=0,
    )
    table = fit.model.leverage
    assert np.array(table.values)[:, np.abs(np.log(np.array(table.spots) / 100)) < 0.3] == pytest.approx(
        1.0, abs=0.005
    )


def test_double_no_touches_match_quantlibs(full_sweeps, report):
    rows, base = (
        reference_rows("lsv_double_no_touch"),
        {"v0": 0.09, "kappa": 1.0, "theta": 0.06, "sigma": 0.8, "rho": -0.8},
    )
    market = hf.Market(spot=100.0, rate=0.02, dividend_yield=0.01)
    terms = [
        (100 * math.exp(0.27 * z * math.sqrt(time)), time)
        for time in (1 / 52, 1 / 12, 0.17, 0.25, 0.5, 0.75, 1.0)
        for z in np.linspace(-3.5, 1.4, 13)
    ]
    contracts = [option("call" if strike > 100 else "put", strike, time) for strike, time in terms]
    quotes = pl.DataFrame(terms, schema=["strike", "maturity"], orient="row").with_columns(
        type=pl.Series([own.type for own in contracts]),
        price=pl.Series([hf.analytic.price(own, hf.Heston(**base), market) for own in contracts]),
        weight=1.0,
    )
    fit, gaps = hf.calibrate(quotes, "lsv", market=market, fix=base, mixing=0.9), []
    for row in rows[:: 1 if full_sweeps else 3]:
        no_touch = hf.Option(
            payoff="no-touch",
            maturity=1.0,
            barrier=float(row["barrier"]),
            barrier_upper=float(row["barrier_upper"]),
        )
        gaps.append(abs(hf.price(no_touch, fit.model, market, tol=1e-3).price - float(row["reference"])))
    if full_sweeps:
        report(
            "Fits",
            {"Case": "double no-touches, the gap to QuantLib", "Worst": max(gaps), "Mean": np.mean(gaps)},
        )
    assert max(gaps) <= 0.01


def test_americans_with_dividends_and_curves():
    market = hf.Market(
        spot=100.0, rate=hf.ZeroCurve([0.2, 1.0], [0.03, 0.05]), dividends=[(0.1, 1.0), (91 / 365, 1.0)]
    )
    jumping = hf.Bates(**chains.values(chains.MODEL), jump_intensity=0.5, jump_mean=-0.15, jump_vol=0.1)
    quotes = chains.out_of_the_money(chains.by_pde(jumping, market, days=(45, 91, 240), tol=5e-5))
    fit = hf.calibrate(quotes, "lsv", market=market, fix=chains.values(chains.MODEL))
    assert fit.status == "ok"
    assert fit.rms_vol_error < 5e-4


def test_arbitrage_is_reported_and_leaves_a_bounded_leverage():
    quotes = skewed_vols((0.25, 0.3, 0.5))
    vols = quotes["implied_vol"].to_numpy() * np.where(quotes["maturity"] == 0.3, 0.8, 1.0)
    vols[30] += 0.03
    with pytest.warns(hf.BookWarning) as raised:
        fit = hf.calibrate(quotes.with_columns(implied_vol=vols), "lsv", fix=KNOWN | ROUGH)
    messages = " ".join(str(each.message) for each in raised)
    assert "calendar spread" in messages
    assert f"strike {quotes['strike'][30]:g} at 0.5 years" in messages
    assert 0.05 < np.min(fit.model.leverage.values) < np.max(fit.model.leverage.values) < 12
    assert vol_errors(fit, quotes[[4, 8, 26, 33]], 1e-4).max() < 0.005


def test_noise_is_smoothed():
    quotes = skewed_vols((0.25, 0.5))
    noisy = quotes.with_columns(
        pl.col("implied_vol") + 0.001 * np.random.default_rng(1).standard_normal(len(quotes))
    )
    fit = hf.calibrate(noisy, "lsv", fix=KNOWN | ROUGH, mixing=0.8)
    assert np.sqrt(np.mean(vol_errors(fit, quotes[::2], 1e-4) ** 2)) < 0.001


@pytest.mark.parametrize("name", ["market.toml", "market.json"])
def test_the_market_file_holds_the_whole_model(tmp_path, name):
    fit = skewed_fit()
    fit.save(tmp_path / name)
    found = hf.revalue(
        {"type": ["put"], "strike": [95.0], "maturity": [0.4]}, market=tmp_path / name, strict=True
    )
    assert found["price"][0] == hf.price(option("put", 95.0, 0.4), fit.model, fit.market).price
    assert pickle.loads(pickle.dumps(fit)).model == fit.model


def test_the_command(tmp_path):
    skewed_vols((0.25, 0.5)).write_csv(tmp_path / "quotes.csv")
    fixed = [f"--fix={name}={value}" for name, value in (KNOWN | ROUGH).items()]
    given = [
        "calibrate",
        tmp_path / "quotes.csv",
        "--model",
        "lsv",
        "--mixing",
        "0.5",
        *fixed,
        "-o",
        tmp_path / "market.toml",
    ]
    done = subprocess.run([sys.executable, "-m", "hocfast", *given], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    record = tomllib.loads((tmp_path / "market.toml").read_text(encoding="utf-8"))
    assert (record["model"], record["sigma"], record["leverage"]["times"]) == ("lsv", 0.45, [0.25, 0.5])


def test_another_base_and_the_report(tmp_path):
    base = but(hf.GarchDiffusion(**ROUGH), sigma=2.0)
    fit = hf.calibrate(
        skewed_vols((0.25,)),
        "lsv",
        base_model="garch",
        fix=KNOWN | chains.values(base),
        report=tmp_path / "fit.html",
    )
    assert fit.model.base == base
    assert fit.rms_vol_error < 2e-4
    assert "The leverage against the spot" in (tmp_path / "fit.html").read_text(encoding="utf-8")
    again = hf.calibrate(skewed_vols((0.25,)), "lsv", fix=KNOWN, start=fit, pull=0.1)
    assert isinstance(again.model.base, hf.Heston)


@pytest.mark.parametrize(
    ("keywords", "cause"),
    [
        ({"mixing": 0.5}, "belongs to the model lsv"),
        ({"model": "lsv", "mixing": -1}, "mixing"),
        ({"model": "lsv", "base_model": "bates"}, "base_model"),
    ],
)
def test_bad_requests(keywords, cause):
    with pytest.raises(hf.InputError, match=cause):
        hf.calibrate(skewed_vols(), fix=KNOWN, **keywords)
