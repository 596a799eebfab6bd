"""What is left out, and what the result says of itself."""

import dataclasses

import numpy as np
import polars as pl
import pytest

import hocfast as hf
from tests.calibration.chains import MODEL, europeans, near, values, with_spreads

PUT = {"type": "put", "strike": 97.0, "maturity": 1.0, "spot": 100.0, "bid": 6.0, "ask": 6.2}
FAULTS = [
    ("no bid", {"bid": 0.0}),
    ("no bid", {"bid": None}),
    ("no ask", {"ask": 0.0}),
    ("crossed", {"bid": 6.5}),
    ("expired", {"maturity": 0.0}),
    ("expired", {"maturity": -0.1}),
    ("outside bounds", {"bid": 98.0, "ask": 99.0}),
    ("outside bounds", {"strike": 150.0}),
    ("zero weight", {"weight": 0.0}),
    ("not a vanilla", {"payoff": "digital"}),
    ("not a vanilla", {"barrier_type": "down-and-out", "barrier": 80.0}),
    ("not a vanilla", {"type": "stock", "strike": None}),
    ("negligible weight", {"strike": 30.0, "bid": 0.01, "ask": 0.02}),
]


@pytest.mark.parametrize(("reason", "changes"), FAULTS)
def test_each_fault_is_counted_and_moves_nothing(reason, changes):
    clean = with_spreads(europeans(), 0.005)
    before = hf.calibrate(clean)
    fit = hf.calibrate(pl.concat([clean, pl.DataFrame([PUT | changes])], how="diagonal_relaxed"))
    assert fit.left_out == before.left_out | {reason: before.left_out.get(reason, 0) + 1}
    assert fit.quotes["status"][-1] == reason
    assert values(fit.model) == near(before.model, 1e-5)


def test_the_twin_in_the_money_is_left_out_and_repeated_rows_count_once():
    table = europeans()
    fit = hf.calibrate([table, table.head(4)])
    forwards = 100 * np.exp(0.025 * table["maturity"])
    in_the_money = (table["type"] == "call") == (table["strike"] < forwards)
    assert ((fit.quotes["status"] == "in-the-money twin")[: table.height] == in_the_money).all()
    assert fit.left_out["duplicate"] == 4


def test_a_last_trade_is_no_quote_beside_live_ones():
    table = with_spreads(europeans()).with_columns(last=pl.lit(1.0))
    table[41, "bid"] = table[41, "ask"] = None
    assert hf.calibrate(table).quotes["status"][41] == "no bid"


@pytest.mark.parametrize("seed", range(8))
def test_a_few_stale_quotes_do_not_move_the_fit(seed):
    random, table = np.random.default_rng(seed), europeans(strikes=15)
    table = table.with_columns(pl.col("price") * (1 + 0.001 * random.standard_normal(table.height)))
    clean, factors = hf.calibrate(table), np.ones(table.height)
    rows = random.choice(np.flatnonzero(clean.quotes["weight"] > 0.9), 4, replace=False)
    factors[rows] = random.choice([0.6, 0.85, 1.15, 1.6], 4)
    fit = hf.calibrate(table.with_columns(pl.col("price") * factors))
    assert "stale" not in clean.left_out
    assert set(np.flatnonzero(fit.quotes["status"] == "stale")) == set(rows)
    assert values(fit.model) == near(clean.model, 0.01)


def test_a_wing_that_the_model_misses_is_not_stale():
    strikes, maturities = np.tile(np.arange(76.0, 113, 3), 5), np.repeat([0.04, 0.2, 0.5, 1, 2], 13)
    moneyness = np.log(strikes / 100)
    vols = 0.3 - 0.1 * moneyness / maturities**0.4 + 0.15 * np.minimum(moneyness, 0) ** 2 / maturities
    fit = hf.calibrate(
        {"strike": strikes, "maturity": maturities, "implied_vol": vols}, fix=["spot=100", "rate=0"]
    )
    assert fit.left_out == {}


def test_a_steep_wing_at_the_first_expiry_is_not_stale():
    days, strikes = (
        grid.ravel() for grid in np.meshgrid([13, 41, 75, 165, 345, 703], np.arange(76, 121, 4.5))
    )
    years, moneyness = days / 365, np.log(strikes / 100)
    vols = (
        0.255 + 0.12 * np.exp(-5 * years) - 0.19 * moneyness / years**0.35 + 0.17 * moneyness**2 / years**0.65
    )
    fit = hf.calibrate({"strike": strikes, "days": days, "implied_vol": vols}, fix=["spot=100", "rate=0.036"])
    assert fit.quotes["vol_error"][0] < -0.04
    assert fit.left_out == {}


def test_a_stated_weight_multiplies_the_squared_error():
    quotes = {"strike": [95, 105], "maturity": [1, 1], "implied_vol": [0.2, 0.3], "weight": [3, 1]}
    flat = {"spot": 100, "rate": 0, "kappa": 0, "theta": 0, "sigma": 0, "rho": 0}
    fit = hf.calibrate(quotes, fix=flat)
    assert fit.model.v0**0.5 == pytest.approx(0.225, abs=1e-5)
    assert fit.rms_vol_error == pytest.approx(((3 * 0.025**2 + 0.075**2) / 4) ** 0.5, abs=1e-4)


def test_the_share_inside_is_that_of_the_models_own_prices():
    table = with_spreads(europeans(), 0.05)
    fit = hf.calibrate(table, fix={"kappa": 4.0})
    prices, used = (
        hf.revalue(table, market=[fit.model, fit.market], tol=1e-6)["price"],
        fit.quotes["status"] == "used",
    )
    share = prices.is_between(table["bid"], table["ask"]).filter(used).mean()
    assert 0.2 < share < 0.9
    assert fit.share_inside == pytest.approx(share, abs=0.03)
    assert hf.calibrate(europeans()).share_inside is None


def test_standard_errors_match_the_scatter_of_fits_to_noisy_quotes():
    random, table, fits = np.random.default_rng(0), europeans(), []
    for _ in range(40):
        noisy = table.with_columns(pl.col("price") + 0.01 * random.standard_normal(table.height))
        fits.append(hf.calibrate(noisy, fix={"rate": 0.04, "dividend_yield": 0.015}))
    for name in values(MODEL):
        scatter = np.std([getattr(fit.model, name) for fit in fits])
        assert 0.6 < np.mean([fit.standard_errors[name] for fit in fits[:10]]) / scatter < 1.7


def test_the_status_names_a_parameter_at_its_bound():
    fit = hf.calibrate(europeans(), bounds={"kappa": (3, 10), "rho": (None, -0.7)})
    assert (fit.model.kappa, fit.model.rho) == pytest.approx((3.0, -0.7))
    assert fit.status == "kappa is at its lower bound; rho is at its upper bound"


def test_one_expiry_cannot_identify_the_mean_reversion():
    assert "kappa is not identified" in hf.calibrate(europeans(days=(91,), strikes=15)).status


def test_a_flat_surface_cannot_identify_the_correlation():
    status = hf.calibrate(europeans(dataclasses.replace(MODEL, theta=0.05, sigma=0.0))).status
    assert "rho is" in status
    assert "v0" not in status


def test_a_poor_fit_says_so():
    assert (
        "poor fit"
        in hf.calibrate(europeans(), fix={"v0": 0.2, "theta": 0.2, "sigma": 0.3, "rho": -0.5}).status
    )


@pytest.mark.parametrize(
    ("table", "cause"),
    [
        (lambda: europeans().head(8), "4 distinct strikes and expiries are usable, and 5 free"),
        (lambda: with_spreads(europeans()).with_columns(bid=0.0), "left out: 90 no bid"),
        (lambda: europeans(days=(91,)).filter(type="call"), "the calls of one expiry"),
    ],
)
def test_too_few_quotes(table, cause):
    with pytest.raises(hf.InputError, match=f"too few quotes.*{cause}"):
        hf.calibrate(table(), fix={"rate": 0.04})


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"model": "sabr"}, "model is 'sabr'"),
        ({"model": MODEL}, "start="),
        ({"fix": {"gamma": 1}}, "a name in fix is 'gamma'"),
        ({"fix": {"rho": 2}}, "rho is 2"),
        ({"fix": ["kappa"]}, "kappa=VALUE"),
        ({"fix": ["kappa=1", "kappa=2"]}, "each name once"),
        ({"fix": {"kappa": 9}, "bounds": {"kappa": (1, 2)}}, "within its bounds"),
        ({"bounds": {"kappa": (2, 1)}}, "LOW below HIGH"),
        ({"bounds": ["kappa=2"]}, "LOW:HIGH"),
        ({"piecewise": ["v0"]}, "a name in piecewise"),
        ({"piecewise": ["theta=1,0.5"]}, "strictly increasing"),
        ({"piecewise": ["theta"], "fix": {"theta": 0.04}}, "both fixed and piecewise"),
        ({"pull": 1}, "nothing to pull towards"),
        ({"pull": -1, "start": MODEL}, "pull is -1"),
        ({"exercise": "bermudan"}, "exercise is 'bermudan'"),
        ({"report": "fit.pdf"}, ".html"),
    ],
)
def test_bad_arguments_are_named(arguments, message):
    with pytest.raises(hf.InputError, match=message):
        hf.calibrate(europeans(), **arguments)
